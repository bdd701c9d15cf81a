"""Small jobs, in which planning and compiling outweigh the arithmetic."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import sweep
from benchmarks import report
from benchmarks.harness import Effort, Tolerance, best_times
from benchmarks.processes import HERE, python

_SPECIES, _UNTIL, _RTOL = 60, 200, 1e-6
_COMPETITORS = f"""
i = 1..{_SPECIES}; j = 1..{_SPECIES}
dN[i]/dt = r[i]*N[i]*(1 - sum(A[i, j]*N[j], j))
N[i](0) = 0.1; r[i] = 1; A[i, j] = 0
"""
# The reactor A -> B -> C of Doedel and Heinemann (1983), and the food chain of Hastings and Powell (1991).
_REACTOR = """
dx/dt = -x + D*(1 - x)*exp(z)
dy/dt = -y + D*exp(z)*(1 - x - 0.04*y)
dz/dt = -z - beta*z + 8*D*exp(z)*(1 - x + 0.04*y)
x(0) = 0.1; y(0) = 0.1; z(0) = 0.1; D = 0.1; beta = 1.55; x, y, z >= 0
"""
_FOOD_CHAIN = """
dx/dt = x*(1 - x) - 5*x*y/(1 + b*x)
dy/dt = 5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - d*y
dz/dt = 0.1*y*z/(1 + 2*y) - 0.01*z
x(0) = 0.8; y(0) = 0.2; z(0) = 8; b = 2; d = 0.4; x, y, z >= 0
"""
_CONTINUATIONS = {
    "`cycles` of a reactor": f"cycles({_REACTOR!r}, 'D', (0, 0.5))",
    "`boundaries` of a reactor": f"boundaries({_REACTOR!r}, dict(D=(0, 0.5), beta=(1, 2)))",
    "`cycles` of a food chain": f"cycles({_FOOD_CHAIN!r}, 'b', (1.5, 2.35))",
    "`boundaries` of a food chain": f"boundaries({_FOOD_CHAIN!r}, dict(b=(1, 4), d=(0.1, 1)))",
}
_OVER_SCIPY, _OF_BASELINE = 1.5, 0.25  # The baseline is commit 62236fa.


def main(effort: Effort) -> None:
    """Print one warm run beside SciPy's, and the times of continuation from a cold cache."""
    report.table(["One warm run", "popsweep", "`solve_ivp`", "Speed", "Target"], _warm_runs(effort))
    columns = ["A new process, with compiling", "Time"]
    columns += ["Baseline", "Time ÷ baseline", "Target"] if effort.baseline else []
    report.table(columns, (_continuation(name, effort) for name in effort.some([*_CONTINUATIONS])))


def _warm_runs(effort: Effort) -> Iterator[list[str]]:
    random, model = np.random.default_rng(1), sweep.Model(_COMPETITORS)
    A, r = random.uniform(0, 0.3, (_SPECIES, _SPECIES)), random.uniform(0.5, 1.5, _SPECIES)
    np.fill_diagonal(A, 1)
    settings = {"until": _UNTIL, "fixed": {"A": A, "r": r}, "rtol": _RTOL, "step_check": False}
    ours = partial(sweep.run, model, **settings, threads=1, progress=False)
    problem = (lambda _, N: r * N * (1 - A @ N), (0, _UNTIL), np.full(_SPECIES, 0.1))
    methods = effort.some(["RK45", "DOP853", "LSODA"])
    peers = {name: partial(solve_ivp, *problem, name, rtol=_RTOL, atol=1e-30) for name in methods}
    for name, peer in peers.items():
        Tolerance({1: 1e-3}, floor=1e-6).check(name, peer().y[:, -1:], ours().N.values[:, None])
    times = best_times({"ours": ours, **peers}, 5 * effort.repeats)
    best = min(peers, key=times.__getitem__)
    speed = times[best] / times["ours"]
    yield [
        f"{_SPECIES} competitors with a matrix",
        report.duration(times["ours"]),
        f"{report.duration(times[best])} ({best})",
        report.times(speed),
        report.at_least(speed, _OVER_SCIPY),
    ]


def _continuation(name: str, effort: Effort) -> list[str]:
    waits = []
    for checkout in filter(None, (HERE, effort.baseline)):
        with tempfile.TemporaryDirectory() as cache:
            program = f"import sweep; assert sweep.{_CONTINUATIONS[name]}.sizes['point']"
            try:
                waits.append(python("-c", program, cache=cache, checkout=checkout))
            except RuntimeError:
                if not waits:
                    raise
                return [name, str(waits[0]), "fails", "", ""]
    ratios = [waits[0].wall / wait.wall for wait in waits[1:]]
    verdicts = [cell for x in ratios for cell in (report.times(x), report.at_most(x, _OF_BASELINE))]
    return [name, *map(str, waits), *verdicts]
