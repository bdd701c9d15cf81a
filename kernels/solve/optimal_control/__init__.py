"""Optimal control on a given mesh, by differential dynamic programming with an interior-point method."""
