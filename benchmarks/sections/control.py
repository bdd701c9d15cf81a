"""Optimal control, against CasADi with Ipopt: the answers to fifteen problems, and their times."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import sweep
from benchmarks import report
from benchmarks.harness import Disagreement, Effort, best_times, require, timed
from benchmarks.models.control import HELD_OUT, TUNING, ControlCase
from benchmarks.peers.with_casadi import Solver, guesses_of
from benchmarks.sections import Ratios

_PROMISE = 1e-4  # the share by which an objective may fall short of the best known
_TOLERANCE, _WARM_BARRIERS = 1e-6, (1e-4, 1e-7)  # Ipopt's; the faster barrier is used
_GRID_TARGET, _SINGLE_TARGET = 20, 1
_FEWEST_INTERVALS, _LEAST_ERROR = 40, 1e-6


def answers(effort: Effort) -> None:
    """Print each problem's objective beside the best known."""
    require("casadi")
    print("The best known is a closed form, or else Ipopt's best on a fine mesh. A shortfall is relative.\n")
    cases = dict(list(TUNING.items())[:3]) if effort.is_quick else TUNING | HELD_OUT
    shortfalls = {}

    def row(name: str, case: ControlCase) -> list[str]:
        found = _solve(case)
        known = case.exact or case.sign * Solver(case.peer, case.intervals, 1e-10).best()
        shortfall = shortfalls[name] = case.sign * (known - found.objective.item()) / abs(known)
        figures = (
            f"{found.time.size - 1:,}",
            f"{found.objective.item():.7g}",
            f"{known:.7g}",
            f"{shortfall:.0e}",
        )
        return [
            name + " (held out)" * (name in HELD_OUT),
            *figures,
            "met" if shortfall <= _PROMISE else "missed",
        ]

    columns = ["Problem", "Intervals", "Objective", "Best known", "Shortfall", f"At most {_PROMISE:.0e}"]
    report.table(columns, (row(*each) for each in cases.items()))
    if wrong := [name for name, shortfall in shortfalls.items() if not abs(shortfall) <= _PROMISE]:
        raise Disagreement(f"The objectives differ for {', '.join(wrong)}.")


def speed(effort: Effort) -> Ratios:
    """Print the time of a grid against a warm-started loop, and that of one problem against a cold start."""
    require("casadi")
    print(
        "CasADi has the coarsest mesh on which its worst error, at the grid's corners and centre, is that of "
        "popsweep. Its loop goes to and fro through the grid, from each solution and its multipliers to the "
        "next. Building its solver is not counted, while popsweep's time is that of the whole call. The last "
        f"column gives CasADi a mesh that is only within {_PROMISE:.0e}, and so less accurate.\n"
    )
    cases = [(name, case) for name, case in TUNING.items() if case.over][: 1 if effort.is_quick else None]
    ratios: dict[str, float] = {}

    def row(name: str, case: ControlCase, is_grid: bool) -> list[str]:
        race = _race(case, is_grid, effort)
        speed, coarser = race.equal / race.ours, race.coarser / race.ours
        ratios.setdefault(name, speed)
        times = report.duration(race.ours), f"{report.duration(race.equal)} ({race.intervals:,} intervals)"
        verdict = report.at_least(speed, _GRID_TARGET if is_grid else _SINGLE_TARGET)
        if not is_grid:  # Whoever solves only one problem has to build the solver too.
            building = timed(partial(Solver, case.peer, race.intervals, _TOLERANCE))[0]
            verdict += f" ({report.times((race.equal + building) / race.ours)} if building counts)"
        label = f"{name}, {race.points:,} at once" if is_grid else f"{name}, alone"
        return [label, f"{race.error:.0e}", *times, report.times(speed), verdict, report.times(coarser)]

    columns = [
        "Problem",
        "Error",
        "popsweep, each",
        "CasADi, each",
        "Speed",
        "Target",
        "Against a coarser mesh",
    ]
    report.table(columns, (row(name, case, is_grid) for name, case in cases for is_grid in (True, False)))
    return {"CasADi, grids of optimal controls": ratios}


