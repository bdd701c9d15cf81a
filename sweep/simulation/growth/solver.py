"""Works out the records of one set of rare states, at any points."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.execution.failures import Note
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.kernels.model.system import DISCARD, UNTIL
from sweep.simulation.growth.delays import linearisations_with_delays
from sweep.simulation.growth.invasion import END, RESUMES, Invasion, resident
from sweep.simulation.growth.linearisations import Constant, Irregular, Linearisation, Periodic
from sweep.simulation.growth.points import Points
from sweep.simulation.growth.reader import GrowthRecord
from sweep.simulation.growth.residents import resuming, settle
from sweep.simulation.settings import Settings

# The errors of a lap's steps add up, and the answer is to be good to `rtol`.
_TIGHTER, _TIGHTEST = 1000, 1e-11
_POINTS_AT_ONCE = 2**13  # whose arrays stay in the cache
_SECONDS_OF_AN_ENTRY, _STEPS_OF_A_RUN, _RUNS_FOR_R0 = 4e-8, 300, 8


@dataclass(frozen=True)
class GrowthSolver:
    """An invasion and how it is solved. Make one with `GrowthSolver.of`.

    Attributes
    ----------
    settings
        The inputs in which its kernels differ from the run's.
    """

    invasion: Invasion
    method: str
    settings: Mapping[str, float]
    tables: Callable[[Mapping[str, Any]], Mapping[str, Any]]

    @classmethod
    def of(
        cls, invasion: Invasion, run: Settings, tables: Callable[[Mapping[str, Any]], Mapping[str, Any]]
    ) -> "GrowthSolver":
        """Choose the method. Only dW takes the run's fixed step, since an eigenvalue needs error control."""
        method, own = run.stepper, {RESUMES.tag: 0.0}
        own |= {record.share.tag: 1.0 for record in invasion.records if record.births}
        own |= {resident(k).tag: math.nan for k in range(invasion.residents)}
        if not (run.traits.iterates_maps or (run.traits.follows_white_noise and invasion.is_noisy)):
            rtol = run.rtol or _TIGHTEST
            own |= {"rtol": max(rtol / _TIGHTER, min(rtol, _TIGHTEST)), "atol": 0.0}
            if run.method == "auto" or not run.traits.is_adaptive:
                method, own = "adaptive", own | {"may_hand_over": 1.0}
        return cls(invasion, method, own, tables)

    @property
    def cost_is_known(self) -> bool:
        """Whether the answer is a matrix's, with no run."""
        return self.invasion.jacobian is not None and not self.invasion.residents

    def seconds_per_point(self, steps: float | None) -> float:
        """Guess the cost from the equations alone, given the steps of the run if they are known."""
        invasion = self.invasion
        step = invasion.of_rare(False).seconds_per_step(self.method) * (steps or _STEPS_OF_A_RUN)
        if invasion.jacobian is not None:
            return _SECONDS_OF_AN_ENTRY * len(invasion.jacobian) + step * bool(invasion.residents)
        return step * invasion.size * sum(_RUNS_FOR_R0 if x.births else 1 for x in invasion.records)

    @np.errstate(all="ignore")
    def __call__(
        self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """Return the status, the records with a last axis for their rows, and the notes."""
        count, records = math.prod(shape), self.invasion.records
        flat = {
            name: x if type(x) is float else np.broadcast_to(x, shape).ravel() if np.ndim(x) else float(x)
            for name, x in {**inputs, **self.settings}.items()
        }
        status, notes = np.zeros(count, np.int8), np.zeros(count, np.int16)
        points = Points(flat, self.method, self.tables, cancel, np.arange(count), status, notes)
        results = {record.name: np.full((count, len(record.shown) or 1), np.nan) for record in records}
        for rows in np.array_split(points.rows, -(-count // _POINTS_AT_ONCE)):
            for linearisation in self._linearisations(points.only(rows)):
                own, vectors = linearisation.points, dict[bool, np.ndarray]()
                for record in records:
                    values = results[record.name][own.rows] = self._value(record, linearisation, vectors)
                    own.fail(Status.DIVERGED, np.isnan(values[:, 0]) & (not record.shown))
        shaped = {name: values.reshape(*shape, -1) for name, values in results.items()}
        return status.reshape(shape), shaped, notes.reshape(shape)

    def _linearisations(self, points: Points) -> Iterator[Linearisation]:
        invasion = self.invasion
        if invasion.drawn_once:
            drawing = points.using({UNTIL: 0.0, DISCARD: 0.0})
            drawn = drawing.run(invasion.drawing(), method="map")["drawn"]
            points = points.using(dict(zip(invasion.drawn_once.values(), drawn.T, strict=True)))
        points = points.using({END: points.inputs[UNTIL.tag]})
        if invasion.has_delays:
            yield from linearisations_with_delays(invasion, points)
            return
        states, resumed, lap, is_at_rest = settle(invasion, points)
        is_sound, settled = points.status[points.rows] < FIRST_FAILURE, resuming(points, states)
        is_constant = is_sound & is_at_rest & (invasion.jacobian is not None)
        if is_constant.any():
            yield Constant(invasion, settled.only(is_constant))
        if (mask := is_sound & np.isfinite(lap) & ~is_constant).any():
            laps = settled.using({UNTIL: lap, DISCARD: 0.0})
            yield Periodic(invasion, laps.only(mask), (points.each(UNTIL) - resumed)[mask])
        is_irregular, has_window = is_sound & np.isnan(lap), points.each(UNTIL > DISCARD)
        points.notes[points.rows[is_irregular & ~has_window]] |= Note.UNSETTLED
        if (mask := is_irregular & has_window).any():
            yield Irregular(invasion, points.only(mask))

    def _value(
        self, record: GrowthRecord, linearisation: Linearisation, vectors: dict[bool, np.ndarray]
    ) -> np.ndarray:
        if record.births:
            return linearisation.reproduction_number(record.share)[:, None]
        if not record.shown:
            return linearisation.growth(linearisation.points)[:, None]
        if (is_left := record.kind == "reproductive_value") not in vectors:
            vectors[is_left] = linearisation.vectors(is_left)
        places = {position: k for k, position in enumerate(self.invasion.rare)}
        named, shown = (vectors[is_left][:, [places[k] for k in x]] for x in (record.states, record.shown))
        return shown / (named[:, :1] if is_left else named.sum(axis=1, keepdims=True)) + 0.0
