"""The stiff `benthic_two` on defaults, against the publication's method."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

import sweep
from benchmarks import report
from benchmarks.harness import Disagreement, Effort, Tolerance, race
from benchmarks.peers import with_numba
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios
from benchmarks.work import Work, answers_of

# The score at (start2, duration2), on which a Rosenbrock method at 1e-9 and RK4 at 30,000 steps a day agree.
_REFERENCE = {(54, 60): 129211, (100, 60): 87871.9, (122, 90): 3253.28, (8, 116): 141955, (29, 117): 141380}
_ALLOWED = 1e-5  # The reference has six digits.
_THEIRS = Tolerance({0.9: 0.02}, floor=1000)  # Their step is unstable, and costs them about 1%.
_SCALAR, _TILED, _TARGET = "clamped RK4, scalar Numba", "clamped RK4, tiled Numba", 40


def main(effort: Effort) -> Ratios:
    """Print the race, and how far the defaults are from the reference."""
    starts, durations = zip(*_REFERENCE, strict=True)
    over = {
        "start2": np.union1d(np.arange(1, 129, 5 if effort.is_quick else 1), starts),
        "duration2": np.union1d([30, 45, 75, 105], durations),
    }
    work = Work("benthic_two", over, 9 * 365, discard=4 * 365, record={"adults": "integral(N2)"})
    result = work.run()
    error = np.max([abs(result.adults.loc[case] / score - 1) for case, score in _REFERENCE.items()])
    if not error <= _ALLOWED:
        raise Disagreement(f"popsweep is {error:.1e} from the reference, and may be {_ALLOWED:g}.")
    print(
        f"`integral(N2)` over start2 × duration2. The defaults are within {error:.0e} of {len(_REFERENCE)} "
        "reference values. The publication takes RK4 steps of 0.0045, far beyond the limit of stability, and "
        "survives by clamping the free areas at zero.\n"
    )
    clamped = re.sub(r"(?m)^(F\d) = ([^#]*)", r"\1 = max(\2, 0)", sweep.Model.load(work.model).text)
    mirror = Mirror.of(replace(work, by_hand=clamped, dt=0.0045))
    peers = {
        _TILED: partial(with_numba.in_tiles, mirror, 128),
        _SCALAR: partial(with_numba.in_tiles, mirror, 1),
    }
    standings = race(work.run, answers_of(result), work.points, peers, _THEIRS, replace(effort, repeats=2))
    report.standings_table(standings, {_SCALAR: (_TARGET,)})
    return {peer: {"benthic_two": ratio} for peer, ratio in report.speedups(standings).items()}
