"""The names in records that may be columns of data. They are needed before the records can be read."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from sweep.language.parsed import ParsedModel
from sweep.language.syntax.tokens import element_name, plain_name

_NAME = re.compile(r"\b([^\W\d]\w*)\b(?!\s*\()(?:\[([^\[\]]*)\])?")
_OBSERVED = re.compile(r"loglik\s*\(([^~]*)~")


def column_names(model: ParsedModel, record: Any) -> list[str]:
    """Return the names in a `misfit` or `loglik` that the model lacks, and all those before a `~`."""
    own, ranges, names = model.equations.builder().names, model.equations.scope.ranges, []
    for text in _texts(record):
        _, *rest = re.split("misfit|loglik", text, maxsplit=1)
        names += [
            name for part in rest for name in _names(part, model) if name not in own and name not in ranges
        ]
    return [*names, *observed_names(model, record)]


def observed_names(model: ParsedModel, record: Any) -> list[str]:
    """Return the names before each `~`."""
    return [
        name for text in _texts(record) for left in _OBSERVED.findall(text) for name in _names(left, model)
    ]


def _texts(record: Any) -> list[str]:
    texts = record.values() if isinstance(record, Mapping) else ()
    return [plain_name(str(text)).partition("#")[0] for text in texts]


def _names(text: str, model: ParsedModel) -> Iterator[str]:
    """Yield each name, and for one with subscripts each element that it may stand for."""
    ranges = model.equations.scope.ranges
    for name, inside in _NAME.findall(text):
        subscripts = [each.strip() for each in inside.split(",")]
        if all(each in ranges or each.isdecimal() for each in subscripts):
            labels = (ranges[each] if each in ranges else [int(each)] for each in subscripts)
            yield from (element_name(name, each) for each in product(*labels))
        else:
            yield name
