"""Linear systems, one for each point."""
