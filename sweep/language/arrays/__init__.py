"""Indices and arrays, which are written out as scalars."""
