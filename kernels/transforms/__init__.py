"""Rewrites of expressions and problems into equivalent ones that are safer or cheaper to run."""
