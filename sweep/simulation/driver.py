"""Computes the points of a run: the kernel, then the arithmetic on its records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.integrate.positivity.extinction_check import as_revival
from sweep.kernels.integrate.steppers import STEPPERS
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.model.problem import Problem
from sweep.kernels.model.status import FIRST_FAILURE, SWITCH_TO_STIFF, Status
from sweep.kernels.pipeline import simulation_kernel
from sweep.simulation.data.inputs import DataInputs
from sweep.simulation.records.formulas import Formula, placeholder
from sweep.simulation.settings import Settings

Makers = tuple[Callable[[], Kernel], Callable[[], Kernel]]

_REVIVAL_RTOL = 1e-2  # A return from the floor spans hundreds of e-folds, which no such error can mimic.


def carried_input(position: int) -> str:
    """Return the name of the input that, unless it is NaN, replaces a state's start value."""
    return f"carried {position}"


def revival_kernels(problem: Problem, settings: Settings) -> Makers | None:
    """Return `Simulation.revival`; None for counts, for noise, and where `atol` gives up the tiny."""
    if settings.atol or not (problem.system.is_map or STEPPERS[settings.stepper].has_dense_output):
        return None
    make = partial(simulation_kernel, as_revival(problem))
    return partial(make, settings.stepper), partial(make, "stiff")


def _only(inputs: Mapping[str, Any], chosen: np.ndarray) -> dict[str, Any]:
    return {name: np.broadcast_to(x, chosen.shape)[chosen] if np.ndim(x) else x for name, x in inputs.items()}


@dataclass(frozen=True)
class Simulation:
    """An `Evaluator` for `sweep.run`.

    Attributes
    ----------
    kernel
        None if there is nothing to simulate, as for formulas in the parameters.
    stiff_kernel
        Makes the kernel for points that are handed over. Most sweeps never need it.
    settings
        The kernel's inputs besides the parameters.
    data
        Gives its tables, and each point's place in them.
    carry_axis, carried
        The axis along which states are carried, and how many; they are the kernel's last records.
    revival
        Makes the kernels, first and stiff, that rerun a point which has lost a population. If it is
        given, each kernel above ends with the record of such losses.
    """

    kernel: Kernel | None
    stiff_kernel: Callable[[], Kernel]
    inputs: Inputs
    settings: Mapping[str, float]
    data: DataInputs
    formulas: Mapping[str, Formula]
    carry_axis: int | None = None
    carried: int = 0
    revival: Makers | None = None

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        inputs = self.inputs(values)
        status, *records = (self._verified if self.carry_axis is None else self._carry)(inputs, shape, cancel)
        status = status[..., 0].astype(np.int8)
        failed = status >= FIRST_FAILURE
        unused = {placeholder(k): record for k, record in enumerate(records)}
        leaves = as_leaves({name: np.asarray(value)[..., None] for name, value in inputs.items()}) | unused
        results = {}
        for name, formula in self.formulas.items():
            array = unused.pop(formula.expression, None)
            if array is None:
                (value,) = evaluate([formula.expression], leaves)
                array = np.array(np.broadcast_to(value, (*shape, *(np.shape(value)[-1:] or [1]))), float)
            array[failed] = np.nan
            results[name] = array if formula.extent else array[..., 0]
        return results | {"status": status}

    def simulate(
        self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
    ) -> list[np.ndarray]:
        """Return the status and the kernel's records, each with a last axis for its rows."""
        if self.kernel is None:
            return [np.full((*shape, 1), Status.OK)]
        results = self._solve(self.kernel, self.stiff_kernel, {**self.settings, **inputs}, shape, cancel)
        return results[:-1] if self.revival else results

    def _verified(
        self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
    ) -> list[np.ndarray]:
        """Simulate, and fail the points at which a population that was lost to the floor would come back."""
        if self.kernel is None or self.revival is None:
            return self.simulate(inputs, shape, cancel)
        inputs = {**self.settings, **inputs}
        *results, losses = self._solve(self.kernel, self.stiff_kernel, inputs, shape, cancel)
        status = results[0][..., 0]
        is_suspect = (losses[..., 0] > 0) & (status < FIRST_FAILURE)
        if is_suspect.any():
            own = _only(inputs, is_suspect) | {"rtol": _REVIVAL_RTOL}
            _, is_back = self._solve(
                self.revival[0](), self.revival[1], own, (int(is_suspect.sum()),), cancel
            )
            status[is_suspect] = np.where(is_back[:, 0] > 0, Status.SOLVER_FAILED, status[is_suspect])
        return results

    def _solve(
        self,
        kernel: Kernel,
        stiff_kernel: Callable[[], Kernel],
        inputs: dict[str, Any],
        shape: tuple[int, ...],
        cancel: np.ndarray,
    ) -> list[np.ndarray]:
        results = [
            *kernel(inputs | self.data(inputs), shape, cancel, keep_subnormals=not inputs["until"]).values()
        ]
        is_stiff = results[0][..., 0] == SWITCH_TO_STIFF
        if is_stiff.any():
            own = _only(inputs, is_stiff)
            own |= self.data(own) | {"may_hand_over": 0.0}
            redone = stiff_kernel()(own, (int(is_stiff.sum()),), cancel)
            for result, better in zip(results, redone.values(), strict=True):
                result[is_stiff] = better
        return results

    def _carry(
        self, inputs: Mapping[str, Any], shape: tuple[int, ...], cancel: np.ndarray
    ) -> list[np.ndarray]:
        axis, slices = self.carry_axis, []
        assert axis is not None
        starts: dict[str, np.ndarray] = {}
        for k in range(shape[axis]):
            own = {
                name: np.take(x, [min(k, x.shape[axis - len(shape)] - 1)], axis - len(shape))
                if np.ndim(x) >= len(shape) - axis
                else x
                for name, x in inputs.items()
            }
            results = self._verified(own | starts, (*shape[:axis], 1, *shape[axis + 1 :]), cancel)
            # A point that failed has nothing to pass on, so the next one starts afresh.
            ends = (np.where(results[0] < FIRST_FAILURE, end, np.nan) for end in results[-self.carried :])
            starts = {carried_input(position): end[..., 0] for position, end in enumerate(ends)}
            slices.append(results[: -self.carried])
        return [np.concatenate(parts, axis) for parts in zip(*slices, strict=True)]
