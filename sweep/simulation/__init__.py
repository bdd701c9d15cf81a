"""Runs over a grid: from settings to a plan, and from a plan to results."""
