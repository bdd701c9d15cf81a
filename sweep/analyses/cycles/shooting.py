"""Multiple shooting: Newton's method on all of an orbit's nodes, until each segment ends at the next.

A population that is absent is no unknown. It stays exactly 0, and its multipliers say if it can invade.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.analyses.cycles.floquet import InvariantBlock, Multipliers
from sweep.analyses.cycles.flow_map import FlowMap
from sweep.analyses.cycles.orbit import Chart, Orbit, SearchBox, at_value, joined
from sweep.kernels.solve.residual import ALMOST_ZERO

_MAP_NOISE = 1e-15
_STAGNANT = 1e4  # times the noise: a miss that no longer shrinks is accepted up to here
_ERROR_FACTOR = 1e3  # times the noise: the least error that a multiplier is taken to have
_NUDGE = 1e-5  # of the parameter's unit. A difference also sees the switches and events that it moves.


class _Derivatives(NamedTuple):
    """For each segment of an orbit: its end, the rates there, and the end's derivatives."""

    ends: np.ndarray
    rates: np.ndarray
    by_state: np.ndarray
    by_value: np.ndarray


@dataclass(frozen=True)
class Cycle:
    """An orbit that closes, with the `tangent` of its branch as a step of length 1 in its chart.

    `weights` say how much each coordinate counts towards a length.
    """

    orbit: Orbit
    chart: Chart
    weights: np.ndarray
    tangent: np.ndarray
    blocks: list[InvariantBlock]

    @cached_property
    def multipliers(self) -> Multipliers:
        return Multipliers(self.blocks)

    @property
    def direction(self) -> np.ndarray:
        return self.tangent * self.chart.scale(self.orbit)

    def length(self, step: np.ndarray) -> float:
        return float(np.linalg.norm(self.weights * step))

    def is_invasion(self, mode: int) -> bool:
        """Test whether a mode is the growth of populations that are absent."""
        return self.multipliers.blocks[mode] is self.blocks[-1]

    def ahead(self, length: float) -> Orbit:
        """Return a guess at the orbit some way along the branch."""
        return self.chart.moved(self.orbit, length * self.tangent)


class Shooting:
    """Closes orbits. `noise` is the relative error of one segment."""

    def __init__(self, flow: FlowMap, box: SearchBox, rtol: float | None = None) -> None:
        self.flow, self.box, self._rtol = flow, box, rtol or flow.rtol
        self.noise = _MAP_NOISE if flow.is_map else self._rtol

    def close(self, guess: Orbit, heading: np.ndarray | None = None, tries: int = 7) -> Cycle | None:
        """Close an orbit, moving at right angles to a step of the chart, or else at its own parameter."""
        chart, orbit, last = Chart(self.flow, self.box, guess), guess, np.inf
        if heading is None:
            heading = np.append(np.zeros(guess.nodes.size + 1), 1)
        for _ in range(tries):
            if not (0 < orbit.period < np.inf and np.isfinite(orbit.nodes).all()):
                return None
            slopes = self._slopes(orbit)
            sizes, end_sizes = chart.sizes(orbit.nodes), chart.sizes(slopes.ends)
            relative = slopes.by_state * sizes[:, None, :] / end_sizes[:, :, None]
            misses = chart.gaps(slopes.ends, np.roll(orbit.nodes, -1, 0))
            weights = _weights(chart, orbit, relative)
            solved = self._solve(orbit, chart, slopes, relative, misses, heading * weights**2)
            if solved is None or slopes.ends[:, ~orbit.present].any():
                return None
            (step, tangent), miss = solved, (np.abs(misses) / (1 + np.abs(relative).sum(2))).max()
            # Near a Hopf point every small orbit nearly closes, so Newton's step must be small too.
            length = np.linalg.norm(weights * step)
            if max(miss, length / _ERROR_FACTOR) <= self.noise or last / 4 <= miss <= _STAGNANT * self.noise:
                tangent /= np.linalg.norm(weights * tangent)
                return Cycle(orbit, chart, weights, tangent, self._blocks(orbit, sizes, slopes, relative))
            orbit, last = chart.moved(orbit, step / max(1, 2 * length), np.roll(misses, 1, 0)), miss
        return None

    def _slopes(self, orbit: Orbit) -> _Derivatives:
        (count, size), box, own = orbit.nodes.shape, self.box, orbit.segments()
        nudge = _NUDGE * box.unit(orbit.value)
        # Beyond its range, the parameter may have no meaning.
        less = max(orbit.value - nudge, min(box.low, orbit.value))
        more = min(orbit.value + nudge, max(box.high, orbit.value))
        beside = [at_value(self.flow, orbit, value).segments() for value in (less, more)]
        # A trace of an absent population brings its growth under error control, and gives 0/0 its limit.
        traces = np.diag(ALMOST_ZERO * ~orbit.present)
        segments = joined([own, *beside, *(own._replace(states=orbit.nodes + trace) for trace in traces)])
        directions = np.eye(size + 3, size, -3).repeat(count, 0)
        table = self.flow.linearised(segments, directions, self._rtol).reshape(size + 3, count, 3, size)
        by_value = (table[2, :, 0] - table[1, :, 0]) / (more - less)
        return _Derivatives(table[0, :, 0], table[0, :, 1], table[3:, :, 2].transpose(1, 2, 0), by_value)

    def _solve(
        self,
        orbit: Orbit,
        chart: Chart,
        slopes: _Derivatives,
        relative: np.ndarray,
        misses: np.ndarray,
        normal: np.ndarray,
    ) -> np.ndarray | None:
        """Return Newton's step and the branch's tangent, as two rows."""
        present, sizes = orbit.present, chart.sizes(slopes.ends)
        by_period = slopes.rates / sizes * orbit.period / len(sizes)
        by_value = slopes.by_value / sizes * chart.scale(orbit)[-1]
        # The phase condition: an autonomous cycle may not shift along itself. A forced one keeps its period.
        phase = np.append(np.roll(by_period, 1, 0), [not self.flow.is_autonomous, 0])
        unknown = np.append(np.tile(present, len(sizes)), [True, True])
        solved = _solve_cyclic(
            relative[:, present][:, :, present],
            np.column_stack([by_period[:, present].ravel(), by_value[:, present].ravel()]),
            np.array([phase[unknown], normal[unknown]]),
            misses[:, present].ravel(),
        )
        if solved is None:
            return None
        steps = np.zeros((2, len(unknown)))
        steps[:, unknown] = solved.T
        return steps

    def _blocks(
        self, orbit: Orbit, sizes: np.ndarray, slopes: _Derivatives, relative: np.ndarray
    ) -> list[InvariantBlock]:
        """Return the perturbations of the states that are present, and then of those that are not."""
        present, absent, error = orbit.present, ~orbit.present, _ERROR_FACTOR * self.noise
        unit = np.broadcast_to(np.eye(len(present)), relative.shape)
        own = InvariantBlock(
            relative[:, present][:, :, present], (unit * sizes[:, None])[:, :, present], error
        )
        if self.flow.is_autonomous:
            own = own.across((np.roll(slopes.rates, 1, 0) / sizes)[:, present])
        return [own, InvariantBlock(slopes.by_state[:, absent][:, :, absent], unit[:, :, absent], error)]


