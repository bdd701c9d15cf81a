"""A user's own study, against the NumPy that they might have written in its place."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import report
from benchmarks.harness import OURS, QUICK, Disagreement, Effort, Tolerance, race, spread
from benchmarks.peers import with_numba, with_numpy
from benchmarks.peers.mirror import RECORDS, Mirror, Unmirrored
from benchmarks.work import Work, answers_of
from sweep import SweepWarning
from sweep.study import lookup, program
from sweep.study.outline import Outline
from sweep.study.parts import Part

_SWEEP_KEYS = {"over", "until", "dt", "discard", "record", "fixed"}
_SOLVER_KEYS = {"method", "rtol", "atol", "step_check"}
_MOST_POINTS, _MOST_STEPS = 50_000, 100_000
_SHORTEST = 0.02  # seconds
_AGREEMENT = {0.9: 1e-3}  # The peers see peaks and switches only at their steps.


def main(effort: Effort, study: str) -> None:
    """Print a race for each part of a study that can be mirrored, and the reason for each that cannot."""
    path = lookup.locate(study)
    if program.is_program(path):
        raise Unmirrored("a Python study can do anything, so only a TOML study can be mirrored")
    warnings.simplefilter("ignore", SweepWarning)  # `sweep run` gives them.
    for part in Outline.read(path).parts:
        report.heading(f"Part `{part.name}`")
        try:
            _compare(part, effort)
        except (Unmirrored, Disagreement) as reason:
            print(f"Not compared: {str(reason).rstrip('.')}.\n", flush=True)


def _compare(part: Part, effort: Effort) -> None:
    work = _as_work(part)
    run = partial(work.run, **{key: part.keys[key] for key in _SOLVER_KEYS & part.keys.keys()})
    expected = answers_of(run())
    scales = np.nan_to_num(abs(expected), posinf=0).max(axis=1, keepdims=True)
    tolerance = Tolerance(_AGREEMENT, floor=1e-3 * scales)
    if not (work.dt or part.model.is_map):
        work = _with_longest_step(work, expected, tolerance)
        print(f"popsweep is adaptive. The peers get the longest RK4 step that agrees: {work.dt:g}.\n")
    mirror = Mirror.of(work)
    peers = {
        "NumPy": partial(with_numpy.vectorised, mirror, QUICK),
        "tiled Numba": partial(with_numba.tiled, mirror, QUICK),
    }
    try:
        standings = race(run, expected, work.points, peers, tolerance, replace(effort, repeats=2))
    except Disagreement as error:
        raise Disagreement(f"{error} Chaos, failed points or a switch within a step can do that.") from None
    report.standings_table(standings, {})
    if standings[OURS].seconds < _SHORTEST:
        print("This sweep is so short that popsweep's time is mostly the fixed cost of a call.\n")


def _as_work(part: Part) -> Work:
    """Return as much of a part as can be mirrored, and say what is left out."""
    if part.analysis != "run":
        raise Unmirrored(f"the peers only simulate, and this is the analysis '{part.analysis}'.")
    if others := sorted(part.keys.keys() - _SWEEP_KEYS - _SOLVER_KEYS):
        raise Unmirrored(f"the peers have no counterpart of `{'` or `'.join(others)}`.")
    if not (part.keys.get("over") and part.keys["until"]):
        raise Unmirrored("it has no axes, or takes no steps.")
    part.plan()  # It checks the settings.
    work = Work(part.model.text, **{key: part.keys[key] for key in _SWEEP_KEYS & part.keys.keys()})
    if any(np.isnan(column).any() for column in work.grid.columns.values()):
        raise Unmirrored("one of its tables has empty cells.")
    Mirror.of(replace(work, record=None))
    return _with_plain_records(_thinned(work))


def _thinned(work: Work) -> Work:
    if work.size <= _MOST_POINTS:
        return work
    plain = {axis.name: axis.labels for axis in work.grid.axes if axis.name in axis.columns}
    stride = math.ceil((work.size / _MOST_POINTS) ** (1 / max(len(plain), 1)))
    thinned = replace(work, over={**work.over, **{name: values[::stride] for name, values in plain.items()}})
    print(f"The grid is thinned from {work.size:,} points to {thinned.size:,}.\n")
    return thinned


def _with_plain_records(work: Work) -> Work:
    kept = {}
    for name, text in (work.record or {}).items():
        try:
            Mirror.of(replace(work, record={name: text}))
            kept[name] = text
        except Unmirrored:
            print(
                f"The record `{name}` is left out on both sides: the peers keep only {', '.join(RECORDS)}.\n"
            )
    if work.record and not kept:
        print("Both sides keep the final states instead.\n")
    return replace(work, record=kept or None)


def _with_longest_step(work: Work, expected: np.ndarray, tolerance: Tolerance) -> Work:
    """Halve the step until RK4 agrees at some points, as a person without an adaptive solver would."""
    checked = spread(work.size, min(work.size, 256))
    # Whole times stay on a step's end, since seasons and `discard` tend to fall on them.
    step = 1.0 if work.until % 1 == 0 else work.until
    while work.until % (2 * step) == 0 and work.discard % (2 * step) == 0:
        step *= 2
    while work.until / step <= _MOST_STEPS:
        trial = replace(work, dt=step)
        answers = with_numpy.vectorised(Mirror.of(trial), QUICK).solve(work.points[:, checked])
        # A margin, so that the other points agree too.
        if np.quantile(tolerance.gaps(answers, expected[:, checked]), 0.95, method="higher") < 5e-4:
            return trial
        step /= 2
    raise Unmirrored(f"RK4 does not agree within {_MOST_STEPS:,} steps. The model may be stiff or chaotic.")
