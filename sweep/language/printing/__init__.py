"""Models and expressions as text."""
