"""The backward pass: Newton's step as a feedback law, by the Riccati recursion."""

from collections.abc import Sequence
from typing import NamedTuple

from sweep.kernels.ir.expr import ONE, TRUE, ZERO, Expr, number
from sweep.kernels.ir.functions import all_of, axpy, dot, is_finite
from sweep.kernels.ir.storage import Memory
from sweep.kernels.solve.optimal_control.barrier import SCALE
from sweep.kernels.solve.optimal_control.iterate import Imposed, Iterate, of_control
from sweep.kernels.solve.optimal_control.matrices import (
    Factors,
    Matrix,
    Vector,
    added,
    congruence,
    identity,
    symmetric,
    transposed_times,
    upper_triangle,
)
from sweep.kernels.solve.optimal_control.mesh import STAGES, Site, rows

# These hold a control that has an open end and no effect, as shares of the barrier.
_LEAST_CURVATURE, _PULL = 1e-6, 0.1
_RIGID = 1e100  # the curvature of a control that is not to move


class Direction(NamedTuple):
    """What is known of Newton's step.

    Attributes
    ----------
    decrement, undiscounted
        The merit's rate of descent along it; and the same with every time counting alike.
    is_descent
        Whether the Hessian was positive definite. If not, there is no step.
    """

    decrement: Expr
    undiscounted: Expr
    is_descent: Expr


class _Model(NamedTuple):
    """The merit that is still to come, as a quadratic in the states and in the controls that are in force.

    `adjoint` is its gradient with the dual variables in place of their primal estimates. It holds the
    costates, which weight the curvature of the equations.
    """

    gradient: Vector
    adjoint: Vector
    hessian: Matrix

    @property
    def entries(self) -> list[Expr]:
        return [*self.gradient, *self.adjoint, *upper_triangle(self.hessian)]

    def with_term(self, normal: Vector, first: Expr, dual: Expr, second: Expr) -> "_Model":
        """Add a function of one quantity, given that quantity's gradient."""
        hessian = symmetric(len(normal), lambda i, j: self.hessian[i][j] + second * normal[i] * normal[j])
        return _Model(axpy(self.gradient, first, normal), axpy(self.adjoint, dual, normal), hessian)

    def with_constraints(self, constraints: list[Imposed], k: Expr, point: Vector) -> "_Model":
        model = self
        for each in constraints:
            leaves, dual = each.leaves(k, point), each.dual.row(k)
            slopes, (normal,) = each.term(k).slopes(each.value.row(k), dual), each.function.jacobian(leaves)
            curved = list(map(added, model.hessian, each.function.hessian(leaves, [dual])))
            model = model._replace(hessian=curved).with_term(normal, slopes.first, dual, slopes.second)
        return model


def backward_pass(it: Iterate, damping: Expr) -> Direction:
    """Store the feedback law and the costates. `damping` is added to each control's scaled curvature."""
    p, n, size = it.p, len(it.states), len(it.problem.variables)
    found = Direction(*p.variables("direction", [0, 0, TRUE]))
    last = _at_the_end(it)
    entries = iter(p.variables("curvature", upper_triangle(last.hessian)))
    hessian = symmetric(size, lambda i, j: next(entries))
    model = _Model(p.variables("gradient", last.gradient), p.variables("adjoint", last.adjoint), hessian)
    _store(it, it.costates, STAGES, model.adjoint[:n])

    with p.repeat(STAGES) as count:
        k = p.let("stage", STAGES - count)
        x, u = rows(it.states, k), rows(it.controls, k)
        if ending := it.at(Site.END):
            it.assign(model.entries, model.with_constraints(ending, k, [*rows(it.states, k + 1), *u]).entries)
        for transition in it.transitions(k):
            stage = transition.linearise(k, x, u, model.adjoint[:n])
            _store(it, it.tilts, k, stage.tilt)
            tangent = [*stage.jacobian, *identity(size)[n:]]
            earlier = _Model(
                added(stage.cost, transposed_times(tangent, model.gradient)),
                added(stage.cost, transposed_times(tangent, model.adjoint)),
                list(map(added, stage.hessian, congruence(model.hessian, tangent))),
            )
            it.assign(model.entries, earlier.entries)
        if starting := it.at(Site.START):
            it.assign(model.entries, model.with_constraints(starting, k, [*x, *u]).entries)
        with p.if_any(it.decides(k)):
            it.assign(model.entries, _minimised(it, model, k, damping, found).entries)
        _store(it, it.costates, k, model.adjoint[:n])
    p.set(found.is_descent, found.is_descent & is_finite(found.undiscounted))
    return found