def _weights(chart: Chart, orbit: Orbit, relative: np.ndarray) -> np.ndarray:
    """Return the weights of the arclength norm: max(x/top, s/(1 + log(top/x))) for a population x.

    s is the next node's sensitivity to x, capped at 1. So a deep trough counts only if it matters later.
    """
    depths, influence = chart.depths(orbit.nodes), np.minimum(np.abs(relative).max(1), 1)
    nodes = np.maximum(np.exp(-depths), influence / (1 + depths)) * orbit.present
    return np.append(nodes / np.sqrt(len(nodes)), [1, 1])


def _solve_cyclic(
    blocks: np.ndarray, columns: np.ndarray, rows: np.ndarray, misses: np.ndarray
) -> np.ndarray | None:
    """Solve blocks[k] x[k] - x[k + 1] + columns y = -misses, with two more equations in x and y.

    The two `rows` come to 0. A second solution has no misses, and 1 for the last row.
    """
    from scipy.sparse import csc_array  # slow to import, and only cycles need it
    from scipy.sparse.linalg import splu

    inner = np.arange(len(misses))
    places, outer, every = (
        inner.reshape(blocks.shape[:2]),
        len(inner) + np.arange(2),
        np.arange(len(inner) + 2),
    )
    parts = [
        np.broadcast_arrays(*part)
        for part in (
            (blocks, places[:, :, None], places[:, None, :]),
            (np.array(-1.0), places, np.roll(places, -1, 0)),
            (columns, inner[:, None], outer),
            # Kept small, so that these full rows are not chosen as pivots and do not fill the matrix.
            (1e-6 * rows / np.abs(rows).max(1, keepdims=True), outer[:, None], every),
        )
    ]
    entries, *indices = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
    sides = np.zeros((len(every), 2))
    sides[inner, 0], sides[-1, 1] = -misses, 1
    if not (np.isfinite(entries).all() and np.isfinite(misses).all()):
        return None
    try:
        solved = splu(csc_array((entries, tuple(indices))), permc_spec="NATURAL").solve(sides)
    except RuntimeError:  # The matrix is singular.
        return None
    return solved if np.isfinite(solved).all() else None
