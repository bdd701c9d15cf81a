"""The one list of analyses, from which `sweep`, study files, `--set` and `rerun` all learn of them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError, suggest
from sweep.signatures import Keyword, keywords_of

if TYPE_CHECKING:
    from sweep.execution.job import Job

ANALYSES = ("run", "equilibria", "branches", "cycles", "boundaries", "critical", "elasticity", "optimum")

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
