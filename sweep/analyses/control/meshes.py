"""The times at which the controls may change, and the ever finer meshes on which a problem is solved."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sweep.kernels.solve.optimal_control import mesh as inputs

MOST_STAGES = 2**17
_COARSENING = 4  # from one mesh to the next
_FEWEST_STAGES, _FEWEST_LAST_STAGES = 20, 100
_SUBSTEPS = (1, 2, 4, 16, 64, 256)


def merged(times: np.ndarray, into: np.ndarray, nudge: float) -> np.ndarray:
    """Return sorted, distinct times. Each that is within rounding of one of `into` becomes that one."""
    times = np.unique(times)
    nearest = into[np.searchsorted(0.5 * (into[1:] + into[:-1]), times)]
    times = np.unique(np.where(abs(times - nearest) <= nudge / 2, nearest, times))
    return times[np.diff(times, prepend=-np.inf) > nudge / 2]


@dataclass(frozen=True)
class Mesh:
    """Stages from the start to the end, each a step or a jump.

    Attributes
    ----------
    times
        Each stage's start, and then the end.
    deciding
        The stages at which the controls take new values. From one to the next is an interval.
    is_final
        Whether those are all the times at which they may.
    """

    times: np.ndarray
    deciding: np.ndarray
    is_final: bool

    @property
    def stages(self) -> int:
        return len(self.times) - 1

    @cached_property
    def intervals(self) -> np.ndarray:
        """The length of time for which each decision holds."""
        return np.diff(self.times[[*self.deciding, -1]])

    @cached_property
    def inputs(self) -> Mapping[str, np.ndarray | int]:
        """The mesh as the kernel reads it."""
        widths, span = np.diff(self.times, append=self.times[-1]), self.times[-1]
        # A jump or a very short stage counts as a usual one, or its barrier would vanish.
        paths, controls = np.maximum(widths / span, 1 / self.stages), np.zeros(len(widths))
        paths[-1], controls[self.deciding] = 1, np.maximum(self.intervals / span, 1 / len(self.deciding))
        tables = {inputs.TIMES: self.times, inputs.WIDTHS: widths}
        tables |= {inputs.PATH_SHARES: paths, inputs.CONTROL_SHARES: controls}
        sizes = {inputs.STAGES.tag: self.stages, inputs.NODES.tag: self.stages + 1}
        return {table.name: values for table, values in tables.items()} | sizes

    def nodes_at(self, times: np.ndarray) -> np.ndarray:
        """Return the node at each time, after any jump."""
        return np.searchsorted(self.times, times, "right") - 1

    def decisions_at(self, times: np.ndarray) -> np.ndarray:
        """Return the stage that decides the controls at each time."""
        return self.deciding[np.searchsorted(self.times[self.deciding], times, "right") - 1]

    def nodes_in(self, coarser: "Mesh") -> np.ndarray:
        """Return, for each node, the stage of a coarser mesh that decides at that time; else -1."""
        found = np.full(len(self.times), -1.0)
        own = self.decisions_at(coarser.times[coarser.deciding])
        found[own] = coarser.deciding
        return found


@dataclass(frozen=True)
class Schedule:
    """When the controls may change. All times count from the start.

    Attributes
    ----------
    regular
        The multiples of the spacing, and the end.
    breakpoints, jumps
        Where the equations switch or an event fires, anywhere on the grid; and the latter alone.
    is_given
        Whether the user chose the spacing. If not, the controls may change at the breakpoints too.
    decides_at_end
        Whether the controls have values of their own at the last instant.
    acts_between_events
        Whether any control does. If none does, only the events need decisions.
    """

    regular: np.ndarray
    breakpoints: np.ndarray
    jumps: np.ndarray
    is_given: bool
    is_map: bool
    decides_at_end: bool
    acts_between_events: bool
    _made: dict[tuple[int, int], Mesh] = field(default_factory=dict)

    @cached_property
    def times(self) -> np.ndarray:
        """The result's dimension of time."""
        return self.regular if self.is_given else np.union1d(self.regular, self.breakpoints)

    @property
    def plain(self) -> Mesh:
        """The mesh with every decision, and one step from each to the next."""
        return self._mesh(1, 1)

    @cached_property
    def levels(self) -> list[tuple[int, int]]:
        """For each mesh in turn, its stride through the regular times, and its steps from node to node.

        Coarse meshes come first, then one with every decision, and then that with ever more steps.
        """
        if self.is_map:
            return [(1, 1)] * (len(_SUBSTEPS) + 1)
        least = math.ceil(_FEWEST_LAST_STAGES / self.plain.stages)
        steps = least if least == 1 else _COARSENING * math.ceil(least / _COARSENING)
        finals = [(1, steps * k) for k in _SUBSTEPS if k == 1 or self.plain.stages * steps * k <= MOST_STAGES]
        coarser = [(stride, 1) for stride in self._strides()] or [(1, max(steps // _COARSENING, 1))]
        # The search spends a mesh on each rounding of the kinks, so the last may be repeated.
        return [*reversed(coarser), *finals, *finals[-1:] * (len(_SUBSTEPS) - len(finals))]

    def mesh(self, level: int) -> Mesh:
        """Return one of the `levels`."""
        return self._mesh(*self.levels[level])

    def _strides(self) -> Iterator[int]:
        stride = _COARSENING
        while (
            _FEWEST_STAGES <= self._mesh(stride, 1).stages <= self._mesh(stride // _COARSENING, 1).stages / 2
        ):
            yield stride
            stride *= _COARSENING

    def _mesh(self, stride: int, steps: int) -> Mesh:
        if (stride, steps) not in self._made:
            end, regular = self.regular[-1], self.regular[:-1:stride]
            nodes = np.arange(end + 1) if self.is_map else np.union1d(regular, [*self.breakpoints, end])
            free = nodes if self.acts_between_events else np.union1d([0], self.jumps)
            decisions = regular if self.is_given else free
            decisions = np.append(decisions[decisions < end], [end] * self.decides_at_end)
            inner = nodes[:-1, None] + np.diff(nodes)[:, None] * (np.arange(steps) / steps)
            times = np.sort(np.concatenate([inner.ravel(), self.jumps, [end]]))
            self._made[stride, steps] = Mesh(times, np.searchsorted(times, decisions), stride == 1)
        return self._made[stride, steps]
