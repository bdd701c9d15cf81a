"""One sweep of a study: its keys, and the call that they describe."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from sweep.analyses.registry import Analysis
from sweep.errors import SweepError, check_keys, suggest
from sweep.execution.job import Job
from sweep.files.models import as_model, is_text
from sweep.files.text import read_text
from sweep.grid import ranges
from sweep.grid.axes import read_scenarios
from sweep.language.extending import extended
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.tokens import plain_name
from sweep.study.reuse import save_unless_stored

MODEL_KEYS = ("analysis", "model", "extend")  # A part has these whatever its analysis.


@dataclass(frozen=True)
class Part:
    """An analysis of a model. `keys` holds its other arguments, with every axis spelt out."""

    name: str
    analysis: str
    model: ParsedModel
    keys: Mapping[str, Any]

    @classmethod
    def read(cls, name: str, table: Mapping[str, Any], folder: Path, earlier: Collection[str] = ()) -> "Part":
        """Check a part's keys, and load the model and tables that they name, but for `earlier` parts."""
        keys = {key: value for key, value in table.items() if value is not None}
        analysis = keys.pop("analysis", "run")
        valid = Analysis.named(analysis).keys
        check_keys(keys, [*MODEL_KEYS, *valid], f"the analysis '{analysis}'")
        for key in ("model", *(key for key in valid if valid[key].is_required)):
            if key not in keys:
                raise SweepError(f"'{key}' is missing. Give it above the first [table], or in its part.")
        for key in keys.keys() & valid.keys():
            if valid[key].is_table and not isinstance(keys[key], Mapping):
                raise SweepError(f"'{key}' must be a table, such as {key} = {{ {valid[key].example} }}.")
            is_part = key == "draws" and isinstance(keys[key], str) and keys[key] in earlier
            if valid[key].may_be_file and not is_part:
                keys[key] = _files_in(folder, keys[key])
        source = _beside(keys.pop("model"), folder)
        with located("'model'" if isinstance(source, str) else ""):
            model = as_model(source)
        if "extend" in keys:
            with located("'extend'"):
                model = ParsedModel(extended(model.text, _extension(keys.pop("extend"), folder)))
        model = as_model(model, keys.get("fixed"))
        if "parameter" in keys:
            check_parameter(keys["parameter"], "parameter", model.equations.parameters)
        if "over" in keys:
            keys["over"] = {key: read_axis(key, spec, model, folder) for key, spec in keys["over"].items()}
        return cls(name, analysis, model, keys)

    def with_draws(self, results: Mapping[str, xr.Dataset]) -> "Part":
        """Return the part with the result of an earlier one in place of its name, if `draws` is that."""
        name = self.keys.get("draws")
        is_part = isinstance(name, str) and name in results
        return replace(self, keys={**self.keys, "draws": results[str(name)]}) if is_part else self

    def plan(self) -> Job | None:
        """Check the settings and return the job, or None for an analysis that has no grid."""
        plan = Analysis.named(self.analysis).plan
        return plan(self.model, **self.keys) if plan else None

    def store(self, path: Path, *, threads: int | None, progress: bool | None, overwrite: bool) -> None:
        """Run the analysis into a file, unless that holds its result already."""
        analysis = Analysis.named(self.analysis)
        call = partial(analysis.function, self.model, **self.keys)
        if analysis.plan:
            call(out=path, threads=threads, progress=progress, overwrite=overwrite).close()
        else:
            save_unless_stored(call, [self.analysis, self.model.text, self.keys], path, overwrite)


def check_parameter(name: object, key: str, parameters: Collection[str]) -> None:
    """Refuse a name under `key` that is not one of the parameters."""
    if not isinstance(name, str) or plain_name(name) not in parameters:
        raise SweepError(f"{name!r} in '{key}' is not a parameter. {suggest(str(name), parameters)}")


def read_axis(name: str, spec: Any, model: ParsedModel, folder: Path) -> Any:
    """Turn an axis as a study writes it into one that `over` takes."""
    parameters = model.equations.parameters
    with located(f"The axis '{name}'"):
        if isinstance(spec, str | Path):
            if plain_name(name) in parameters:
                raise SweepError("A parameter takes a list or a range. For a CSV table, use another name.")
            return read_scenarios(folder / os.path.expanduser(spec), model)  # noqa: PTH111
        if not isinstance(spec, Mapping) or not spec:
            return spec
        if plain_name(name) in parameters or ranges.is_range(spec):
            return ranges.spaced(spec)
        if all(isinstance(column, list) or ranges.is_range(column) for column in spec.values()):
            return _linked(spec)
        return spec


@contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any input error with the place that it concerns."""
    try:
        yield
    except SweepError as error:
        if not place or str(error).startswith(f"{place}:"):
            raise
        raise type(error)(f"{place}: {error}") from None


def _linked(specs: Mapping[str, Any]) -> pd.DataFrame:
    columns = {name: ranges.spaced(spec) if ranges.is_range(spec) else spec for name, spec in specs.items()}
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"'{name}' has {len(column)}" for name, column in columns.items())
        raise SweepError(f"Its columns must have the same number of values, but {lengths}.")
    return pd.DataFrame(columns)


def _files_in(folder: Path, value: Any) -> Any:
    """Take text, alone or in a list, as a path from the study's folder."""
    if isinstance(value, list):
        return [_files_in(folder, entry) for entry in value]
    return folder / os.path.expanduser(value) if isinstance(value, str) else value  # noqa: PTH111


def _extension(more: Any, folder: Path) -> str:
    """Return the lines that `extend` holds, or those of the file that it names."""
    if not isinstance(more, str | Path):
        raise SweepError("It must be text: more lines for the model, or the path of a file of them.")
    return str(more) if is_text(more) else read_text(folder / os.path.expanduser(more))  # noqa: PTH111


def _beside(model: Any, folder: Path) -> Any:
    """Return the path of the file in a study's folder that `model` names, or else `model` itself."""
    if not isinstance(model, ParsedModel | str | Path) or model == "":
        raise SweepError("'model' must be text: a bundled model's name, a file's path or the equations.")
    if isinstance(model, ParsedModel) or is_text(model):
        return model
    path = folder / os.path.expanduser(model)  # noqa: PTH111 (Path's version can raise)
    found = next(filter(os.path.isfile, [path, Path(f"{path}.model")]), None)
    return found or (model if model == path.stem else path)
