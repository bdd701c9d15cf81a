"""One run at each of some points: the kernel, then the arithmetic on its records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.execution.failures import NOTES, Note
from sweep.grid.inputs import Inputs
from sweep.kernels import Simulator
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import find
from sweep.kernels.model.status import FIRST_FAILURE, Status
from sweep.simulation.ensemble.parameter_draws import IS_IMPOSSIBLE
from sweep.simulation.growth.solver import GrowthSolver
from sweep.simulation.history_faults import note_history_faults
from sweep.simulation.records.formulas import Formula, placeholder
from sweep.simulation.warm_start import is_lost_for_good, run_in_turn


@dataclass(frozen=True)
class Runs:
    """Gives the formulas in one run's records, and its status, at any points.

    Attributes
    ----------
    simulator
        None if there is nothing to simulate, as for formulas in the parameters.
    settings
        The kernel's inputs besides the parameters.
    causes
        Why else than by underflow this model's solver can fail.
    carry_axis
        The axis along which each run starts where the one before ended.
    loop_states
        If that axis runs there and back, the positions of the states whose loss is to be noted.
    growth
        What gives the records of each set of rare states.
    """

    simulator: Simulator | None
    inputs: Inputs
    settings: Mapping[str, float]
    formulas: Mapping[str, Formula]
    causes: Note
    carry_axis: int | None
    loop_states: Sequence[int]
    growth: Sequence[GrowthSolver] = ()

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        inputs = self.inputs(values)
        status, records, notes = self._simulate({**self.settings, **inputs}, shape, cancel)
        if IS_IMPOSSIBLE in inputs:
            np.copyto(status, Status.IMPOSSIBLE, "unsafe", inputs[IS_IMPOSSIBLE])
        for solver in self.growth:
            own_status, own, own_notes = solver({**self.settings, **inputs}, shape, cancel)
            np.maximum(status, own_status, out=status)
            records, notes = records | own, np.asarray(notes | own_notes)
        failed = status >= FIRST_FAILURE
        unused = {placeholder(name): record for name, record in records.items()}
        read = find((formula.expression for formula in self.formulas.values()), "input")
        leaves = {
            node: np.asarray(inputs[node.tag])[..., None] for node in read if node.tag in inputs
        } | unused
        results = {}
        for name, formula in self.formulas.items():
            array = unused.pop(formula.expression, None)  # A bare record needs no copy.
            if array is None:
                (value,) = evaluate([formula.expression], leaves)
                array = np.array(np.broadcast_to(value, (*shape, *(np.shape(value)[-1:] or [1]))), float)
            array[failed] = np.nan
            results[name] = array if formula.axis else array[..., 0]
        return results | {"status": status, NOTES: notes}

    def _simulate(
        self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
        """Return the status, the kernel's records, and the notes."""
        notes = np.zeros(shape, np.int16)
        if self.simulator is None:
            return np.full(shape, Status.OK, np.int8), {}, notes
        if self.carry_axis is None:
            outputs = self.simulator(inputs, shape, cancel)
        else:
            outputs, ends = run_in_turn(self.simulator, self.carry_axis, inputs, shape, cancel)
            for position in self.loop_states:
                np.copyto(
                    notes, Note.LOST_POPULATION, "unsafe", is_lost_for_good(ends[position], self.carry_axis)
                )
        if (gave_up := outputs.status == int(Status.SOLVER_FAILED)).any():
            notes[gave_up] = np.where(outputs.has_underflowed[gave_up], Note.UNDERFLOW, self.causes)
            note_history_faults(outputs.records, notes)
        return outputs.status, outputs.records, notes
