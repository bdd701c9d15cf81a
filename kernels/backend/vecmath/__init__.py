"""Mathematical functions and random samplers on vector registers."""
