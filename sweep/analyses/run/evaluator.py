"""Computes the points of a run: the kernel, then the arithmetic on its records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.analyses.run.data_inputs import DataInputs
from sweep.analyses.run.formulas import Formula, placeholder
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.algebra.evaluate import evaluate
from sweep.kernels.kernel import Kernel
from sweep.kernels.status import FIRST_FAILURE, HANDED_OVER, Status


def carried_input(position: int) -> str:
    """Return the name of the input that, unless it is NaN, replaces a state's start value."""
    return f"carried {position}"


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
    """

    kernel: Kernel | None
    stiff_kernel: Callable[[], Kernel]
    inputs: Inputs
    settings: Mapping[str, float]
    data: DataInputs
    formulas: Mapping[str, Formula]
    carry_axis: int | None = None
    carried: int = 0

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        inputs = self.inputs(values)
        status, *records = (self.simulate if self.carry_axis is None else self._carry)(inputs, shape, cancel)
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
        inputs = {**self.settings, **inputs}
        results = self.kernel(inputs | self.data(inputs), shape, cancel, keep_subnormals=not inputs["until"])
        is_stiff = results[0][..., 0] == HANDED_OVER
        if is_stiff.any():
            own = {
                name: np.broadcast_to(x, shape)[is_stiff] if np.ndim(x) else x for name, x in inputs.items()
            }
            own |= self.data(own) | {"may_hand_over": 0.0}
            redone = self.stiff_kernel()(own, (int(is_stiff.sum()),), cancel)
            for result, better in zip(results, redone, strict=True):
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
            results = self.simulate(own | starts, (*shape[:axis], 1, *shape[axis + 1 :]), cancel)
            # A point that failed has nothing to pass on, so the next one starts afresh.
            ends = (np.where(results[0] < FIRST_FAILURE, end, np.nan) for end in results[-self.carried :])
            starts = {carried_input(position): end[..., 0] for position, end in enumerate(ends)}
            slices.append(results[: -self.carried])
        return [np.concatenate(parts, axis) for parts in zip(*slices, strict=True)]
