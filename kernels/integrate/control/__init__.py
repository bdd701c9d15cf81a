"""Adaptive step size control."""
