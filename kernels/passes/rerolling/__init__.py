"""Turns a large model's repeated arithmetic back into loops."""
