"""The pest-control model as SBML, which libRoadRunner compiles once and solves with CVODE."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from benchmarks.harness import Peer, require

_RATES = {
    "pest": "<apply><times/><ci>pest</ci><apply><minus/>"
    "<apply><times/><ci>r</ci><apply><minus/><cn>1</cn><apply><divide/><ci>pest</ci><ci>K</ci></apply></apply></apply>"
    "<apply><times/><ci>a</ci><ci>enemy</ci></apply></apply></apply>",
    "enemy": "<apply><times/><ci>enemy</ci><apply><minus/>"
    "<apply><times/><ci>c</ci><ci>pest</ci></apply><ci>m</ci></apply></apply>",
}
_TRIGGER = "<apply><gt/><ci>pest</ci><ci>threshold</ci></apply>"
_CHANGES = {
    "pest": "<apply><times/><ci>pest</ci><apply><minus/><cn>1</cn><ci>kill</ci></apply></apply>",
    "enemy": "<apply><plus/><ci>enemy</ci><ci>release</ci></apply>",
    "sprays": "<apply><plus/><ci>sprays</ci><cn>1</cn></apply>",
}


def _math(content: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def _sbml(parameters: Mapping[str, float]) -> str:
    values = "".join(
        f'<parameter id="{name.removesuffix("_0")}" value="{value}" constant="false"/>'
        for name, value in parameters.items()
    )
    rules = "".join(f'<rateRule variable="{name}">{_math(rate)}</rateRule>' for name, rate in _RATES.items())
    changes = "".join(
        f'<eventAssignment variable="{name}">{_math(value)}</eventAssignment>'
        for name, value in _CHANGES.items()
    )
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="pests">'
        f"<listOfParameters>{values}</listOfParameters><listOfRules>{rules}</listOfRules>"
        '<listOfEvents><event id="spray" useValuesFromTriggerTime="true">'
        f'<trigger initialValue="false" persistent="true">{_math(_TRIGGER)}</trigger>'
        f"<listOfEventAssignments>{changes}</listOfEventAssignments></event></listOfEvents></model></sbml>"
    )


@cache
def _compiled(sbml: str) -> Any:
    return require("roadrunner").RoadRunner(sbml)


def pest_control(
    parameters: Mapping[str, float], swept: Sequence[str], until: float, is_stiff: bool, tolerance: float
) -> Peer:
    """Return a loop over the points that sets values by index, and asks only for the end of each run."""
    runner = _compiled(_sbml(parameters))
    model, names = runner.model, list(runner.model.getGlobalParameterIds())
    states = np.array([names.index(name) for name in _CHANGES], np.int32)
    changed = np.array([*states, *map(names.index, swept)], np.int32)
    starts = [parameters[f"{name}_0"] for name in _CHANGES]

    def solve(points: np.ndarray) -> np.ndarray:
        solver, answers = runner.integrator, []
        solver.stiff, solver.maximum_num_steps = is_stiff, 10**6
        solver.relative_tolerance, solver.absolute_tolerance = tolerance, tolerance / 100
        for point in points.T.tolist():
            runner.reset()
            model.setGlobalParameterValues(changed, np.array([*starts, *point]))
            runner.oneStep(0, until)
            answers.append(model.getGlobalParameterValues(states))
        return np.array(answers).T

    return Peer(solve, note="BDF" if is_stiff else "Adams")
