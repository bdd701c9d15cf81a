"""The first phase of a run with delays: its history is made, and its equations are set to read it."""

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.integrate.delays.history import History
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.problem import Problem
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.operations import jumps
from sweep.kernels.ir.tree_map import rewritten


def declare_delays(
    program: IRBuilder, problem: Problem, kind: type[Stepper]
) -> tuple[History | None, Problem]:
    """Return the history, if an ODE has delays, and the problem with windows for its delayed values."""
    if not (lags := problem.lags()):
        return None, problem
    # A threshold is known by the states in it, which a delayed value has only if its delay may be zero.
    has_thresholds = any(map(jumps, varying_in(problem.system.rates, Source.PAST)))
    may_be_zero = problem.has_zero_delays or has_thresholds
    history = History(program, problem.system, lags, kind.dense_degree, kind.is_adaptive, may_be_zero)
    return history, rewritten(problem, history.with_windows)
