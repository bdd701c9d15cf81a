"""The points of a sweep: axes, their product, its tiles and each point's inputs."""
