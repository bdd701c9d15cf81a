"""A stored result, or an unfinished one, described in words."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.grid.tiling import Tiling
from sweep.storage.checkpoints import Checkpoints
from sweep.storage.conventions import reading_chunks
from sweep.storage.destination import Destination, PathLike
from sweep.storage.flags import flag_names
from sweep.storage.humanise import counted, size_text, time_text
from sweep.storage.replacement import Replaced, retry_if_replaced
from sweep.storage.results import open_for_slicing

Rows = Mapping[Any, str]


@retry_if_replaced
def summarise(path: PathLike) -> str:
    """Describe a result's settings, sizes and status counts, and the progress of unfinished runs."""
    path = str(path).rstrip("/").removesuffix(".partial")  # That folder is all that an unfinished run shows.
    source = Destination.at(path)
    paragraphs = []
    for checkpoints in Checkpoints.all_in(source.workspace):
        with suppress(FileNotFoundError):  # The run may finish while we look.
            if manifest := checkpoints.manifest():
                paragraphs.append("\n".join(_unfinished(path, checkpoints, manifest)))
    if source.path.exists() or not paragraphs:
        with open_for_slicing(path) as result:
            paragraphs.insert(0, "\n".join(_finished(path, source, result)))
    return "\n\n".join(paragraphs)


def _finished(path: PathLike, source: Destination, result: xr.Dataset) -> Iterator[str]:
    files = source.path.rglob("*") if source.path.is_dir() else [source.path]
    try:
        on_disk = sum(file.stat().st_size for file in files if file.is_file())
    except FileNotFoundError:
        raise Replaced.at(source.path) from None
    points = f"{counted(result['status'].size, 'point')}, " if "status" in result else ""
    yield f"{path}: {points}{size_text(on_disk)} on disk, {size_text(result.nbytes)} in memory"
    yield from _section("Axes", {dim: _axis(result[dim]) for dim in result.sizes})
    yield from _section("Variables", {name: _variable(values) for name, values in result.data_vars.items()})
    if "status" in result:
        yield from _section("Status", _status_counts(result))
    yield from _provenance(result.attrs)


def _unfinished(path: PathLike, checkpoints: Checkpoints, manifest: Mapping[str, Any]) -> Iterator[str]:
    tiling = Tiling(tuple(manifest["sizes"].values()), tuple(manifest["box"]))
    indices = checkpoints.indices()
    done, total = sum(map(tiling.points, indices)), prod(tiling.shape)
    idle = time.time() - checkpoints.folder.stat().st_mtime
    yield (
        f"{path}: unfinished, with {done:,} of {counted(total, 'point')} done ({100 * done // total}%), "
        f"in {len(indices):,} of {counted(len(tiling), 'chunk')}"
    )
    yield f"It last saved work {time_text(idle)} ago. If it has stopped, the same command resumes it."
    yield from _section("Axes", {dim: counted(size, "value") for dim, size in manifest["sizes"].items()})
    yield from _provenance(manifest["attrs"])


def _provenance(attrs: Mapping[str, Any]) -> Iterator[str]:
    settings = {"analysis": attrs.get("analysis"), **json.loads(attrs.get("settings", "{}"))}
    if settings.get("data"):
        settings["data"] = "; ".join(
            f"{', '.join(table['data_vars'])} ({counted(table['dims']['time'], 'row')})"
            for table in settings["data"]
        )
    yield from _section("Settings", {key: _text(value) for key, value in settings.items() if _is_set(value)})
    standard = ("Conventions", "sweep_format", "analysis", "model", "axes", "settings", "versions", "plots")
    yield from _section("Notes", {key: str(value) for key, value in attrs.items() if key not in standard})
    yield "Model"
    yield from (f"  {line}".rstrip() for line in attrs.get("model", "").strip().splitlines())
    if versions := json.loads(attrs.get("versions", "{}")):
        yield f"Made with {', '.join(f'{name} {version}' for name, version in versions.items())}"


def _section(title: str, rows: Rows) -> Iterator[str]:
    if rows:
        width = max(len(str(name)) for name in rows)
        yield title
        yield from (f"  {name!s:<{width}}  {text}".rstrip() for name, text in rows.items())


def _is_set(value: object) -> bool:
    return value is not None and value != {}


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_text(entry)}" for key, entry in value.items())
    return str(value)


def _axis(axis: xr.DataArray) -> str:
    def label(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)

    values = axis.to_numpy()
    shown = (
        list(map(label, values)) if len(values) <= 6 else [*map(label, values[:2]), "...", label(values[-1])]
    )
    return f"{counted(len(values), 'value')}: {', '.join(shown)}{_units(axis)}"


def _variable(values: xr.DataArray) -> str:
    meaning = values.attrs.get("record") or values.attrs.get("long_name", "")
    return f"{values.dtype} ({', '.join(map(str, values.dims))})  {meaning}{_units(values)}"


def _units(values: xr.DataArray) -> str:
    return f" [{values.attrs['units']}]" if values.attrs.get("units") else ""


def _status_counts(result: xr.Dataset) -> Rows:
    status = result["status"]
    meanings = flag_names(status)
    counts = dict.fromkeys(meanings, 0)
    chunks = reading_chunks(result[["status"]])
    for region in Tiling(status.shape, tuple(chunks[dim] for dim in status.dims)):
        block = status.variable[region].to_numpy()
        for code in counts:
            counts[code] += int(np.count_nonzero(block == code))
    return {
        meanings[code]: f"{count:,} ({100 * count / status.size:.3g}%)"
        for code, count in counts.items()
        if count
    }
