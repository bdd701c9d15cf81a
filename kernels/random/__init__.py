"""Random draws: their distributions, and the streams of numbers that they are made from."""
