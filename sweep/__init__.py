"""Fast parameter sweeps of population models.

Write a `Model` as on paper, `run` it over a grid, and get an `xarray.Dataset`.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.analyses.registry import ANALYSES
from sweep.errors import ModelError, SweepError, SweepWarning
from sweep.version import __version__ as __version__

if TYPE_CHECKING:
    from sweep import plot
    from sweep.analyses.boundaries import boundaries
    from sweep.analyses.branches import branches
    from sweep.analyses.control import control
    from sweep.analyses.critical import critical
    from sweep.analyses.cycles import cycles
    from sweep.analyses.elasticity import elasticity
    from sweep.analyses.equilibria import equilibria
    from sweep.analyses.fit import fit
    from sweep.analyses.optimum import optimum
    from sweep.analyses.rerun import rerun
    from sweep.analyses.run import run
    from sweep.analyses.sensitivity import sensitivity
    from sweep.explorer import explore
    from sweep.model import Model
    from sweep.study.runner import Study

# A checkout links `kernels` and `studies` in from its top, but Git on Windows may make no links.
if not Path(__file__).with_name("kernels").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

__all__ = [
    "Model",
    "ModelError",
    "Study",
    "SweepError",
    "SweepWarning",
    "boundaries",
    "branches",
    "control",
    "critical",
    "cycles",
    "elasticity",
    "equilibria",
    "explore",
    "fit",
    "optimum",
    "plot",
    "rerun",
    "run",
    "sensitivity",
]

# Imported on first use, so that `sweep --help` does not wait for Numba and xarray.
_HOMES = {"Model": "model", "Study": "study.runner", "explore": "explorer"} | {
    name: f"analyses.{name}" for name in (*ANALYSES, "rerun")
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("sweep.plot")
    if name in _HOMES:
        return getattr(import_module(f"sweep.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
