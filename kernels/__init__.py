"""Equations in, compiled kernel out. Not public API: use `sweep`."""
