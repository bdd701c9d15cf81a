"""How long a run lasts and how it is solved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Annotated, Any, Required, TypedDict

import numpy as np

from sweep.errors import SweepError, suggest
from sweep.files.data import DataLike
from sweep.grid.inputs import as_number
from sweep.kernels import STEPPERS, Stepper
from sweep.kernels.model.system import System
from sweep.kernels.random.draws import STEP_COUNT, draws_in
from sweep.limits import LARGEST_SEED, MOST_REPLICATES, MOST_STEPS
from sweep.signatures import Keyword, with_defaults
from sweep.simulation.ensemble.draw_table import DrawsLike

DEFAULT_RTOL = 1e-6
METHODS = {"auto": STEPPERS["adaptive"]} | {name: x for name, x in STEPPERS.items() if not x.iterates_maps}
_DATA_FILE = r"(?i).*\.(csv|tsv|txt|dat|xlsx|xls|ods|nc|gz|bz2|xz)"
_TIGHTEST, _LOOSEST = 1e-13, 0.1
_LOOSEST_SERIES = 1e-3  # A looser tolerance would let a Taylor series step to the edge of its convergence.


Over = Annotated[Mapping[str, Any] | None, Keyword(example="r = [1, 2]")]
Fixed = Annotated[Mapping[str, Any] | None, Keyword(example="r = 1")]


class RunSettings(TypedDict, total=False):
    """The settings of a run, which `sweep.run` explains.

    A line here reaches every analysis that makes runs, study files, `--set`, stored results and `rerun`.
    """

    until: Required[float | str]
    record: Annotated[Mapping[str, str] | None, Keyword(example='last = "final(x)"')]
    fixed: Fixed
    data: Annotated[DataLike | Sequence[DataLike] | None, Keyword(pattern=_DATA_FILE)]
    discard: float | str | None
    dt: float | None
    method: Annotated[str | None, Keyword(pattern="|".join(METHODS))]
    rtol: float | None
    atol: float | None
    stop: Annotated[str | None, Keyword(pattern=r"(?!first|final).*[<>].*")]
    carry: Annotated[str | None, Keyword(pattern=r"\w+")]
    both_ways: Annotated[bool, Keyword(default=False)]
    step_check: Annotated[bool, Keyword(default=True)]
    replicates: int | None
    draws: Annotated[DrawsLike | None, Keyword(pattern=_DATA_FILE)]
    seed: Annotated[int, Keyword(default=0)]
    common: Annotated[bool, Keyword(default=True)]


def complete(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a value for every one of the `RunSettings`."""
    completed = with_defaults(RunSettings, settings, "a setting of a run")
    if "until" not in settings:
        raise SweepError("`until` is missing. Give the length of each run, or until=0 for formulas.")
    return completed