def _store(it: Iterate, memories: Sequence[Memory], k: Expr, values: Vector) -> None:
    for memory, value in zip(memories, values, strict=True):
        it.p.store(memory, k, value)


def _at_the_end(it: Iterate) -> _Model:
    point = [*rows(it.states, STAGES), *[ZERO] * len(it.controls)]
    leaves = it.final_cost.leaves(point, it.mesh.forcing(STAGES, Site.START))
    (gradient,) = it.final_cost.jacobian(leaves)
    model = _Model(gradient, gradient, it.final_cost.hessian(leaves, [ONE]))
    return model.with_constraints(it.at(None), STAGES, point)


def _minimised(it: Iterate, model: _Model, k: Expr, damping: Expr, found: Direction) -> _Model:
    """Choose a stage's controls as a function of its states, and return what is left: a Schur complement."""
    p, n, size = it.p, len(it.states), len(model.gradient)
    unit, u, term = identity(size), rows(it.controls, k), it.bound_term(k)
    is_idle = [model.adjoint[j].equals(0) & model.hessian[j][j].equals(0) for j in range(n, size)]
    _store(it, it.is_idle, k, list(map(number, is_idle)))

    for bound in it.bounds:
        dual, normal = bound.dual.row(k), unit[n + bound.position]
        slopes = term.slopes(bound.excess(u), dual)
        model = model.with_term(normal, bound.sign * slopes.first, bound.sign * dual, slopes.second)
    for j, (has_low, has_high) in enumerate(it.problem.is_bounded):
        scale, pull = of_control(j, "scale"), term.strength * open_end_pull(j, has_low, has_high)
        curvature = (damping + _LEAST_CURVATURE * it.barrier) * (SCALE / (scale * scale))
        curvature = curvature * it.mesh.control_weight.row(k) + _RIGID * it.is_fixed[j].row(k)
        model = model.with_term(unit[n + j], pull, pull, curvature)

    factors = Factors([row[n:] for row in model.hessian[n:]])
    step = [-x for x in factors.solve(model.gradient[n:])]
    gains = [[-x for x in factors.solve(row[n:])] for row in model.hessian[:n]]
    _store(it, it.step, k, step)
    for i, own in enumerate(gains):
        _store(it, [memories[i] for memories in it.gains], k, own)
    descent = -dot(step, model.gradient[n:])
    p.set(found.decrement, found.decrement + descent)
    p.set(found.undiscounted, found.undiscounted + descent / it.mesh.discount.row(k))
    p.set(found.is_descent, found.is_descent & all_of(pivot > 0 for pivot in factors.pivots))

    def reduced(vector: Vector, i: int) -> Expr:
        return vector[i] + dot(gains[i], vector[n:]) if i < n else ZERO

    return _Model(
        [reduced(model.gradient, i) for i in range(size)],
        [reduced(model.adjoint, i) for i in range(size)],
        symmetric(size, lambda i, j: reduced(model.hessian[i], j)),
    )


def open_end_pull(position: int, has_low: bool, has_high: bool) -> Expr:
    """Return the slope of a linear term that keeps a lone barrier from pushing its control to infinity."""
    return (has_low - has_high) * _PULL / of_control(position, "scale") if has_low != has_high else ZERO
