"""Interruptions of an adaptive step, for what its error estimate cannot see."""
