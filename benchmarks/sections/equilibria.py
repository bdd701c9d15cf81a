"""Equilibria of a two-state model, against a loop over `fsolve` from the same starts."""

from functools import partial

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import Effort, Tolerance, race
from benchmarks.peers.with_scipy import fsolve_loop
from benchmarks.sections import Ratios
from benchmarks.starts import start_states
from benchmarks.work import Work
from sweep.analyses.steady_state.problem import EquilibriumProblem

_HIGHEST = 1000.0
_ROOM = 4  # Two competitors have no more equilibria.
_TOLERANCE = Tolerance({0.9: 1e-5})  # fsolve misses an equilibrium now and then.


def main(effort: Effort) -> Ratios:
    """Print the time per point of both."""
    model, rows = sweep.Model.load("wolves_coyotes"), 40 if effort.is_quick else 200
    over = {"beta1": np.linspace(0.05, 1.5, rows), "beta2": np.linspace(0.1, 3, 250)}
    work = Work(model.text, over, until=0)
    within = dict.fromkeys(model.states, (0, _HIGHEST))
    starts = start_states(EquilibriumProblem.prepare(model, work.grid, None, within, None, False))
    run = partial(sweep.equilibria, model, over, within=within, threads=1, progress=False)

    result = run().isel(equilibrium=slice(_ROOM), mode=-1).fillna(-1)
    columns = [result[name].values for name in (*model.states, "eigenvalue_real")]
    expected = np.stack(columns, axis=-1).reshape(-1, 3 * _ROOM).T
    print(
        "`wolves_coyotes` over beta1 × beta2: every equilibrium, with its eigenvalues. `fsolve` gets "
        f"popsweep's {len(starts)} scattered starts; popsweep goes on to try at least as many again.\n"
    )
    peers = {"fsolve": partial(fsolve_loop, starts, _HIGHEST, _ROOM)}
    standings = race(run, expected, work.points, peers, _TOLERANCE, effort)
    report.standings_table(standings, {"fsolve": (100,)})
    return {f"SciPy {peer}": {"wolves_coyotes": ratio} for peer, ratio in report.speedups(standings).items()}
