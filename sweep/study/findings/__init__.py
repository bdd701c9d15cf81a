"""Findings: small tables that sum up a result."""
