"""Limits on input, far above real use. They turn a slip into a message instead of a hang.

The two that kernels enforce themselves, `MOST_TERMS` of a sum and `MOST_ROOTS` at a point, are theirs.
"""

MOST_CHARACTERS = 1_000_000
MOST_STATES = 1_000
DEEPEST_NESTING = 100
MOST_INDICES = 2  # of one array
MOST_ELEMENTS = 50_000  # of all a model's arrays
MOST_WRITTEN_OUT = 500_000  # names, numbers and operations, with indices and functions written out
DEEPEST_CALLS = 20  # of a model's functions, one within another
LONGEST_DELAY = 100_000  # steps of a map
MOST_DELAYS = 100  # different ones, in an ODE
MOST_AXIS_VALUES = 100_000_000
MOST_SAMPLES = 10_000_000  # of one record at one point
MOST_DATA_VALUES = 5_000_000  # that a run reads, and its result keeps
MOST_CORNERS = 200  # of an `interp` that is worked out line by line
MOST_STEPS = 1e13  # of one run with a fixed step
MOST_REPLICATES = 100_000_000
MOST_DRAWS = 200_000  # that a fit keeps
LARGEST_SEED = 2**53  # Up to here, each whole number is a float of its own.
LARGEST_BATCH = 1_000_000_000  # of individuals that one flow moves at once
MOST_TEXT_BYTES = 256 * 2**20  # of a model, study or table
MOST_RANGE_VALUES = 10_000_000  # of an axis written with `from` and `to`
MOST_REACH_VALUES = 20_000_000  # that a delay, a count or the bounds of a sum take over a grid
MOST_MODES = 200  # of an equilibrium or a cycle
MOST_LAPS = 1024  # in the longest cycle that is followed
MOST_STEPS_IN_LAP = 1000  # of the forcing of a map whose cycles are followed
MOST_STARTS = 1_000_000  # of the search for equilibria, or for an optimum, at one point
MOST_VARIED = 20  # parameters in the search for an optimum
MOST_SAMPLED = 200  # parameters in a sensitivity analysis
MOST_CONTROLLED = 40  # states and controls of a control problem, whose kernel grows with the cube of them

MOST_PLOTTED_VALUES = 20_000_000
MOST_PANELS = 36
MOST_BARS = 200
MOST_TRAJECTORIES = 1000
MOST_COUNTED_VALUES = 10_000  # distinct ones, in a finding
