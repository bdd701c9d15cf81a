"""Every equilibrium of a model, at every point of a grid."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sweep.analyses.arguments import check_count, check_distinct, flattened
from sweep.analyses.mean_field_warning import warn_of_mean_field
from sweep.analyses.steady_state.all_roots import MOST_ROOTS, Roots
from sweep.analyses.steady_state.conserved import HOW_TO_CONSERVE, Conserve
from sweep.analyses.steady_state.problem import EquilibriumProblem, Within
from sweep.analyses.steady_state.pseudo_equilibria import SlidingProblem, merged, sliding_problems
from sweep.analyses.steady_state.stability import EquilibriumType
from sweep.errors import SweepError, SweepWarning, user_stack_level
from sweep.execution import execute
from sweep.execution.job import Job, Output
from sweep.files.models import ModelLike, as_model
from sweep.grid.axes import build_grid
from sweep.grid.grid import Grid
from sweep.kernels.model.status import Status
from sweep.signatures import spelt_out
from sweep.simulation.array_outputs import indexed_job, state_families
from sweep.simulation.settings import Fixed, Over
from sweep.storage.flags import flags
from sweep.storage.provenance import describe

_SAMPLE = 1024  # points that are searched beforehand, to size the result
_SPARE = 2  # A fold that the sample misses adds a pair.


@spelt_out
def equilibria(
    model: ModelLike,
    over: Over = None,
    *,
    fixed: Fixed = None,
    within: Within = None,
    most: int | None = None,
    starts: int | None = None,
    conserve: Conserve = False,
    out: str | os.PathLike[str] | None = None,
    lazy: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Find the equilibria of ODEs or the fixed points of a map, with their stability.

    They include steady states on a threshold where the rates jump, as when a harvest rule holds a stock.

    Parameters
    ----------
    model, over, fixed, out, lazy, threads, progress, overwrite
        As for `run`. The equations must not depend on time.
    within
        Bounds on states, ends included, as in `{"x": (0, 100)}`. By default a state has none, except
        that one declared with `x >= 0` is not negative.
    most
        The length of the dimension `equilibrium`; by default, enough. A point with more is an error.
    starts
        How many scattered starts Newton's method gets at each point; by default 32 or more.
    conserve
        Totals to hold at their start values, such as `"S + I + R"` in a closed population: one, a list,
        or True for every sum of states that the equations conserve. Each removes a mode.

    Returns
    -------
    xarray.Dataset
        Each state, `stable` and `kind` along `equilibrium`, in ascending order of the states and padded
        with NaN. `eigenvalue_real` and `eigenvalue_imag` also run along `mode`, the least stable last.
        For an ODE with delays they are the rightmost characteristic roots.
        `continuum` marks the points that have a whole line or surface of equilibria.

    Warns
    -----
    SweepWarning
        If there is such a continuum. One of its points is listed, as `degenerate`.

    Examples
    --------
    >>> quota = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 8"
    >>> found = sweep.equilibria(quota)
    >>> found.x.round(6).values.tolist(), found.stable.values.tolist()
    ([20.0, 80.0], [False, True])
    """
    room = most
    while True:
        job = plan(model, over, fixed=fixed, within=within, most=room, starts=starts, conserve=conserve)
        try:
            result = execute(job, out=out, lazy=lazy, threads=threads, progress=progress, overwrite=overwrite)
            break
        except _NoRoom as error:
            if most is not None:
                raise
            room = min(error.needed + _SPARE, MOST_ROOTS)
    if not lazy and (count := int(result["continuum"].sum())):
        place = f" at {count:,} of {job.grid.size:,} points" if job.grid.axes else ""
        warnings.warn(
            f"The equilibria form a whole line or surface{place} (see `continuum`). One point of it is "
            "listed, as degenerate." + ("" if conserve else f" {HOW_TO_CONSERVE}"),
            SweepWarning,
            stacklevel=user_stack_level(),
        )
    return result


