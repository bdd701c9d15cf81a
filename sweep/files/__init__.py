"""The files that users write, and the bundled library."""
