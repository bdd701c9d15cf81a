"""The starts of popsweep's search for equilibria, so that a peer can be given the same."""

import numpy as np

from sweep.analyses.steady import Search
from sweep.grid.inputs import as_leaves
from sweep.kernels.algebra.evaluate import evaluate
from sweep.kernels.algebra.expr import symbol
from sweep.kernels.equilibria.starts import Range, start


def start_states(search: Search) -> np.ndarray:
    """Return the scattered starts as rows. With finite bounds all points share them."""
    index = symbol("index")
    states, _ = start(index, [Range(position) for position in range(len(search.bounds))])
    leaves = as_leaves(search.kernel_inputs({}, ())) | {index: np.arange(float(search.starts))}
    return np.column_stack(evaluate(states, leaves))
