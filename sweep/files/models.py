"""Finding the model that a name, a path or a text stands for."""

import os
from pathlib import Path
from typing import TypeAlias, TypeVar

from sweep.errors import ModelError, SweepError, suggest
from sweep.files import bundled
from sweep.files.text import read_text
from sweep.language.arrays.resizing import resized
from sweep.language.parsed import ParsedModel

ModelLike: TypeAlias = ParsedModel | str | os.PathLike[str]
Loaded = TypeVar("Loaded", bound=ParsedModel)


def as_model(model: ModelLike, fixed: object = None) -> ParsedModel:
    """Return a model given as an object, as text, by its bundled name or by its path.

    Its ranges and lists take the sizes that `fixed` gives them.
    """
    if not isinstance(model, ParsedModel):
        model = ParsedModel(str(model)) if is_text(model) else load_model(model, ParsedModel)
    text = resized(model.text, model.equations, fixed)
    return model if text == model.text else ParsedModel(text)


def is_text(model: object) -> bool:
    """Test for a model's text, as against its name or path."""
    return isinstance(model, str) and any(sign in model for sign in ("=", "<-", "\n"))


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
