"""Equation solvers that run inside a kernel: Newton's method, bracketing and linear systems."""
