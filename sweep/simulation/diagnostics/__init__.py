"""Checks of a run's accuracy, on a sample of its points."""
