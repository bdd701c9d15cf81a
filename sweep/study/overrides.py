"""Values and axes that replace a study's own for one run."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweep.analyses.registry import Analysis, varied_parameters
from sweep.errors import SweepError, SweepWarning, suggest, user_stack_level
from sweep.simulation.settings import superseded
from sweep.study.parts import Part, read_axis


class Overrides:
    """Applies `--set` and `--over` to each part that they concern, and notices those that concern none."""

    def __init__(self, values: Mapping[str, Any], axes: Mapping[str, Any]) -> None:
        for name in values.keys() & axes.keys():
            raise SweepError(f"'{name}' is given both a value and an axis. Keep one.")
        self._values, self._axes = values, axes
        self._used: set[str] = set()
        self._known: dict[str, None] = {}

    def apply_to_all(self, parts: Sequence[Part]) -> list[Part]:
        """Change the parts of a whole study. An axis that none of them has is added to each."""
        new_axes = self._axes.keys() - {name for part in parts for name in _swept(part)}
        changed = [self.apply(part, new_axes) for part in parts]
        self.check_all_used()
        return changed

    def apply(self, part: Part, new_axes: Iterable[str] = ()) -> Part:
        keys, takes = dict(part.keys), Analysis.named(part.analysis).keys
        parameters = part.model.equations.settable
        if part.analysis == "fit":  # Its observations have parameters of their own.
            parameters = [*parameters, *keys["within"], *keys.get("fixed", {})]
        varied = varied_parameters(keys, parameters)
        settings = [name for name, key in takes.items() if not key.is_table]
        self._known |= dict.fromkeys([*parameters, *_swept(part), *settings])
        for name, spec in self._axes.items():
            fits = name in parameters or isinstance(spec, str | Path)
            if key := varied.get(name):
                keys[key] = _with_range(keys, key, name, read_axis(name, spec, part.model, Path()))
            elif name in _swept(part) or (name in new_axes and fits and "over" in takes):
                keys["over"] = {**keys.get("over", {}), name: read_axis(name, spec, part.model, Path())}
                keys["fixed"] = {key: value for key, value in keys.get("fixed", {}).items() if key != name}
            else:
                continue
            self._used.add(name)
        new = {
            name: value for name, value in self._values.items() if name in settings and name not in parameters
        }
        if "draws" in new and isinstance(new["draws"], str) != takes["draws"].may_be_file:
            del new["draws"]  # A number is for a fit, and a file for the other analyses.
        for name in superseded(keys, new):
            keys.pop(name, None)
        for name, value in self._values.items():
            if varied.get(name) == "between":
                continue
            if varied.get(name) == "within":
                keys["within"] = {key: spec for key, spec in keys["within"].items() if key != name}
            if name in parameters and name in keys.get("over", {}):
                # The axis stays, with one point, so that findings and plots still find it.
                keys["over"] = {**keys["over"], name: [value]}
            elif name in parameters:
                keys["fixed"] = {**keys.get("fixed", {}), name: value}
                _warn_if_overruled(name, keys.get("over", {}))
            elif name in new:
                keys[name] = (
                    str(value) if takes[name].may_be_text and isinstance(value, float | int) else value
                )
            else:
                continue
            self._used.add(name)
        return replace(part, keys=keys)

    def check_all_used(self) -> None:
        for name in (*self._values, *self._axes):
            if name in self._used:
                continue
            if name not in self._known:
                raise SweepError(f"The study has no parameter '{name}'. {suggest(name, self._known)}")
            if name in self._axes:
                raise SweepError(f"'{name}' cannot become an axis of this study. Give it a value with --set.")
            raise SweepError(f"'{name}' is what this study varies. Give it a range with --over.")


def _warn_if_overruled(name: str, over: Mapping[str, Any]) -> None:
    for axis, table in over.items():
        if isinstance(table, pd.DataFrame):
            is_full = name in table and table[name].notna().all()
        else:
            is_full = isinstance(table, Mapping) and all(
                isinstance(row, Mapping) and name in row for row in table.values()
            )
        if is_full:
            message = f"Every row of the table '{axis}' sets '{name}', so the new value has no effect there."
            warnings.warn(message, SweepWarning, stacklevel=user_stack_level())


def _with_range(keys: Mapping[str, Any], key: str, name: str, values: Any) -> Any:
    """Return the argument `key`, in which the parameter now ranges over the values."""
    low, high = float(np.min(values)), float(np.max(values))
    if key == "between":
        return low, high
    if key == "parameters":
        return {**keys[key], name: (low, high)}
    kept = keys[key][name] if isinstance(keys[key][name], Mapping) else {}
    return {**keys[key], name: {**kept, "from": low, "to": high}}


def _swept(part: Part) -> list[str]:
    return [*varied_parameters(part.keys, part.model.equations.settable), *part.keys.get("over", {})]
