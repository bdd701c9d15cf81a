"""How long a run lasts and how it is solved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Required, TypedDict

from sweep.errors import SweepError, suggest
from sweep.files.data import DataLike
from sweep.grid.inputs import as_number
from sweep.kernels.integrate.steppers import STEPPERS
from sweep.kernels.model.system import System
from sweep.kernels.random.draws import STEP_COUNT, draws_in
from sweep.limits import MOST_STEPS
from sweep.signatures import Keyword, with_defaults

DEFAULT_RTOL = 1e-6
COUNTING_METHODS = ("exact", "leap")  # They move whole individuals along flows.
_TIGHTEST, _LOOSEST = 1e-13, 0.1
_LOOSEST_SERIES = 1e-3  # A looser tolerance would let a Taylor series step to the edge of its convergence.


Over = Annotated[Mapping[str, Any] | None, Keyword(example="r = [1, 2]")]
Fixed = Annotated[Mapping[str, Any] | None, Keyword(example="r = 1")]


class RunSettings(TypedDict, total=False):
    """The settings of a run, which `sweep.run` explains.

    A line here reaches every analysis that makes runs, study files, `--set`, stored results and `rerun`.
    """

    until: Required[float]
    record: Annotated[Mapping[str, str] | None, Keyword(example='last = "final(x)"')]
    fixed: Fixed
    data: Annotated[DataLike | Sequence[DataLike] | None, Keyword(pattern=r"(?i).*\.(csv|tsv|txt)")]
    discard: float | None
    dt: float | None
    method: Annotated[str | None, Keyword(pattern=r"rk4|adaptive|stiff|auto|euler|exact|leap")]
    rtol: float | None
    atol: float | None
    stop: Annotated[str | None, Keyword(pattern=r"(?!first|final).*[<>].*")]
    carry: Annotated[str | None, Keyword(pattern=r"\w+")]
    both_ways: Annotated[bool, Keyword(default=False)]
    step_check: Annotated[bool, Keyword(default=True)]
    replicates: int | None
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
    if changes.get("method") == "exact":
        return {"dt", "rtol", "atol"}
    if changes.get("method") is not None:
        return {"dt"} if _is_adaptive(changes["method"]) else {"rtol", "atol"}
    if wants_step:
        return set() if had_step else {"method", "rtol", "atol"}
    return {"method", "dt"} if had_step and (wants_tolerance or "dt" in changes) else set()


@dataclass(frozen=True)
class Settings:
    """Checked settings, with defaults filled in. Those that do not apply are None.

    `start`, `until` and `discard` are on the model's own clock. Kernels count from the start.
    """

    start: float
    until: float
    discard: float
    dt: float | None = None
    method: str | None = None
    rtol: float | None = None
    atol: float | None = None

    @property
    def stepper(self) -> str:
        """The name of the stepper that runs every point first."""
        if self.method not in ("auto", "adaptive"):
            return self.method or "map"
        return "dopri5" if (self.rtol or 0) > _LOOSEST_SERIES else "adaptive"

    @property
    def span(self) -> float:
        """How long each run lasts."""
        return self.until - self.start

    @property
    def steps(self) -> float | None:
        """The number of steps, unless the method chooses them."""
        return None if self.rtol or self.method == "exact" else self.span / (self.dt or 1)

    def kernel_inputs(self) -> dict[str, float]:
        numbers = {name: getattr(self, name) or 0.0 for name in ("dt", "rtol", "atol")}
        numbers |= {"until": self.span, "discard": self.discard - self.start}
        return numbers | {"may_hand_over": float(self.method == "auto")}

    def as_arguments(self) -> dict[str, Any]:
        """Return the settings as `sweep.run` takes them."""
        return {name: value for name, value in asdict(self).items() if name != "start"}


def check_settings(system: System, given: Mapping[str, Any]) -> Settings:
    """Return the length and the solver of a run, from its completed settings."""
    start, is_map, until = system.start, system.is_map, as_number(given["until"], "`until`")
    until = start if until == 0 < start else until  # Formulas take until=0 in any calendar.
    discard = start if given["discard"] is None else as_number(given["discard"], "`discard`")
    solver = {name: given[name] for name in ("dt", "method", "rtol", "atol")}
    if not start <= until < math.inf:
        remedy = "Give the time at which it ends, not its length" if start else "Give a positive number"
        raise SweepError(f"`until` is {until:g}, but a run starts at {start:g} and must end. {remedy}.")
    if not start <= discard <= until:
        raise SweepError(
            f"`discard` is {discard:g}, but must lie between {start:g} and `until`, which is {until:g}."
        )
    if is_map:
        _refuse(solver, *solver, reason="A map moves in whole steps")
        if not (until.is_integer() and discard.is_integer()):
            raise SweepError(
                f"A map's `until` and `discard` count steps; {until:g} and {discard:g} must be whole."
            )
    settings = Settings(start, until, discard)
    settings = settings if is_map else _with_solver(settings, solver, _method(system, solver))
    if (settings.steps or 0) > MOST_STEPS:
        raise SweepError(
            f"Each run would take {settings.steps:.3g} steps; the limit is {MOST_STEPS:g}. Check `until`."
        )
    return settings


def _method(system: System, solver: dict[str, Any]) -> str:
    """Return the method that was given, if it suits the equations, or else their default."""
    has_noise = bool(draws_in(system.rates, STEP_COUNT))
    method = solver["method"] or ("euler" if has_noise else "auto" if solver["dt"] is None else "rk4")
    methods = ["auto", *(name for name in STEPPERS if name != "map")]
    if method not in methods:
        raise SweepError(f"There is no method {method!r}. {suggest(str(method), methods)}")
    if method in COUNTING_METHODS and not system.flows:
        raise SweepError(f"The method '{method}' needs flows, such as S -> I: beta*S*I. This model has none.")
    if has_noise and method not in ("euler", "leap"):
        raise SweepError(f"The method '{method}' cannot follow dW. Leave it out, and give a step `dt`.")
    if method == "euler" and not has_noise:
        raise SweepError("The method 'euler' is for equations with dW. For a fixed step, give `dt` alone.")
    return method


def _with_solver(settings: Settings, solver: dict[str, Any], method: str) -> Settings:
    if method == "exact":
        _refuse(solver, "dt", "rtol", "atol", reason="The method 'exact' goes from one jump to the next")
        return replace(settings, method=method)
    if method in ("euler", "leap") and solver["dt"] is None:
        subject = "An equation with dW" if method == "euler" else "The method 'leap'"
        raise SweepError(
            f"{subject} needs a step. Give `dt`, well below the time that the fastest rate takes."
        )
    if not _is_adaptive(method):
        _refuse(solver, "rtol", "atol", reason=f"The method '{method}', which `dt` selects, has a fixed step")
        dt = math.nan if solver["dt"] is None else as_number(solver["dt"], "`dt`")
        if not 0 < dt < math.inf:
            raise SweepError(
                f"The method '{method}' needs a positive step `dt`. Leave both out to solve adaptively."
            )
        return replace(settings, dt=dt, method=method)
    _refuse(solver, "dt", reason=f"The method '{method}' chooses its own steps")
    rtol = DEFAULT_RTOL if solver["rtol"] is None else as_number(solver["rtol"], "`rtol`")
    atol = 0.0 if solver["atol"] is None else as_number(solver["atol"], "`atol`")
    if not _TIGHTEST <= rtol <= _LOOSEST:
        raise SweepError(f"`rtol` is {rtol:g}. Choose one from {_TIGHTEST:g} to {_LOOSEST:g}.")
    if not 0 <= atol < math.inf:
        raise SweepError(f"`atol` is {atol:g}. Give 0 or a small positive number.")
    return replace(settings, method=method, rtol=rtol, atol=atol)


def _is_adaptive(method: Any) -> bool:
    return method == "auto" or any(method == name and each.is_adaptive for name, each in STEPPERS.items())


def _refuse(solver: dict[str, Any], *names: str, reason: str) -> None:
    for name in names:
        if solver[name] is not None:
            raise SweepError(f"{reason}, so `{name}` does not apply. Remove it.")
