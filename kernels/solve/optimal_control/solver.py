"""The kernel that solves a control problem on one mesh, for each point from a guess of its own.

It is differential dynamic programming (Jacobson and Mayne 1970) on a primal-dual barrier function. A
backward pass gives Newton's step as a feedback law, and a forward pass runs the equations under that law.
No state needs a scale, since no equation is ever broken. The barrier also smooths singular arcs, where the
objective hardly notices chatter.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache, partial

from sweep.kernels.backend.gc_pause import without_collection
from sweep.kernels.backend.kernel_source import KernelSource
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.backend.source_cache import remembered
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE, TRUE, Expr, named_input, substitute, where
from sweep.kernels.ir.functions import fast_max, fast_min, is_finite, total
from sweep.kernels.ir.storage import Memory, Table
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.optimal_control.backward import backward_pass
from sweep.kernels.solve.optimal_control.barrier import SCALE
from sweep.kernels.solve.optimal_control.forward import Summary, Trial
from sweep.kernels.solve.optimal_control.iterate import Imposed, Iterate
from sweep.kernels.solve.optimal_control.mesh import NODES, STAGES, Site, columns, rows
from sweep.kernels.solve.optimal_control.problem import ControlProblem, reads_controls

ITERATIONS = named_input("iterations")  # With none, the guess is only run.
GAP = named_input("gap")  # the last barrier parameter, as a share of the objective's magnitude
LEAST_BARRIER = named_input("least barrier")  # the same in the objective's units, for one that vanishes
CENTRING = named_input("centring")  # the last Newton decrement, as a share of the barrier parameter
KEPT_NODES = named_input("kept nodes")  # all, or none

# The guess is an earlier result's states, controls and gains, maybe on a coarser mesh. Each stage has the
# node there that it reads, or -1 to keep the controls as they are. A point's nodes begin at its offset.
# A guess on the same mesh may mark where a control is "fixed". Otherwise that table is a single 0.
GUESSED_NODES, GUESS_OFFSET = Table("guessed nodes"), named_input("guess offset")

_ARMIJO, _BACKTRACK, _SHORT_STEP, _SHORTEST_STEP = 1e-4, 0.4, 0.02, 1e-3
# The merit may rise by these shares of the objective and of the barrier, or rounding would stall it.
_ROUNDING, _SLIGHT_RISE = 1e-13, 1e-2
# The barrier parameter shrinks after a full step whose decrement was at most this many times its size.
_SHRINK, _BOLDEST, _CENTRED = 0.1, 1e-3, 10
_DAMPING_RISE, _DAMPING_FALL, _MOST_DAMPING = 6, 0.125, 1e20
_SLIGHT_DAMPING = 100  # times the barrier parameter
_PATIENCE = 15  # iterations at one barrier, after which times that are all but discounted away stop counting
# A problem is infeasible if its penalty outgrows its objective, or if no smaller barrier mends a constraint.
_HOPELESS_PENALTY, _DEEPEST = 1e4, 1e-8


class Verdict(IntEnum):
    """The values of the output "verdict"."""

    CONVERGED = 0
    INFEASIBLE = 1
    FAILED = 2


@lru_cache(maxsize=32)
def control_kernel(problem: ControlProblem) -> Kernel:
    """Return the compiled `control_program`."""
    return Kernel(remembered(problem, partial(_written, problem)))


@without_collection()
def _written(problem: ControlProblem) -> KernelSource:
    # The passes of the smallest problems are long chains, which a second register of points overlaps.
    return Kernel.from_program(control_program(problem), 2 if len(problem.variables) == 2 else 1).source


def guessed(it: Iterate) -> dict[str, Memory]:
    """Return what a guess is made of, by the names of the outputs and of the tables that bring it back."""
    named = {f"state {i}": memory for i, memory in enumerate(it.states)}
    named |= {f"control {j}": memory for j, memory in enumerate(it.controls)}
    return named | {f"gain {j} {i}": x for j, own in enumerate(it.gains) for i, x in enumerate(own)}


def control_program(problem: ControlProblem) -> IRBuilder:
    """Return the program whose results are a `Verdict`, a `Summary`, and the path node by node."""
    p = IRBuilder()
    it = Iterate(p, problem)
    (is_guessed,) = columns(p, "is_guessed", 1)
    with p.repeat(NODES) as count:
        k = count - 1
        it.mesh.fill(k)
        p.store(is_guessed, k, GUESSED_NODES.at(k) >= 0)
        for name, memory in guessed(it).items():
            p.store(memory, k, Table(name).at(GUESS_OFFSET + fast_max(GUESSED_NODES.at(k), 0)))
        for j, (step, is_fixed) in enumerate(zip(it.step, it.is_fixed, strict=True)):
            p.store(step, k, 0)
            p.store(is_fixed, k, Table(f"fixed {j}").at(GUESS_OFFSET + k))
    for name, value in _solve(it, is_guessed).items():
        p.store(p.result(name), 0, value)
    _write_path(it)
    _measure(it)
    _measure_unused_slack(it)
    for position in range(len(problem.constraints)):
        own = [each for each in it.constraints if each.position == position]
        p.store(p.result(f"multiplier {position}"), 0, _total(it, own, lambda each, k: abs(each.dual.row(k))))
    return p


def _solve(it: Iterate, is_guessed: Memory) -> dict[str, Expr]:
    """Iterate until every point has a verdict.

    Neither pass is masked. A point that needs none repeats its last, and stores the same values again.
    """
    p, barrier = it.p, it.barrier
    is_running, is_first = p.variable("is_running", TRUE), p.variable("is_first", TRUE)
    verdict, iterations, waited, penalty = p.variables("progress", [Verdict.FAILED, 0, 0, 0])
    step, damping, decrement, distance = p.variables("newton", [1, 0, 0, 0])
    path = Summary(*p.variables("path", [float("nan")] * len(Summary._fields)))
    trial = Trial(it, step, is_first, is_guessed)
    last_barrier = fast_max(GAP * path.magnitude, LEAST_BARRIER) / SCALE

    with p.while_any(is_running):
        p.comment("Backtracking line search")
        p.set(step, 1)
        is_searching, is_accepted = p.variable("is_searching", is_running), p.variable("is_accepted", FALSE)
        with p.while_any(is_searching):
            new, rise = trial.run()
            wanted = _ROUNDING * path.magnitude + _SLIGHT_RISE * barrier * SCALE - _ARMIJO * step * decrement
            is_better = is_first | ((new.cost - path.cost) + rise <= wanted)
            is_good = p.let("is_good", is_searching & is_better & is_finite(new.cost + new.violation))
            p.set_all(path, new, is_good)
            p.set(is_accepted, is_accepted | is_good)
            p.set(is_searching, is_searching & ~is_good & ~is_first & (step > _SHORTEST_STEP))
            p.set(step, step * _BACKTRACK, is_searching)
        trial.accept(is_accepted)

        p.comment("The next barrier parameter and damping")
        p.set(is_running, is_running & (is_accepted | ~is_first) & (iterations < ITERATIONS))
        is_full = is_accepted & step.equals(1) & ~is_first
        is_last = barrier <= 2 * last_barrier
        is_centred = is_running & is_full & (distance <= where(is_last, CENTRING, _CENTRED))
        shrinks = p.let("shrinks", is_centred & (~is_last | (path.violation > 1)))
        # If the last shrinking hardly moved the solution, few bounds are active, and the next can be bolder.
        factor = fast_max(_SHRINK * where(waited > 0, 1, fast_min(distance, 1)), _BOLDEST)
        p.set(barrier, fast_max(barrier * factor, where(is_last, 0, last_barrier)), shrinks)
        p.set_all([iterations, waited], [iterations + 1, where(shrinks, 0, waited + 1)], is_running)
        raised = fast_max(damping * _DAMPING_RISE, barrier)
        lowered = where(damping > barrier, damping * _DAMPING_FALL, 0)
        is_short = ~is_accepted | (step < _SHORT_STEP)
        p.set(damping, where(is_full, lowered, where(is_short, raised, damping)), is_running)
        p.set(is_first, FALSE)

        p.comment("Newton's step, damped until the Hessian is positive definite")
        is_wanted = p.variable("is_wanted", is_running)
        with p.while_any(is_wanted):
            found = backward_pass(it, damping)
            relevant = where(waited > _PATIENCE, found.decrement, found.undiscounted)
            # Damping shortens the step, and must not pass for convergence.
            own = relevant / (barrier * SCALE) * (1 + damping / (_SLIGHT_DAMPING * barrier))
            p.set_all([decrement, distance], [found.decrement, own])
            p.set(is_wanted, is_wanted & ~found.is_descent)
            p.set(is_running, is_running & ~(is_wanted & (damping > _MOST_DAMPING)))
            p.set(is_wanted, is_wanted & is_running)
            p.set(damping, raised, is_wanted)

        p.comment("Verdicts")
        p.set(penalty, _total(it, it.constraints, _penalty))
        is_minimum = (distance <= CENTRING) & (damping <= _SLIGHT_DAMPING * barrier)
        is_solved = is_minimum & is_last & (path.violation <= 1)
        is_hopeless = (distance <= _CENTRED) & (
            (penalty > _HOPELESS_PENALTY * fast_max(SCALE, path.magnitude))
            | ((barrier < _DEEPEST * fast_min(last_barrier, _DEEPEST)) & (path.violation > 1))
        )
        has_ended = p.let("has_ended", is_running & (is_solved | is_hopeless))
        p.set(verdict, where(is_solved, Verdict.CONVERGED, Verdict.INFEASIBLE), has_ended)
        p.set(is_running, is_running & ~has_ended)
    return {"verdict": verdict, "iterations": iterations, "penalty": penalty, **path._asdict()}


def _total(it: Iterate, constraints: Sequence[Imposed], term: Callable[[Imposed, Expr], Expr]) -> Expr:
    """Add up a term wherever some constraints are imposed."""
    p, whole = it.p, it.p.variable("total", total(term(x, STAGES) for x in constraints if x.site is None))
    if on_path := [each for each in constraints if each.site is not None]:
        with p.repeat(STAGES) as count:
            p.set(whole, whole + total(term(each, count - 1) for each in on_path))
    return whole


def _penalty(constraint: Imposed, k: Expr) -> Expr:
    """Return twice the quadratic penalty. It stays below the objective's size if the problem is feasible."""
    return constraint.term(k).compliance * constraint.dual.row(k) * constraint.dual.row(k)


