"""Optimisation passes from statements to statements."""
