"""What a finding asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class FindingKeys:
    """The keys of a `[[finding]]` table."""

    kind: str
    variable: str | Sequence[str] = ()
    at: Mapping[str, Any] = field(default_factory=dict)
    by: str | Sequence[str] = ()
    title: str = ""
    part: str | None = None
    digits: int = 6
    limit: int = 40
    names: Sequence[str] | Mapping[Any, str] = ()
    columns: str | None = None
    level: float = 0