def _measure_unused_slack(it: Iterate) -> None:
    """Give the worth of the room that constraints on the controls leave within the stages."""
    p, worth = it.p, it.p.variable("worth", 0)
    starting = {each.position: each for each in it.at(Site.START)}
    with p.repeat(STAGES) as count:
        for end in it.at(Site.END):
            if reads_controls(it.problem.constraints[end.position].value):
                start, k = starting[end.position], count - 1
                room = 0.5 * abs(start.value.row(k) - end.value.row(k))
                p.set(worth, worth + room * (start.dual.row(k) + end.dual.row(k)), it.mesh.width.row(k) > 0)
    p.store(p.result("unused slack"), 0, worth)


def _write_path(it: Iterate) -> None:
    p, named = it.p, guessed(it)
    for name, memories in (("costate", it.costates), ("tilt", it.tilts), ("idle", it.is_idle)):
        named |= {f"{name} {position}": memory for position, memory in enumerate(memories)}
    with p.repeat(KEPT_NODES) as count:
        for name, memory in named.items():
            p.store(p.result(name, KEPT_NODES.tag), count - 1, memory.row(count - 1))


def _measure(it: Iterate) -> None:
    """Give the largest size of each measured expression, and the objective's size with the states at rest."""
    p, problem = it.p, it.problem
    sizes, at_rest = p.variables("measured", [0] * len(problem.measured)), p.variable("at_rest", 0)
    resting = dict(zip(problem.states, problem.starts, strict=True))
    with p.repeat(NODES) as count:
        k = count - 1
        leaves = dict(zip(problem.variables, rows([*it.states, *it.controls], k), strict=True))
        leaves[TIME] = it.mesh.time(k, Site.START)
        for size, value in zip(sizes, substitute(problem.measured, leaves), strict=True):
            p.set(size, fast_max(size, abs(value)))
        running, last = substitute([problem.running_cost, problem.final_cost], leaves | resting)
        p.set(at_rest, at_rest + abs(where(k < STAGES, it.mesh.width.row(k) * running, last)))
    p.store(p.result("magnitude at rest"), 0, at_rest)
    for position, size in enumerate(sizes):
        p.store(p.result(f"measured {position}"), 0, size)
