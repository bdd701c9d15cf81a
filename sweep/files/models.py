"""Finding the model that a name, a path or a text stands for."""

import os
from pathlib import Path
from typing import TypeAlias, TypeVar

from sweep.errors import ModelError, SweepError, suggest
from sweep.files import bundled
from sweep.files.text import read_text
from sweep.language.parsed import ParsedModel

ModelLike: TypeAlias = ParsedModel | str | os.PathLike[str]
Loaded = TypeVar("Loaded", bound=ParsedModel)


def as_model(model: ModelLike) -> ParsedModel:
    """Return a model given as an object, as text, by its bundled name or by its path."""
    if isinstance(model, ParsedModel):
        return model
    is_text = isinstance(model, str) and ("=" in model or "\n" in model)
    return ParsedModel(str(model)) if is_text else load_model(model, ParsedModel)


def load_model(name_or_path: str | os.PathLike[str], cls: type[Loaded]) -> Loaded:
    """Return a bundled model, or the model in a file."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise SweepError(f"A model is a sweep.Model, a bundled model's name or a path; got {name_or_path!r}.")
    name, library = os.fspath(name_or_path), bundled.models()
    path = library[name] if isinstance(name_or_path, str) and name in library else Path(name)
    if name.isidentifier() and not os.path.isfile(path):  # noqa: PTH113 (Path's version can raise)
        raise SweepError(f"There is no bundled model or file '{name}'. {suggest(name, library)}")
    try:
        return cls(read_text(path))
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
