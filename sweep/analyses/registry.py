"""The one list of analyses, from which `sweep`, study files, `--set` and `rerun` all learn of them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError, suggest
from sweep.signatures import Keyword, keywords_of

if TYPE_CHECKING:
    from sweep.execution.job import Job

ANALYSES = (
    "run",
    "equilibria",
    "branches",
    "cycles",
    "boundaries",
    "critical",
    "elasticity",
    "optimum",
    "fit",
    "control",
    "sensitivity",
)

# These say how a sweep is run, not what it is, so they belong to the command line.
_EXECUTION = ("out", "lazy", "threads", "progress", "overwrite")


@dataclass(frozen=True)
class Analysis:
    """What the module `sweep.analyses.NAME` offers.

    Attributes
    ----------
    function
        The public function of that name. Its first argument is the model.
    plan
        Checks the same arguments and returns the `Job`; None for an analysis that has no grid.
    """

    function: Callable[..., Any]
    plan: "Callable[..., Job] | None"

    @classmethod
    def named(cls, name: object) -> "Analysis":
        """Import an analysis. None is imported before it is used, so that `sweep --help` is quick."""
        if not isinstance(name, str) or name not in ANALYSES:
            raise SweepError(f"There is no analysis '{name}'. {suggest(str(name), ANALYSES)}")
        module = import_module(f"sweep.analyses.{name}")
        return cls(getattr(module, name), getattr(module, "plan", None))

    @property
    def keys(self) -> dict[str, Keyword]:
        """The arguments, besides the model, that say what is computed."""
        _, *arguments = keywords_of(self.function).items()
        return {name: keyword for name, keyword in arguments if name not in _EXECUTION}


def every_key() -> dict[str, Keyword]:
    """Return the keys of all analyses."""
    return {name: key for analysis in ANALYSES for name, key in Analysis.named(analysis).keys.items()}


def varied_parameters(arguments: Mapping[str, Any], settable: Collection[str]) -> dict[str, str]:
    """Return the parameters that an analysis follows or searches itself, with the key of each one's range."""
    followed = arguments.get("parameters")  # A list here holds no ranges, only names to differentiate by.
    return {
        **{name: "within" for name in arguments.get("within") or () if name in settable},  # or else states
        **dict.fromkeys(followed if isinstance(followed, Mapping) else (), "parameters"),
        **({arguments["parameter"]: "between"} if "parameter" in arguments else {}),
    }