def plan(
    model: ModelLike,
    over: Over = None,
    *,
    fixed: Fixed = None,
    within: Within = None,
    most: int | None = None,
    starts: int | None = None,
    conserve: Conserve = False,
) -> Job:
    """Check the arguments of `sweep.equilibria`, and return the job. Without `most`, a sample is searched."""
    model = as_model(model, fixed)
    grid = build_grid(model, over)
    problem = EquilibriumProblem.prepare(model, grid, fixed, within, starts, conserve)
    each, each_mode = ("equilibrium",), ("equilibrium", "mode")
    verdicts = {
        "stable": Output("bool", each, {"long_name": "stable"}),
        "kind": Output("int8", each, {"long_name": "kind of equilibrium", **flags(EquilibriumType)}),
        "eigenvalue_real": Output(dims=each_mode, attrs={"long_name": "real part of eigenvalue"}),
        "eigenvalue_imag": Output(dims=each_mode, attrs={"long_name": "imaginary part of eigenvalue"}),
        "continuum": Output("bool", attrs={"long_name": "has a line or surface of equilibria"}),
        "status": Output("int8"),
    }
    check_distinct([*grid.coords(), *model.states, *verdicts, *each_mode], "equilibria")
    evaluator = _Evaluator(problem, sliding_problems(problem), 8)
    most = _room_needed(evaluator, grid) if most is None else check_count(most, "most", MOST_ROOTS)
    sizes = {"equilibrium": most, "mode": problem.linearisation.listed}
    searched = problem.starts * (1 + len(evaluator.sliding))
    job = Job(
        grid,
        replace(evaluator, most=most),
        {name: Output(dims=each, attrs=model.describe(name)) for name in model.states} | verdicts,
        {dim: xr.Variable(dim, np.arange(size)) for dim, size in sizes.items()},
        describe("equilibria", model.text, grid, problem.settings | {"most": most})
        | warn_of_mean_field(model, "equilibria"),
        problem.kernel.digest,
        seconds_per_point=1e-7
        * (
            searched * len(model.states) ** 1.5
            + most * sizes["mode"] ** (2 + 2 * bool(problem.further_roots))
        ),
        lanes=problem.kernel.source.lanes,
    )
    return indexed_job(job, model, state_families(model))


def _room_needed(evaluator: "_Evaluator", grid: Grid) -> int:
    sample = grid.spread(_SAMPLE) if grid.axes else grid
    found = evaluator.solve(sample.columns, sample.shape, np.zeros(1, np.uint8))
    return min(
        max(int(np.bincount(found.point).max(initial=0)), 1) + _SPARE * (grid.size > _SAMPLE), MOST_ROOTS
    )


class _NoRoom(SweepError):
    """A point has more equilibria than the result can hold."""

    needed = 0


@dataclass(frozen=True)
class _Evaluator:
    problem: EquilibriumProblem
    sliding: list[SlidingProblem]
    most: int

    def solve(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray) -> Roots:
        *sliding, regular = (
            each.solve(values, shape, cancel, self.most) for each in (*self.sliding, self.problem)
        )
        return merged(sliding, regular)

    def __call__(
        self, values: Mapping[str, np.ndarray], shape: tuple[int, ...], cancel: np.ndarray
    ) -> dict[str, np.ndarray]:
        found, points = self.solve(values, shape, cancel), math.prod(shape)
        counts = np.bincount(found.point, minlength=points)
        if (needed := int(counts.max())) > self.most:
            place = [f"{name}={x[counts.argmax()]:g}" for name, x in flattened(values, shape).items()]
            where = f" at {', '.join(place)}" if place else ""
            error = _NoRoom(
                f"There are {needed} equilibria{where}, but room for {self.most}. "
                f"Give most={needed} or more, or narrow `within`."
            )
            error.needed = needed
            raise error
        is_used = (np.arange(self.most) < counts[:, None]).reshape(*shape, self.most)

        def padded(rows: np.ndarray, filler: float) -> np.ndarray:
            array = np.full((*is_used.shape, *rows.shape[1:]), filler, rows.dtype)
            array[is_used] = rows
            return array

        return {name: padded(found.states[:, k], np.nan) for k, name in enumerate(self.problem.bounds)} | {
            "stable": padded(found.is_stable, False),
            "kind": padded(found.kind, EquilibriumType.NONE),
            "eigenvalue_real": padded(found.eigenvalues.real, np.nan),
            "eigenvalue_imag": padded(found.eigenvalues.imag, np.nan),
            "continuum": np.asarray(padded(found.is_on_continuum, False).any(-1)),
            "status": np.full(shape, Status.OK, np.int8),
        }
