"""Populations near zero: negative values, underflow and extinction."""
