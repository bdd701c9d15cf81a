"""Seasonal R0 against a SciPy loop over monodromy matrices, and λ against NumPy's batched `eigvals`."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import newton

import sweep
from benchmarks import report
from benchmarks.harness import Effort, Peer, Tolerance, race
from benchmarks.sections import Ratios

_SEASONAL = """
dS/dt = mu*(1 - S) - infections
dE/dt = infections - (sigma + mu)*E
dI/dt = sigma*E - (gamma + mu)*I
infections = beta*(1 + a*cos(2*pi*t))*S*I
S(0) = 1; E(0) = 0; I(0) = 0.001
beta = 20; a = 0.5; sigma = 12; gamma = 8; mu = 0.02
"""
_BETA, _SIGMA, _MU = 20.0, 12.0, 0.02
_RTOL = 1e-7  # the loosest power of ten that keeps SciPy's answers within the tolerance
_R0_TOLERANCE, _LAMBDA_TOLERANCE = Tolerance({1: 1e-6}, floor=1e-3), Tolerance({1: 1e-12})
_R0_TARGET, _LAMBDA_TARGET = 100, 1
_IDENTITY = [1.0, 0.0, 0.0, 1.0]

Year = Callable[[Callable[..., list[float]]], np.ndarray]  # solves from the identity to the monodromy matrix


def _by_odeint(rates: Callable[..., list[float]]) -> np.ndarray:
    return odeint(rates, _IDENTITY, [0, 1], rtol=_RTOL, atol=1e-10, tfirst=True)[-1]


def _by_solve_ivp(rates: Callable[..., list[float]]) -> np.ndarray:
    return solve_ivp(rates, (0, 1), _IDENTITY, "DOP853", rtol=10 * _RTOL, atol=1e-10).y[:, -1]


def _seasonal_r0(year: Year, a: float, gamma: float) -> float:
    """Solve the equations as linearised by hand, by the secant method from the R0 of the average season."""
    leaving, recovering = _SIGMA + _MU, gamma + _MU

    def exponent(r0: float) -> float:
        def rates(t: float, y: np.ndarray) -> list[float]:
            (e1, i1, e2, i2), b = y.tolist(), _BETA / r0 * (1 + a * math.cos(2 * math.pi * t))
            return [
                b * i1 - leaving * e1,
                _SIGMA * e1 - recovering * i1,
                b * i2 - leaving * e2,
                _SIGMA * e2 - recovering * i2,
            ]

        p, q, r, s = year(rates)
        return math.log((p + s) / 2 + math.sqrt((p - s) ** 2 / 4 + q * r))

    guess = _BETA * _SIGMA / (leaving * recovering)
    return newton(exponent, guess, x1=0.98 * guess, tol=1e-12, rtol=1e-5)


def _loop(year: Year) -> Peer:
    return Peer(
        lambda points: np.array([[_seasonal_r0(year, *x) for x in points.T.tolist()]]), compiles=False
    )


def _eigvals(matrix: np.ndarray, places: list[tuple[int, int]]) -> Peer:
    def solve(points: np.ndarray) -> np.ndarray:
        stack = np.tile(matrix, (points.shape[1], 1, 1))
        for (row, column), values in zip(places, points, strict=True):
            stack[:, row, column] = values
        return abs(np.linalg.eigvals(stack)).max(axis=1)[None]

    return Peer(solve)


def _matrices() -> dict[str, np.ndarray]:
    random, found = np.random.default_rng(0), {}
    for size in (3, 20):
        leslie = found[f"Leslie, {size} ages"] = np.diag(random.uniform(0.5, 0.9, size - 1), -1)
        leslie[0, 1:] = random.uniform(0.2, 1.5, size - 1)
    return found | {f"dense, {size} stages": random.uniform(0, 2 / size, (size, size)) for size in (6, 20)}


def _race(
    model: str,
    over: Mapping[str, np.ndarray],
    record: str,
    peers: Mapping[str, Callable[[], Peer]],
    tolerance: Tolerance,
    target: float,
    effort: Effort,
) -> dict[str, float]:
    run = partial(
        sweep.run, sweep.Model(model), over, until=0, record={"x": record}, threads=1, progress=False
    )
    points = np.array([axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij")])
    standings = race(run, run().x.values.reshape(1, -1), points, peers, tolerance, effort)
    report.standings_table(standings, dict.fromkeys(peers, (target,)))
    return report.speedups(standings)


def main(effort: Effort) -> Ratios:
    """Print the time per point of each contestant, on grids of 200 by 200."""
    side = 60 if effort.is_quick else 200
    report.heading(
        "Seasonal R0",
        "SEIR with seasonal transmission, over its amplitude and the rate of recovery. popsweep gets the "
        "whole model. SciPy gets the two infected classes linearised by hand, and a first guess from the "
        "mean season.",
    )
    over = {"a": np.linspace(0, 1, side), "gamma": np.linspace(2, 40, side)}
    peers = {"odeint": partial(_loop, _by_odeint), "solve_ivp": partial(_loop, _by_solve_ivp)}
    speeds = _race(_SEASONAL, over, "R0(beta, E, I)", peers, _R0_TOLERANCE, _R0_TARGET, effort)
    ratios = {f"SciPy {peer}, seasonal R0": {"seasonal R0": ratio} for peer, ratio in speeds.items()}
    for name, matrix in _matrices().items():
        report.heading(f"λ: {name}")
        model = f"N[n+1] = A @ N; N[0] = {[1] * len(matrix)}; A = {matrix.tolist()}"
        over = {"A[2, 1]": np.linspace(0.05, 1, side), "A[1, 2]": np.linspace(0.05, 3, side)}
        peers = {"eigvals": partial(_eigvals, matrix, [(1, 0), (0, 1)])}
        speeds = _race(model, over, "exp(growth(N))", peers, _LAMBDA_TOLERANCE, _LAMBDA_TARGET, effort)
        ratios.setdefault("NumPy eigvals, λ", {})[name] = speeds["eigvals"]
    return ratios