class _Race(NamedTuple):
    """The seconds for each problem: ours, and the peer's at an equal error and on a coarser mesh."""

    points: int
    error: float
    intervals: int
    ours: float
    equal: float
    coarser: float


def _solve(case: ControlCase, over: Any = None, **more: Any) -> xr.Dataset:
    settings = {"until": case.peer.until, "threads": 1, "progress": False, **case.settings, **more}
    return sweep.control(case.model, case.within, case.objective, over, **settings)


def _race(case: ControlCase, is_grid: bool, effort: Effort) -> _Race:
    ours = partial(_solve, case, case.over if is_grid else None)
    found, points = ours(), [list(case.peer.parameters.values())]
    if (found.status != 0).any():
        raise Disagreement("popsweep flagged some points.")
    answers = found.objective.values
    if is_grid:
        places = [*product((0, -1), repeat=2), tuple(length // 2 for length in answers.shape)]
        points = [[axis[k] for axis, k in zip(case.over.values(), place, strict=True)] for place in places]
        answers = np.array([answers[place] for place in places])
    table = {f"{k}": dict(zip(case.over, point, strict=True)) for k, point in enumerate(points)}
    exact = _solve(case, {"point": table}, tolerance=3e-7).objective.values
    error = abs(answers / exact - 1).max()

    coarser = _coarsest_mesh(case, points, exact, _PROMISE, _FEWEST_INTERVALS)
    equal = _coarsest_mesh(case, points, exact, max(error, _LEAST_ERROR), coarser)
    if is_grid:
        loops = {barrier: _warm_loop(case, coarser, barrier) for barrier in _WARM_BARRIERS}
        seconds = best_times(loops, 1)
        barrier = min(seconds, key=seconds.__getitem__)
        peers, count = [_warm_loop(case, equal, barrier), loops[barrier]], len(_path(case)) - 1
    else:
        peers, count = [_cold_start(case, intervals) for intervals in (equal, coarser)], 1
    own, *theirs = best_times(dict(enumerate([ours, *peers])), effort.repeats).values()
    return _Race(found.status.size, error, equal, own / found.status.size, *(x / count for x in theirs))


def _coarsest_mesh(
    case: ControlCase, points: Sequence[Sequence[float]], exact: np.ndarray, limit: float, intervals: int
) -> int:
    """Return the peer's intervals for an error, which falls with their square. This checks `exact` too."""
    for _ in range(8):
        solver = Solver(case.peer, intervals, _TOLERANCE / 1000)
        error = abs(case.sign * np.array([solver.best(point) for point in points]) / exact - 1).max()
        if error <= 1.3 * limit:
            return intervals
        intervals = math.ceil(intervals * min(math.sqrt(error / limit), 3))
    raise Disagreement(f"CasADi does not come within {limit:.0e} of popsweep.")


def _cold_start(case: ControlCase, intervals: int) -> Callable[[], Any]:
    solver, point = Solver(case.peer, intervals, _TOLERANCE), list(case.peer.parameters.values())
    return partial(solver.best, point)


def _path(case: ControlCase) -> list[list[float]]:
    """Return a row from the middle of the grid, and the first point of the way back along the next."""
    first, second = case.over.values()
    middle = len(first) // 2
    return [*([first[middle], value] for value in second), [first[middle + 1], second[-1]]]


def _warm_loop(case: ControlCase, intervals: int, barrier: float) -> Callable[[], None]:
    solver, (begin, *path) = Solver(case.peer, intervals, _TOLERANCE, barrier), _path(case)
    _, start = solver.solve(solver.guess(guesses_of(case.peer)[0], begin), begin)

    def loop() -> None:
        guess = start
        for point in path:
            value, guess = solver.solve(guess, point)
            if math.isnan(value):
                raise Disagreement("Ipopt failed from a warm start.")

    return loop