def superseded(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """Return those of the solver's settings that cannot go with the changes, and so give way to them."""
    had_step, wants_step = settings.get("dt") is not None, changes.get("dt") is not None
    wants_tolerance = changes.get("rtol") is not None or changes.get("atol") is not None
    if changes.get("method") is not None:
        traits = traits_of(changes["method"])
        return (
            {"dt"} if traits.is_adaptive else {"rtol", "atol"} if traits.takes_dt else {"dt", "rtol", "atol"}
        )
    if wants_step:
        return set() if had_step else {"method", "rtol", "atol"}
    return {"method", "dt"} if had_step and (wants_tolerance or "dt" in changes) else set()


def traits_of(method: Any) -> type[Stepper]:
    """Return the stepper that a method of continuous time begins with, for its traits."""
    if not isinstance(method, str) or method not in METHODS:
        raise SweepError(f"There is no method {method!r}. {suggest(str(method), METHODS)}")
    return METHODS[method]


def has_white_noise(system: System) -> bool:
    """Test for equations with dW."""
    return bool(draws_in(system.rates, STEP_COUNT))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked settings, with defaults filled in. Those that do not apply are None.

    `start`, `until` and `discard` are on the model's own clock. Kernels count from the start.
    Those of the last two that `uneven` names differ between points, and are at their widest here.
    Without `replicates` there is one run, and no dimension for it.
    """

    start: float
    until: float
    discard: float
    dt: float | None = None
    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    carry: str | None = None
    both_ways: bool = False
    step_check: bool = True
    replicates: int | None = None
    seed: int = 0
    common: bool = True
    uneven: tuple[str, ...] = ()

    @property
    def stepper(self) -> str:
        """The name of the stepper that runs every point first."""
        if self.method not in ("auto", "adaptive"):
            return self.method or "map"
        return "dopri5" if (self.rtol or 0) > _LOOSEST_SERIES else "adaptive"

    @property
    def traits(self) -> type[Stepper]:
        """That stepper's class, which says what it can do."""
        return STEPPERS[self.stepper]

    @property
    def span(self) -> float:
        """How long each run lasts."""
        return self.until - self.start

    @property
    def steps(self) -> float | None:
        """The number of steps, unless the method chooses them."""
        return self.span / (self.dt or 1) if self.dt or self.traits.iterates_maps else None

    def kernel_inputs(self) -> dict[str, float]:
        numbers = {name: getattr(self, name) or 0.0 for name in ("dt", "rtol", "atol")}
        numbers |= {"until": self.span, "discard": self.discard - self.start}
        return numbers | {"may_hand_over": float(self.method == "auto")}

    def as_arguments(self) -> dict[str, Any]:
        """Return the settings as `sweep.run` takes them."""
        return {name: value for name, value in asdict(self).items() if name not in ("start", "uneven")}


def check_settings(system: System, given: Mapping[str, Any], usual_rtol: float = DEFAULT_RTOL) -> Settings:
    """Check a run's completed settings, but for those that are text or tables."""
    start, is_map, until = system.start, system.is_map, as_number(given["until"], "`until`")
    until = start if until == 0 < start else until  # Formulas take until=0 in any calendar.
    discard = start if given["discard"] is None else as_number(given["discard"], "`discard`")
    if not start <= until < math.inf:
        remedy = "Give the time at which it ends, not its length" if start else "Give a positive number"
        raise SweepError(f"`until` is {until:g}, but a run starts at {start:g} and must end. {remedy}.")
    if not start <= discard <= until:
        raise SweepError(
            f"`discard` is {discard:g}, but must lie between {start:g} and `until`, which is {until:g}."
        )
    if is_map and not (until.is_integer() and discard.is_integer()):
        raise SweepError(
            f"A map's `until` and `discard` count steps; {until:g} and {discard:g} must be whole."
        )
    settings = Settings(
        start=start,
        until=until,
        discard=discard,
        **_solver(system, given, usual_rtol),
        carry=given["carry"],
        both_ways=given["both_ways"] is not None and _switch(given, "both_ways"),
        step_check=_switch(given, "step_check"),
        replicates=None if given["replicates"] is None else _whole(given, "replicates", 1, MOST_REPLICATES),
        seed=_whole(given, "seed", 0, LARGEST_SEED),
        common=_switch(given, "common"),
    )
    if (settings.steps or 0) > MOST_STEPS:
        raise SweepError(
            f"Each run would take {settings.steps:.3g} steps; the limit is {MOST_STEPS:g}. Check `until`."
        )
    return settings


def _solver(system: System, given: Mapping[str, Any], usual_rtol: float) -> dict[str, Any]:
    """Return the method, and whichever of `dt`, `rtol` and `atol` it takes."""
    if system.is_map:
        _refuse(given, "dt", "method", "rtol", "atol", reason="A map moves in whole steps")
        return {}
    method = given["method"] or (
        "euler" if has_white_noise(system) else "auto" if given["dt"] is None else "rk4"
    )
    traits = traits_of(method)
    if traits.is_adaptive:
        _refuse(given, "dt", reason=f"The method '{method}' chooses its own steps")
        rtol = usual_rtol if given["rtol"] is None else as_number(given["rtol"], "`rtol`")
        atol = 0.0 if given["atol"] is None else as_number(given["atol"], "`atol`")
        if not _TIGHTEST <= rtol <= _LOOSEST:
            raise SweepError(f"`rtol` is {rtol:g}. Choose one from {_TIGHTEST:g} to {_LOOSEST:g}.")
        if not 0 <= atol < math.inf:
            raise SweepError(f"`atol` is {atol:g}. Give 0 or a small positive number.")
        return {"method": method, "rtol": rtol, "atol": atol}
    if not traits.takes_dt:
        _refuse(given, "dt", "rtol", "atol", reason=f"The method '{method}' goes from one jump to the next")
        return {"method": method}
    if traits.follows_white_noise and given["dt"] is None:
        subject = f"The method '{method}'" if traits.counts_individuals else "An equation with dW"
        raise SweepError(
            f"{subject} needs a step. Give `dt`, well below the time that the fastest rate takes."
        )
    _refuse(given, "rtol", "atol", reason=f"The method '{method}', which `dt` selects, has a fixed step")
    dt = math.nan if given["dt"] is None else as_number(given["dt"], "`dt`")
    if not 0 < dt < math.inf:
        raise SweepError(
            f"The method '{method}' needs a positive step `dt`. Leave both out to solve adaptively."
        )
    return {"method": method, "dt": dt}


def _refuse(given: Mapping[str, Any], *names: str, reason: str) -> None:
    for name in names:
        if given[name] is not None:
            raise SweepError(f"{reason}, so `{name}` does not apply. Remove it.")


def _switch(given: Mapping[str, Any], name: str) -> bool:
    if not isinstance(given[name], bool | np.bool_):
        raise SweepError(f"`{name}` must be true or false; got {given[name]!r}.")
    return bool(given[name])


def _whole(given: Mapping[str, Any], name: str, least: int, most: int) -> int:
    value = given[name]
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not least <= value <= most:
        raise SweepError(f"`{name}` must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)
