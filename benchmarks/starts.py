"""The starts of popsweep's search for equilibria, so that a peer can be given the same."""

import numpy as np

from sweep.analyses.steady_state.problem import EquilibriumProblem
from sweep.grid.inputs import as_leaves
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import symbol
from sweep.kernels.solve.multistart import Range, start


def start_states(search: EquilibriumProblem) -> np.ndarray:
    """Return the scattered starts as rows. With finite bounds all points share them."""
    index = symbol("index")
    states, _ = start(index, [Range(position) for position in range(len(search.bounds))])
    leaves = as_leaves(search.kernel_inputs({}, ())) | {index: np.arange(float(search.starts))}
    return np.column_stack(evaluate(states, leaves))
