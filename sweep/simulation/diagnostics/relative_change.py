"""How far two runs of a point are apart, leaving out differences that mean nothing."""

from dataclasses import replace

import numpy as np

from sweep.kernels.integrate.recorders.exponents import Lyapunov, LyapunovSpectrum
from sweep.kernels.integrate.recorders.regimes import OdeRegime
from sweep.kernels.integrate.recorders.summaries import (
    Integral,
    Maximum,
    Minimum,
    Settled,
    TimeOfMaximum,
    TimeOfMinimum,
)
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.model.problem import Problem, Record
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.simulation.diagnostics.probe_runs import Results, Trials

_NEGLIGIBLE = 1e-3  # Values below this share of a record's largest are measured against that share.
_ROUNDING = 1e-10
# On a plateau, or among equal peaks, any time is as good as another. So the height is checked instead.
_WITNESSES = {TimeOfMaximum: Maximum, TimeOfMinimum: Minimum}
_UNCHECKED = (*_WITNESSES, Settled, OdeRegime)


def with_witnesses(problem: Problem) -> Problem:
    """Add the records that stand in for those that cannot be checked."""
    records = {(r.recorder, r.arguments): r for r in problem.records}
    for r in problem.records:
        if proxy := r.recorder.proxy:
            records.setdefault((proxy, r.arguments), Record(f"proxy of {r.name}", proxy, r.arguments))
    return replace(problem, records=tuple(records.values()))


def movement(problem: Problem, trials: Trials, coarse: Results, fine: Results) -> np.ndarray:
    """Return the largest relative change at each point; infinite if only one of its runs fails."""
    status, fine_status = coarse[0][:, 0], fine[0][:, 0]
    is_sound, is_fine_sound = status < FIRST_FAILURE, fine_status < FIRST_FAILURE
    # Running out of steps at a tighter tolerance says nothing against the looser one.
    changes = np.where((is_sound != is_fine_sound) & (fine_status != Status.SOLVER_FAILED), np.inf, 0)
    span = trials.setting("until") - trials.setting("discard")
    ignored = trials.setting("atol") / (trials.setting("rtol") or 1)
    with np.errstate(all="ignore"):
        for record, a, b in zip(problem.records, coarse[1:], fine[1:], strict=False):
            if record.recorder in _UNCHECKED:
                continue
            is_known = (is_sound & is_fine_sound)[:, None] & np.isfinite(a) & np.isfinite(b)
            a, b = np.where(is_known, a, 0) / 2, np.where(is_known, b, 0) / 2
            # Samples that swing through zero are measured against the largest of them.
            size, fine_size = np.maximum(abs(a), abs(b)).max(axis=1), abs(b).max(axis=1)
            least = (0.1 if a.min() < 0 < a.max() else _NEGLIGIBLE) * size.max() + ignored
            if record.recorder in (Lyapunov, LyapunovSpectrum):
                least += np.divide(0.1 / _NEGLIGIBLE, span)  # Any exponent is uncertain by 1/span.
            change = abs(a - b).max(axis=1) / np.maximum(size, least + np.finfo(float).tiny)
            if change.max() > _NEGLIGIBLE:
                share = size / _scale(problem, trials, record, span)
                # A true 0 comes out as the error itself, which shrinks with the step, or else as rounding.
                is_error = (share < _NEGLIGIBLE) & (fine_size < size / 4)
                may_cancel = (status == Status.STOPPED) | any(part.op == "sub" for part in _parts(record))
                change[is_error | ((share < _ROUNDING) & (may_cancel | (change > 0.2)))] = 0
            changes = np.maximum(changes, change)
    return changes


def _parts(record: Record) -> set[Expr]:
    return set(walk(part for part in record.arguments[:1] if isinstance(part, Expr)))


def _scale(problem: Problem, trials: Trials, record: Record, span: float) -> np.ndarray:
    """Return the size at the start of the states that a record reads, or else of all, or else 1."""
    starts = dict(zip(problem.system.states, trials.starts(), strict=False))
    read = _parts(record)
    own = sum((abs(start) for state, start in starts.items() if state in read), np.zeros(1))
    whole = sum(map(abs, starts.values()))
    return np.where(own > 0, own, np.where(whole > 0, whole, 1)) * (
        span if record.recorder is Integral else 1
    )
