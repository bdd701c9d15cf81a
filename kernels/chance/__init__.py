"""Chance in a model: its draws, their distributions, and the way from them to a generator's numbers."""
