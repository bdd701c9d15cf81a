"""What the analyses of equilibria share: the problem, its roots and their stability."""
