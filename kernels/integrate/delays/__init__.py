"""Delay differential equations: the stored solution, its echoes, and the delayed values of each step."""
