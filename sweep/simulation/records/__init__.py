"""Reads the records that a user asks for."""
