"""Optimal control by CasADi and Ipopt: multiple shooting with RK4, on equations that are written for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.harness import Disagreement, require

Formula = Callable[..., Any]  # of the states x, the controls u, the time t, and the parameters by name

# Ipopt's advice for a start near the solution: keep its multipliers, and do not push it from its bounds.
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def exp(x: Any) -> Any:
    """Return the exponential of one of CasADi's symbols."""
    return require("casadi").exp(x)


def log(x: Any) -> Any:
    """Return the logarithm of one of CasADi's symbols."""
    return require("casadi").log(x)


def sin(x: Any) -> Any:
    """Return the sine of one of CasADi's symbols."""
    return require("casadi").sin(x)


def _nothing(*_: Any, **__: Any) -> Any:
    return 0


@dataclass(frozen=True)
class Equations:
    """A problem for the peer. It maximises the integral or sum of `running`, plus `final`.

    Attributes
    ----------
    path, end, end_equal
        What must be at most 0 at every node; at most 0 at the end; and 0 at the end.
    jump
        The states after any event at a node.
    scale, lowest
        A factor that brings the objective's terms near to 1, and a bound on all the states.
    guesses
        Constant controls to start from; by default, the middle of their ranges.
    """

    rates: Formula
    starts: Sequence[float]
    bounds: Sequence[tuple[float, float]]
    until: float
    running: Formula = _nothing
    final: Formula = _nothing
    path: Formula | None = None
    end: Formula | None = None
    end_equal: Formula | None = None
    jump: Formula | None = None
    is_map: bool = False
    scale: float = 1
    lowest: float = -np.inf
    guesses: Sequence[Sequence[float]] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)


class Solver:
    """A problem on a mesh, as one expanded graph of scalars, CasADi's fastest form for small models."""

    def __init__(self, problem: Equations, intervals: int, tolerance: float, warm_barrier: float = 0) -> None:
        ca, n, m = require("casadi"), len(problem.starts), len(problem.bounds)
        self._problem, self._intervals = problem, int(problem.until) if problem.is_map else intervals
        named = {name: ca.SX.sym(name) for name in problem.parameters}
        x, u, t, p = (
            ca.SX.sym("x", n),
            ca.SX.sym("u", m),
            ca.SX.sym("t"),
            ca.vertcat(ca.SX(0, 1), *named.values()),
        )
        h = problem.until / self._intervals

        def at(formula: Formula | None, y: Any, time: Any) -> Any:
            value = formula(ca.vertsplit(y), ca.vertsplit(u), time, **named) if formula else []
            return ca.vertcat(ca.SX(0, 1), *(value if isinstance(value, list) else [value]))

        def slope(y: Any, time: Any) -> Any:
            return ca.vertcat(at(problem.rates, y, time), at(problem.running, y, time))

        y, nudge = at(problem.jump, x, t) if problem.jump else x, 1e-9 * h
        if problem.is_map:
            new = slope(y, t)
        else:
            k1 = slope(y, t + nudge)
            k2 = slope(y + h / 2 * k1[:n], t + h / 2)
            k3 = slope(y + h / 2 * k2[:n], t + h / 2)
            k4 = slope(y + h * k3[:n], t + h - nudge)
            new = ca.vertcat(y, 0) + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        self._step = ca.Function("step", [x, u, t, p], [new[:n], new[n], at(problem.path, new[:n], t + h)])
        ends = [at(formula, x, problem.until) for formula in (problem.final, problem.end, problem.end_equal)]

        unknowns = ca.SX.sym("w", m + n, self._intervals)
        controls, states = unknowns[:m, :], unknowns[m:, :]
        before = ca.horzcat(ca.DM(problem.starts), states[:, :-1])
        self._times = ca.DM(h * np.arange(self._intervals)).T
        after, gains, path = self._step.map(self._intervals)(before, controls, self._times, p)
        last, end, end_equal = ca.Function("end", [x, p], ends)(states[:, -1], p)
        equal, below = ca.vertcat(ca.vec(after - states), end_equal), ca.vertcat(ca.vec(path), end)
        program = {"x": ca.vec(unknowns), "p": p, "f": -ca.sum2(gains) - last, "g": ca.vertcat(equal, below)}
        options: dict[str, Any] = {"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": 500}
        options["obj_scaling_factor"] = problem.scale
        if warm_barrier:
            options |= {"warm_start_init_point": "yes", "mu_init": warm_barrier}
            options |= {f"warm_start_{name}": 1e-6 for name in _PUSHES}
        self._solve = ca.nlpsol(
            "peer", "ipopt", program, {"print_time": False, "show_eval_warnings": False, "ipopt": options}
        )
        lows, highs = zip(*problem.bounds, *[(problem.lowest, np.inf)] * n, strict=True)
        self._limits = {
            "lbx": ca.DM(np.tile(lows, self._intervals)),
            "ubx": ca.DM(np.tile(highs, self._intervals)),
            "lbg": ca.DM([0] * equal.numel() + [-np.inf] * below.numel()),
            "ubg": 0,
        }

    def guess(self, controls: Sequence[float], parameters: Sequence[float]) -> dict[str, Any]:
        """Return a start: the run under constant controls."""
        run = self._step.mapaccum(self._intervals)(self._problem.starts, controls, self._times, parameters)
        return {"x0": np.hstack([np.tile(controls, (self._intervals, 1)), run[0].full().T]).ravel()}

    def solve(self, start: Mapping[str, Any], parameters: Sequence[float]) -> tuple[float, dict[str, Any]]:
        """Return the objective, or NaN if Ipopt failed, and a warm start for the next problem."""
        found = self._solve(p=parameters, **start, **self._limits)
        value = -float(found["f"]) if self._solve.stats()["success"] else np.nan
        return value, {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}

    def best(self, parameters: Sequence[float] | None = None) -> float:
        """Return the best objective from all the problem's guesses."""
        problem = self._problem
        parameters = list(problem.parameters.values()) if parameters is None else parameters
        values = [self.solve(self.guess(each, parameters), parameters)[0] for each in guesses_of(problem)]
        if np.isnan(values).all():
            raise Disagreement("Ipopt did not converge from any guess.")
        return float(np.nanmax(values))


def guesses_of(problem: Equations) -> Sequence[Sequence[float]]:
    """Return a problem's guesses."""
    return problem.guesses or [[sum(ends) / 2 for ends in problem.bounds]]
