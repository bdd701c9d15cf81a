"""The models that peers are generated for. Speed is tuned on one set, and judged on the other too."""

from benchmarks.harness import Effort
from benchmarks.models.held_out import HELD_OUT
from benchmarks.models.tuning import TUNING
from benchmarks.work import Work


def chosen(effort: Effort) -> dict[str, Work]:
    """Return the models that the command line asks for, by name."""
    held_out = {f"{name} (held out)": work for name, work in HELD_OUT.items() if effort.held_out}
    return {name: TUNING[name] for name in effort.models or TUNING} | held_out


def held_out(ratios: dict[str, float]) -> dict[str, float]:
    """Return the entries of the models that are held out."""
    return {name: ratio for name, ratio in ratios.items() if name not in TUNING}
