"""The models that peers are generated for. Speed is tuned on one set, and judged on the other too."""

from benchmarks.harness import Effort
from benchmarks.models.held_out import HELD_OUT
from benchmarks.models.tuning import TUNING
from benchmarks.work import Work

_MARK = " (held out)"


def chosen(effort: Effort) -> dict[str, Work]:
    """Return the models that the command line asks for, by name."""
    held_out = {as_held_out(name): work for name, work in HELD_OUT.items() if effort.held_out}
    return {name: TUNING[name] for name in effort.models or TUNING} | held_out


def as_held_out(name: str) -> str:
    """Mark a model's name."""
    return name + _MARK


def is_held_out(name: str) -> bool:
    """Test a name that `chosen` gave."""
    return name.endswith(_MARK)


def held_out(ratios: dict[str, float]) -> dict[str, float]:
    """Return the entries of the models that are held out."""
    return {name: ratio for name, ratio in ratios.items() if is_held_out(name)}
