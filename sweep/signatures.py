"""What a function's annotations say about its arguments, so that each is defined only once."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from types import UnionType
from typing import Annotated, Any, Required, TypeVar, Union, Unpack, get_args, get_origin, get_type_hints

from sweep.errors import SweepError, suggest

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Keyword:
    """An argument. Put one in `Annotated` to say what its type does not.

    Attributes
    ----------
    default
        For an entry of a `TypedDict`, which has nowhere else to keep one.
    example
        An entry of a table, as a study file writes it.
    pattern
        A regular expression for its text. It tells a key that is misplaced under a study's [record] from a
        record of the same name.
    kinds, is_required
        Filled in from the type and the signature.
    """

    default: Any = None
    example: str = "name = value"
    pattern: str = ""
    kinds: frozenset[Any] = frozenset()
    is_required: bool = False

    @property
    def is_table(self) -> bool:
        return self.kinds == {Mapping}

    @property
    def is_switch(self) -> bool:
        return self.kinds == {bool}

    @property
    def may_be_text(self) -> bool:
        return str in self.kinds

    @property
    def may_be_file(self) -> bool:
        return os.PathLike in self.kinds

    def resembles(self, value: object) -> bool:
        return bool(self.pattern and re.fullmatch(self.pattern, str(value)))


def spelt_out(function: Function) -> Function:
    """Give a public function a signature that a person can read, in `help` and in notebooks.

    It lists the entries of `**keywords: Unpack[SomeTypedDict]`, and has no annotations. Editors read the
    source instead, and `keywords_of` reads the annotated signature.
    """
    signature = inspect.signature(function)
    arguments = list(signature.parameters.values())
    if get_origin((rest := arguments[-1]).annotation) is Unpack:
        (entries,) = get_args(rest.annotation)
        added = [
            rest.replace(name=name, kind=rest.KEYWORD_ONLY, annotation=hint, default=default)
            for name, hint in get_type_hints(entries, include_extras=True).items()
            if name not in signature.parameters  # which the function gives a meaning of its own
            for default in [rest.empty if name in entries.__required_keys__ else _described(hint).default]
        ]
        arguments = sorted([*added, *arguments[:-1]], key=lambda argument: argument.kind)
    vars(function)["annotated_signature"] = signature.replace(parameters=arguments)
    vars(function)["__signature__"] = inspect.Signature([x.replace(annotation=x.empty) for x in arguments])
    return function


@cache
def keywords_of(function: Callable[..., Any]) -> dict[str, Keyword]:
    """Return a function's arguments, in order."""
    signature = getattr(function, "annotated_signature", None) or inspect.signature(function)
    return {
        name: replace(
            _described(each.annotation), default=each.default, is_required=each.default is each.empty
        )
        for name, each in signature.parameters.items()
    }


def with_defaults(entries: type, given: Mapping[str, Any], what: str) -> dict[str, Any]:
    """Return a value for every entry of a `TypedDict`. `what` names one, as in "a setting of a run"."""
    defaults = _defaults(entries)
    for name in given:
        if name not in defaults:
            raise SweepError(f"'{name}' is not {what}. {suggest(name, defaults)}")
    return defaults | dict(given)


@cache
def _defaults(entries: type) -> dict[str, Any]:
    hints = get_type_hints(entries, include_extras=True)
    return {name: _described(hint).default for name, hint in hints.items()}


def _described(hint: Any) -> Keyword:
    if get_origin(hint) is Required:
        (hint,) = get_args(hint)
    hint, keyword = get_args(hint) if get_origin(hint) is Annotated else (hint, Keyword())
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    return replace(keyword, kinds=frozenset(get_origin(each) or each for each in choices) - {type(None)})
