"""Runs a problem's points, and runs again those that prove stiff, underflow or outgrow their history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sweep.kernels.backend.launch import Kernel
from sweep.kernels.integrate.positivity.extinction_check import as_reinvasion_test, with_extinction_record
from sweep.kernels.integrate.problem import Problem
from sweep.kernels.model.delays import HISTORY_FAULT, HistoryFault, with_longer_history
from sweep.kernels.model.status import FIRST_FAILURE, SWITCH_TO_STIFF, Status
from sweep.kernels.pipeline import simulation_kernel

Tables = Callable[[Mapping[str, Any]], Mapping[str, Any]]
Arrays = dict[str, np.ndarray]

_REINVASION_RTOL = 1e-2  # A return from the floor spans hundreds of e-folds, which no such error can mimic.


class Outputs(NamedTuple):
    """What a run gives at each point.

    Attributes
    ----------
    records
        By `Record.name`, each with a last axis for its rows.
    is_stiff
        Whether the point was handed to the stiff method.
    has_underflowed
        Whether it failed because a population that underflowed would have come back.
    """

    status: np.ndarray
    records: dict[str, np.ndarray]
    is_stiff: np.ndarray
    has_underflowed: np.ndarray


@dataclass(frozen=True)
class Simulator:
    """A problem and the method that runs every point first. Make one with `Simulator.of`.

    Attributes
    ----------
    kernel
        That method's. The others are made when a point needs them, which in most sweeps is never.
    tables
        Given some points' inputs, returns the tables of data and those points' places in them.
    checks_reinvasion
        Whether a call fails the points at which a population that underflowed would have come back.
    """

    problem: Problem
    method: str
    kernel: Kernel
    tables: Tables | None
    checks_reinvasion: bool

    @classmethod
    def of(
        cls, problem: Problem, method: str, tables: Tables | None = None, checks_reinvasion: bool = False
    ) -> "Simulator":
        """Write the first kernel's source. Nothing is compiled until a call."""
        problem = with_extinction_record(problem) if checks_reinvasion else problem
        return cls(problem, method, simulation_kernel(problem, method), tables, checks_reinvasion)

    def with_method(self, method: str) -> "Simulator":
        """Return the same problem under another method."""
        return replace(self, method=method, kernel=simulation_kernel(self.problem, method))

    def __call__(self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray) -> Outputs:
        """Run all the points of `shape`, to which each input broadcasts.

        A point is handed to the stiff method only if the input "may_hand_over" is 1.
        """
        outputs = self._solve(inputs, shape, cancel)
        underflow = outputs.records.pop("underflow", None)
        if underflow is None or not self.checks_reinvasion:
            return outputs
        is_suspect = (underflow[..., 0] > 0) & (outputs.status < FIRST_FAILURE)
        if is_suspect.any():
            own = _select(inputs, is_suspect) | {"rtol": _REINVASION_RTOL}
            check = Simulator.of(as_reinvasion_test(self.problem), self.method, self.tables)
            is_back = check(own, (int(is_suspect.sum()),), cancel).records["reinvasion"][:, 0] > 0
            outputs.has_underflowed[is_suspect] = is_back
            outputs.status[outputs.has_underflowed] = Status.SOLVER_FAILED
        return outputs

    def _solve(self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray) -> Outputs:
        results = self._launch(inputs, shape, cancel)
        is_stiff = results["status"][..., 0] == SWITCH_TO_STIFF
        if is_stiff.any():
            self.with_method("stiff")._redo({**inputs, "may_hand_over": 0.0}, is_stiff, results, cancel)
        return Outputs(
            results.pop("status")[..., 0].astype(np.int8), results, is_stiff, np.zeros(shape, bool)
        )

    def _launch(self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray) -> Arrays:
        """Call the kernel, and run again the points whose delays need more of it."""
        is_formula = not np.any(inputs["until"])
        if (
            self.problem.system.is_map
            and np.ndim(inputs["until"])
            and any(x.recorder.detects_repetition for x in self.problem.records)
        ):
            return self._by_length(inputs, shape, cancel)
        results = self.kernel(self._with_tables(inputs), shape, cancel, keep_subnormals=is_formula)
        if HISTORY_FAULT not in results:
            return results
        faults = results[HISTORY_FAULT][..., 0].copy()
        results["status"][faults != HistoryFault.NONE] = Status.SOLVER_FAILED
        if (is_zero := faults == HistoryFault.ZERO_DELAY).any():
            general = replace(self, problem=replace(self.problem, has_zero_delays=True))
            general.with_method(self.method)._redo(inputs, is_zero, results, cancel)
        if (is_full := faults == HistoryFault.FULL).any() and (more := with_longer_history(inputs)):
            self._redo(more, is_full, results, cancel)
        return results

    def _by_length(self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray) -> Arrays:
        """Launch the runs of each length apart, since a block keeps its last iterates in the same rows."""
        lengths, results = np.broadcast_to(inputs["until"], shape), dict[str, np.ndarray]()
        for length in np.unique(lengths):
            chosen = lengths == length
            own = self._launch(_select(inputs, chosen) | {"until": length}, (int(chosen.sum()),), cancel)
            for name, new in own.items():
                results.setdefault(name, np.empty((*shape, new.shape[-1])))[chosen] = new
        return results

    def _redo(
        self, inputs: Mapping[str, Any], chosen: np.ndarray, results: Arrays, cancel: np.ndarray
    ) -> None:
        """Run some points again, and put their results in place. A longer history lengthens its result."""
        for name, new in self._launch(_select(inputs, chosen), (int(chosen.sum()),), cancel).items():
            if more := max(new.shape[-1] - results[name].shape[-1], 0):
                results[name] = np.pad(results[name], [*[(0, 0)] * chosen.ndim, (0, more)])
            results[name][..., : new.shape[-1]][chosen] = new

    def _with_tables(self, inputs: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**inputs, **self.tables(inputs)} if self.tables else inputs


def _select(inputs: Mapping[str, Any], chosen: np.ndarray) -> dict[str, Any]:
    return {name: np.broadcast_to(x, chosen.shape)[chosen] if np.ndim(x) else x for name, x in inputs.items()}
