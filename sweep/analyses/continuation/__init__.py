"""Numerical continuation, and the bifurcations that it meets."""
