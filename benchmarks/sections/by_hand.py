"""RK4 against C that was written for one model, with what only a person could know about it."""

from functools import partial

import numpy as np

from benchmarks import report
from benchmarks.harness import Effort, race
from benchmarks.peers import with_c
from benchmarks.sections import Ratios
from benchmarks.work import Work, answers_of

_PEER, _TARGET = "C by hand", 1.0


def main(effort: Effort) -> Ratios:
    """Print the race on the bundled study `spawning`, with a share of its durations."""
    over = {"start1": np.arange(1, 366), "duration1": np.arange(30, 121, 6 if effort.is_quick else 1)}
    work = Work("benthic_one", over, 9 * 365, 0.1, discard=4 * 365, record={"adults": "integral(N1)"})
    peers = {_PEER: partial(with_c.by_hand, "spawning", work)}
    standings = race(work.run, answers_of(work.run()), work.points, peers, work.tolerance, effort)
    report.standings_table(standings, {_PEER: (_TARGET,)}, work.steps)
    return {peer: {"spawning": ratio} for peer, ratio in report.speedups(standings).items()}
