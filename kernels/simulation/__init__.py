"""Runs through time: the loop, its state, and the steppers and recorders that it joins."""
