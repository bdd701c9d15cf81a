"""Chooses the checks that a run makes on a sample of its points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sweep.grid.grid import Grid
from sweep.simulation.diagnostics.noisy_step_check import check_noisy_step
from sweep.simulation.diagnostics.probe_runs import ProbeRuns
from sweep.simulation.diagnostics.start_check import check_start
from sweep.simulation.diagnostics.step_check import check_step
from sweep.simulation.layout import most_samples
from sweep.simulation.plan import RunPlan
from sweep.simulation.runs import Runs


@dataclass(frozen=True)
class Diagnostics:
    """A job's review. Each check takes the probes, the grid and the cancel flag, and returns attributes."""

    checks: Sequence[Callable[[ProbeRuns, Grid, np.ndarray], dict[str, Any]]]
    probes: ProbeRuns
    grid: Grid

    def __call__(self, cancel: np.ndarray) -> dict[str, Any]:
        found = [check(self.probes, self.grid, cancel) for check in self.checks]
        attrs = {key: value for each in found for key, value in each.items()}
        if "warning" in attrs:
            attrs["warning"] = "\n".join(each["warning"] for each in found if "warning" in each)
        return attrs


def diagnostics_of(plan: RunPlan, runs: Runs, grid: Grid, tiny_is_zero: bool = False) -> Diagnostics | None:
    """Return the checks that apply to a plan's runs at the points of a grid, if any do."""
    settings, checks = plan.settings, list[Callable[..., dict[str, Any]]]()
    if not (settings.step_check and settings.span and runs.simulator):
        return None
    if settings.traits.follows_white_noise:
        replicates = settings.replicates or 1
        checks.append(partial(check_noisy_step, replicates=replicates, samples=most_samples(plan, runs)))
    elif settings.dt or settings.rtol:
        checks.append(check_step)
    exponents = [record.name for record in plan.problem.records if record.recorder.is_growth_rate]
    if exponents and not plan.is_stochastic:
        checks.append(partial(check_start, record=exponents[0]))
    simulator = replace(runs.simulator, checks_reinvasion=False)
    probes = ProbeRuns(
        simulator, runs.inputs, runs.settings, plan.model.equations, bool(plan.tables.shared), tiny_is_zero
    )
    return Diagnostics(checks, probes, grid) if checks else None
