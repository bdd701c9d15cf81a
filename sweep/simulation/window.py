"""Formulas in the parameters for `until` and `discard`, which give each point a window of its own."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.grid import Grid
from sweep.grid.inputs import Inputs, as_leaves
from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.ir.functions import floor
from sweep.language.parsed import ParsedModel
from sweep.simulation.delay_bounds import values_of


@dataclass(frozen=True)
class _SinceStart:
    """Gives a kernel's input from a formula on the model's clock."""

    formula: Expr
    start: float

    def __call__(self, inputs: Mapping[str, Any]) -> Any:
        return evaluate([self.formula], as_leaves(inputs))[0] - self.start


@dataclass(frozen=True)
class Window:
    """Those of `until` and `discard` that are given as text.

    Attributes
    ----------
    texts, formulas
        By name, those that depend on parameters.
    bounds
        The latest `until` and the earliest `discard` on the grid, which stand for them in a run's checks.
    uneven
        The names of those that differ between the grid's points.
    """

    texts: dict[str, str]
    formulas: Mapping[str, Expr]
    bounds: dict[str, float]
    uneven: tuple[str, ...]

    @classmethod
    def read(cls, model: ParsedModel, given: Mapping[str, Any], grid: Grid, inputs: Inputs) -> "Window":
        """Read the settings that are text, and check them at every point."""
        texts = {name: given[name] for name in ("until", "discard") if isinstance(given[name], str)}
        if not texts:
            return cls({}, {}, {}, ())
        formulas = {name: _formula(model, text, f"`{name}`") for name, text in texts.items()}
        leaves = as_leaves(inputs(grid.values((slice(None),) * len(grid.axes))))
        values = {name: values_of(formula, leaves) for name, formula in formulas.items()}
        formulas = {name: formula for name, formula in formulas.items() if formula.op != "number"}
        for name, each in ((name, values[name]) for name in formulas):
            if not (is_fine := np.isfinite(each) & (each >= model.equations.system.start)).all():
                raise SweepError(
                    f"`{name}` comes to {each[~is_fine][0]:g} at some point, which is no time of the run. "
                    f"Check the parameters in '{texts[name]}'."
                )
        times = {name: given[name] for name in ("until", "discard")} | values
        with suppress(TypeError):  # What is no number is refused with the other settings.
            until, discard = np.broadcast_arrays(times["until"], times["discard"])
            if (is_empty := discard > until).any():
                raise SweepError(
                    f"At some point `discard` comes to {discard[is_empty][0]:g}, which is after `until`, "
                    f"{until[is_empty][0]:g}. Give both as formulas in the same parameters."
                )
        bounds = {name: float(each.max() if name == "until" else each.min()) for name, each in values.items()}
        uneven = tuple(name for name, each in values.items() if np.ptp(each))
        return cls({name: texts[name] for name in formulas}, formulas, bounds, uneven)

    def bound_to(self, inputs: Inputs, start: float, drawn: frozenset[Expr]) -> Inputs:
        """Return inputs that include the formulas' values. `drawn` holds those that replicates differ in."""
        for name, formula in self.formulas.items():
            if not drawn.isdisjoint(walk([formula])):
                raise SweepError(
                    f"`{name}` depends on a parameter that is drawn for each replicate. Give a time that "
                    "suits them all."
                )
        own = {name: _SinceStart(formula, start) for name, formula in self.formulas.items()}
        return replace(inputs, derived={**inputs.derived, **own}) if own else inputs


def _formula(model: ParsedModel, text: str, origin: str) -> Expr:
    """Read a time. A map's is rounded to the nearest step, unless it is a plain number."""
    equations = model.equations
    formula = equations.builder().read_invariant(equations.parse(text, origin).only, origin)
    return floor(formula + 0.5) if model.is_map and formula.op != "number" else formula
