"""Supplies a run with its data."""
