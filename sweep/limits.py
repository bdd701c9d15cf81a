"""Limits on input, far above real use. They turn a slip into a message instead of a hang."""

MOST_CHARACTERS = 1_000_000
MOST_STATES = 1_000
DEEPEST_NESTING = 100
LONGEST_DELAY = 100_000
MOST_AXIS_VALUES = 100_000_000
MOST_SAMPLES = 10_000_000  # of one record at one point
MOST_STEPS = 1e13  # of one run with a fixed step
