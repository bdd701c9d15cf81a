"""Stochastic runs: their replicates, and summaries over them."""
