"""Time integration: the loop, and the methods, discontinuities and recorders that it joins."""
