"""From statements to source, from source to cached machine code, and the call of that code."""
