"""The solver's iterate: the path, the feedback law about it, and the dual variables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ZERO, Expr, named_input
from sweep.kernels.ir.storage import Memory
from sweep.kernels.solve.optimal_control.barrier import SCALE, Barrier, Penalty, PenaltyBarrier
from sweep.kernels.solve.optimal_control.matrices import Vector
from sweep.kernels.solve.optimal_control.mesh import Mesh, Site, columns
from sweep.kernels.solve.optimal_control.problem import Constraint, ControlProblem, reads_controls
from sweep.kernels.solve.optimal_control.transitions import Differentiable, Iteration, Leaves, RungeKutta

FIRST_BARRIER = named_input("barrier")  # as a share of the objective's scale


def of_control(position: int, part: str) -> Expr:
    """Return the input that holds a control's "low", "high" or "scale"."""
    return named_input(f"control {position} {part}")


def of_constraint(position: int, part: str) -> Expr:
    """Return the input that holds a part of a constraint, in its own units.

    It is imposed with a "margin" to spare, and holds once it is broken by less than its "slack". Its
    "softness", a square, sets the compliance.
    """
    return named_input(f"constraint {position} {part}")


@dataclass(frozen=True)
class Bound:
    """One end of a control's range. `sign` is 1 for the upper."""

    position: int
    sign: int
    dual: Memory

    @property
    def limit(self) -> Expr:
        return of_control(self.position, "high" if self.sign > 0 else "low")

    def excess(self, u: Vector) -> Expr:
        """Return how far the control is beyond the bound, which is always negative."""
        return u[self.position] - self.limit if self.sign > 0 else self.limit - u[self.position]


class Imposed:
    """A constraint at one site of every stage, or, if `site` is None, at the last node."""

    def __init__(self, iterate: "Iterate", position: int, constraint: Constraint, site: Site | None) -> None:
        self._iterate, self.position, self._constraint, self.site = iterate, position, constraint, site
        self.margin = of_constraint(position, "margin")
        value = iterate.mesh.tabulated([constraint.value + self.margin], site or Site.START)
        self.function = Differentiable(value, iterate.problem.variables)
        self.value, self.trial, self.dual = columns(iterate.p, "constraint", 3)

    def leaves(self, k: Expr, point: Vector) -> Leaves:
        return self.function.leaves(point, self._iterate.mesh.forcing(k, self.site or Site.START))

    def term(self, k: Expr) -> PenaltyBarrier:
        mesh, barrier = self._iterate.mesh, self._iterate.barrier
        compliance = barrier * (of_constraint(self.position, "softness") / SCALE) / mesh.discount.row(k)
        kind = Penalty if self._constraint.is_equality else PenaltyBarrier
        return kind(barrier * SCALE * mesh.path_weight.row(k), compliance)

    def violation(self, value: Expr) -> Expr:
        """Return by how much a value breaks the constraint as it was given, in units of its slack."""
        excess = value - self.margin
        return (abs(excess) if self._constraint.is_equality else excess) / of_constraint(
            self.position, "slack"
        )


class Iterate:
    """What the passes share. Each memory has a row for each node.

    Attributes
    ----------
    step, gains
        The feedback law: a control moves by its step, plus its gains times the states' departure.
    is_idle, is_fixed
        1 where a control has no effect at all; and where it is to keep the value of the guess.
    barrier
        The barrier parameter, as a share of the objective's scale.
    """

    def __init__(self, p: IRBuilder, problem: ControlProblem) -> None:
        self.p, self.problem, self.mesh = p, problem, Mesh(p, problem.discount, problem.is_map)
        n, m = len(problem.states), len(problem.controls)
        self.states, self.costates = columns(p, "state", n), columns(p, "costate", n)
        self.controls, self.step = columns(p, "control", m), columns(p, "step", m)
        self.gains = [columns(p, "gain", n) for _ in range(m)]
        self.tilts, self.is_idle = columns(p, "tilt", m), columns(p, "is_idle", m)
        self.is_fixed = columns(p, "is_fixed", m)
        self.barrier = p.variable("barrier", FIRST_BARRIER)
        self.bounds = [
            Bound(j, sign, *columns(p, "bound_dual", 1))
            for j, ends in enumerate(problem.is_bounded)
            for sign, is_finite in zip((-1, 1), ends, strict=True)
            if is_finite
        ]
        self.constraints = [
            Imposed(self, position, constraint, site)
            for position, constraint in enumerate(problem.constraints)
            for site in _sites(constraint, problem.is_map)
        ]
        mesh, variables = self.mesh, problem.variables
        flow = Iteration if problem.is_map else RungeKutta
        self._flow = flow(mesh, problem.rates, problem.running_cost, variables)
        self._jump = Iteration(mesh, problem.jumps, ZERO, variables) if problem.jumps else None
        self.final_cost = Differentiable(mesh.tabulated([problem.final_cost], Site.START), variables)

    def at(self, site: Site | None) -> list[Imposed]:
        """Return the constraints of a site."""
        return [each for each in self.constraints if each.site is site]

    def bound_term(self, k: Expr) -> Barrier:
        return Barrier(self.barrier * SCALE * self.mesh.control_weight.row(k))

    def decides(self, k: Expr) -> Expr:
        """Test whether the controls take new values at a stage."""
        return self.mesh.control_weight.row(k) > 0

    def transitions(self, k: Expr) -> Iterator[Iteration | RungeKutta]:
        """Yield each kind of stage, inside a branch that is taken if the stage is of that kind."""
        if self._jump is None:
            yield self._flow
            return
        has_width = self.mesh.width.row(k) > 0
        for kind, test in ((self._flow, has_width), (self._jump, ~has_width)):
            with self.p.if_any(test):
                yield kind

    def assign(self, targets: Sequence[Expr], values: Sequence[Expr]) -> None:
        """Assign in parallel. One wide statement would make the kernel a looped one, which is slower."""
        for target, value in zip(targets, self.p.lets("new", values), strict=True):
            self.p.set(target, value)


def _sites(constraint: Constraint, is_map: bool) -> list[Site | None]:
    """Return where to impose a constraint. One that can jump between stages needs both of their ends."""
    if not constraint.is_path:
        return [None]
    if is_map:
        return [Site.START if reads_controls(constraint.value) else Site.END]
    may_jump = reads_controls(constraint.value) or varies_with(constraint.value, Source.TIME)
    return [Site.START, Site.END] if may_jump else [Site.END]
