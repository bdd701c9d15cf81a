"""From a recorded program to Numba source, and from source to cached machine code."""
