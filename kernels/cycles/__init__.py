"""Periodic orbits: found by multiple shooting on the simulation kernel, and followed along a parameter."""
