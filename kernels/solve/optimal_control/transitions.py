"""What one stage does to the states and what it costs, with exact first and second derivatives."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sweep.kernels.analysis.autodiff import jacobian
from sweep.kernels.ir.expr import ONE, ZERO, Expr, substitute, symbol
from sweep.kernels.ir.functions import axpy, combine, dot
from sweep.kernels.solve.optimal_control.matrices import (
    Matrix,
    Vector,
    added,
    congruence,
    identity,
    product,
    symmetric,
    transposed_times,
    upper_triangle,
)
from sweep.kernels.solve.optimal_control.mesh import Mesh, Site

Leaves = Mapping[Expr, Expr]


class Differentiable:
    """Some expressions in the states and controls, with their derivatives, to be read at any point."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[Expr]) -> None:
        self._roots, self._variables = roots, variables
        self._jacobian = jacobian(roots, variables)
        self._weights = [symbol("weight", k) for k in range(len(roots))]
        self._hessian = jacobian(transposed_times(self._jacobian, self._weights), variables)

    def leaves(self, point: Vector, forcing: Leaves) -> Leaves:
        """Return the leaves for the states and controls in `point`."""
        return {**forcing, **dict(zip(self._variables, point, strict=True))}

    def values(self, leaves: Leaves) -> list[Expr]:
        return substitute(self._roots, leaves)

    def jacobian(self, leaves: Leaves) -> Matrix:
        entries = iter(substitute([entry for row in self._jacobian for entry in row], leaves))
        return [[next(entries) for _ in row] for row in self._jacobian]

    def hessian(self, leaves: Leaves, weights: Vector) -> Matrix:
        """Return the second derivatives of the weighted sum of the expressions."""
        known = {**leaves, **dict(zip(self._weights, weights, strict=True))}
        entries = iter(substitute(upper_triangle(self._hessian), known))
        return symmetric(len(self._variables), lambda i, j: next(entries))


class Outcome(NamedTuple):
    """The states after a stage and its cost. `roughness` is about h^3/4 times each third derivative."""

    states: Vector
    cost: Expr
    roughness: Vector


class Linearisation(NamedTuple):
    """A stage's derivatives by the states and controls at its start.

    Attributes
    ----------
    jacobian, cost
        Of the new states, and of the cost.
    hessian
        Of the cost plus the costates times the new states.
    tilt
        How much the Hamiltonian's derivative by each control changes across the stage.
    """

    jacobian: Matrix
    cost: Vector
    hessian: Matrix
    tilt: Vector


class Iteration:
    """A stage that is given outright: a map's step, or the events of one instant."""

    def __init__(self, mesh: Mesh, states: Vector, cost: Expr, variables: Vector) -> None:
        self._mesh = mesh
        self._function = Differentiable(mesh.tabulated([*states, cost], Site.START), variables)

    def advance(self, k: Expr, x: Vector, u: Vector) -> Outcome:
        *states, cost = self._function.values(self._leaves(k, x, u))
        return Outcome(states, cost, [ZERO] * len(x))

    def linearise(self, k: Expr, x: Vector, u: Vector, costates: Vector) -> Linearisation:
        leaves = self._leaves(k, x, u)
        *states, cost = self._function.jacobian(leaves)
        return Linearisation(states, cost, self._function.hessian(leaves, [*costates, ONE]), [ZERO] * len(u))

    def _leaves(self, k: Expr, x: Vector, u: Vector) -> Leaves:
        return self._function.leaves([*x, *u], self._mesh.forcing(k, Site.START))


class RungeKutta:
    """One step of the classical method of order 4, with the cost as a quadrature.

    The Hessian is by the second-order adjoint: the sum, over the four evaluations, of S'WS. S is the
    derivative of that evaluation's point, and W the rates' Hessian, weighted by their adjoint.
    """

    _SITES = (Site.START, Site.MIDDLE, Site.MIDDLE, Site.END)
    _WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)

    def __init__(self, mesh: Mesh, rates: Vector, cost: Expr, variables: Vector) -> None:
        self._mesh = mesh
        self._function = Differentiable(mesh.tabulated([*rates, cost], *Site), variables)

    def _evaluations(self, k: Expr, x: Vector, u: Vector) -> tuple[list[Leaves], list[list[Expr]]]:
        h, points, slopes = self._mesh.width.row(k), [], [[ZERO] * (len(x) + 1)]
        for site in self._SITES:
            y = axpy(x, site.value * h, slopes[-1][:-1])
            points.append(self._function.leaves([*y, *u], self._mesh.forcing(k, site)))
            slopes.append(self._function.values(points[-1]))
        return points, slopes[1:]

    def advance(self, k: Expr, x: Vector, u: Vector) -> Outcome:
        h, (_, slopes) = self._mesh.width.row(k), self._evaluations(k, x, u)
        *rises, cost = combine([h * weight for weight in self._WEIGHTS], slopes)
        roughness = [h * ((a + d) - (b + c)) for a, b, c, d in zip(*slopes, strict=True)]
        return Outcome(added(x, rises), cost, roughness[:-1])

    def linearise(self, k: Expr, x: Vector, u: Vector, costates: Vector) -> Linearisation:
        h, (points, _), n = self._mesh.width.row(k), self._evaluations(k, x, u), len(x)
        jacobians, unit = [self._function.jacobian(point) for point in points], identity(n + len(u))
        steps = [h * weight for weight in self._WEIGHTS]

        tangents: list[Matrix] = []
        slopes: list[Matrix] = [[[ZERO] * len(unit)] * n]
        for site, own in zip(self._SITES, jacobians, strict=True):
            tangents.append([*(axpy(unit[i], site.value * h, slopes[-1][i]) for i in range(n)), *unit[n:]])
            slopes.append(product(own, tangents[-1]))
        *rises, cost = (combine(steps, row) for row in zip(*slopes[1:], strict=True))

        hessian, pulled, onward = symmetric(len(unit), lambda i, j: ZERO), [], [ZERO] * n
        for site, step, point, own, tangent in reversed(
            list(zip(self._SITES, steps, points, jacobians, tangents, strict=True))
        ):
            adjoint = [*axpy(onward, step, costates), step]
            term = congruence(self._function.hessian(point, adjoint), tangent)
            hessian = list(map(added, hessian, term))
            pulled.append(transposed_times(own, adjoint))
            onward = [site.value * h * value for value in pulled[-1][:n]]
        tilt = [dot([1, -1], ends) / steps[0] for ends in zip(pulled[0][n:], pulled[-1][n:], strict=True)]
        return Linearisation(list(map(added, unit, rises)), cost, hessian, tilt)
