"""A model and a problem as frozen data."""
