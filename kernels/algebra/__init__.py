"""Expressions, and the algebra that is done on them before any code is written."""
