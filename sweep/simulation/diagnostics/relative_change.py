"""How far two runs of a point are apart, leaving out differences that mean nothing."""

from dataclasses import replace

import numpy as np

from sweep.kernels import Outputs, Problem, Record
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.simulation.diagnostics.probe_runs import ProbeRuns

_NEGLIGIBLE = 1e-3  # Values below this share of a record's largest are measured against that share.
_ROUNDING = 1e-10


def with_proxy_records(problem: Problem) -> Problem:
    """Add the records that stand in for those that cannot be checked."""
    kept = {(record.recorder, record.arguments): record for record in problem.records}
    for record in problem.records:
        if proxy := record.recorder.proxy:
            kept.setdefault((proxy, record.arguments), Record(f"proxy {len(kept)}", proxy, record.arguments))
    return replace(problem, records=tuple(kept.values()))


def relative_change(probes: ProbeRuns, coarse: Outputs, fine: Outputs) -> np.ndarray:
    """Return the largest relative change at each point; infinite if only one of its runs fails."""
    status, fine_status = coarse.status, fine.status
    is_sound, is_fine_sound = status < FIRST_FAILURE, fine_status < FIRST_FAILURE
    # Running out of steps at a tighter tolerance says nothing against the looser one.
    changes = np.where((is_sound != is_fine_sound) & (fine_status != Status.SOLVER_FAILED), np.inf, 0)
    ignored = probes.settings["atol"] / (probes.settings["rtol"] or 1)
    with np.errstate(all="ignore"):
        for record in probes.simulator.problem.records:
            if not record.recorder.is_comparable or record.name not in coarse.records:
                continue
            a, b = coarse.records[record.name], fine.records[record.name]
            is_known = (is_sound & is_fine_sound)[:, None] & np.isfinite(a) & np.isfinite(b)
            a, b = np.where(is_known, a, 0) / 2, np.where(is_known, b, 0) / 2
            # Samples that swing through zero are measured against the largest of them.
            size, fine_size = np.maximum(abs(a), abs(b)).max(axis=1), abs(b).max(axis=1)
            least = (0.1 if a.min() < 0 < a.max() else _NEGLIGIBLE) * size.max() + ignored
            if record.recorder.is_growth_rate:
                least += np.divide(
                    0.1 / _NEGLIGIBLE, probes.recorded_span
                )  # Any exponent is uncertain by 1/span.
            change = abs(a - b).max(axis=1) / np.maximum(size, least + np.finfo(float).tiny)
            if change.max() > _NEGLIGIBLE:
                share = size / _scale(probes, record)
                # A true 0 comes out as the error itself, which shrinks with the step, or else as rounding.
                is_error = (share < _NEGLIGIBLE) & (fine_size < size / 4)
                may_cancel = (status == Status.STOPPED) | any(part.op == "sub" for part in _parts(record))
                change[
                    is_error | ((share < _ROUNDING) & (may_cancel | (change > 0.2) | probes.tiny_is_zero))
                ] = 0
            changes = np.maximum(changes, change)
    return changes


def _parts(record: Record) -> set[Expr]:
    return set(walk(part for part in record.arguments[:1] if isinstance(part, Expr)))


def _scale(probes: ProbeRuns, record: Record) -> np.ndarray:
    """Return the size at the start of the states that a record reads, or else of all, or else 1."""
    starts = dict(zip(probes.equations.system.states, probes.starts(), strict=True))
    read = _parts(record)
    own = sum((abs(start) for state, start in starts.items() if state in read), np.zeros(1))
    whole = sum(map(abs, starts.values()))
    return np.where(own > 0, own, np.where(whole > 0, whole, 1)) * (
        probes.recorded_span if record.recorder.grows_with_span else 1
    )
