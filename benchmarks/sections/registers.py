"""Small models with AVX2, whose 16 vector registers cannot hold many points' states."""

import platform
from collections.abc import Iterator

from benchmarks import report
from benchmarks.harness import OURS, Absent, Effort, race
from benchmarks.models.tuning import TUNING
from benchmarks.peers import with_numba
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios, chance
from benchmarks.work import Work, answers_of, axes, every_step

_MEAN, _LEAST = 1, 0.95


def _small(model: str, **ranges: tuple[float, float]) -> Work:
    return Work(model, axes(60_000, **ranges), 20, 0.01)


_MODELS = {
    # Rössler (1976), short of chaos
    "Rössler": _small(
        "dx/dt = -y - z; dy/dt = x + a*y; dz/dt = b + z*(x - c)\n"
        "x(0) = 1; y(0) = 1; z(0) = 1; a = 0.2; b = 0.2; c = 3",
        a=(0.1, 0.2),
        c=(2, 3),
    ),
    "Van der Pol": _small("dx/dt = y; dy/dt = m*(1 - x^2)*y - x; x(0) = 1; y(0) = 0; m = 1", m=(0.5, 2)),
    "Lotka-Volterra": _small(
        "dx/dt = a*x - 0.5*x*y; dy/dt = 0.3*x*y - d*y; x(0) = 1; y(0) = 1; a = 1; d = 1",
        a=(0.5, 2),
        d=(0.5, 1),
    ),
    "SEIRS": _small(
        "dS/dt = w*R - b*S*I; dE/dt = b*S*I - s*E; dI/dt = s*E - g*I; dR/dt = g*I - w*R\n"
        "S(0) = 0.99; E(0) = 0; I(0) = 0.01; R(0) = 0; b = 1; g = 0.3; s = 1; w = 0.1",
        b=(0.5, 2),
        g=(0.1, 1),
    ),
    **{name: TUNING[name] for name in ("predator_prey", "food_chain", "lake")},
}


def main(effort: Effort) -> Ratios:
    """Print RK4's speed over tiled Numba's, and a noisy map's over NumPy's."""
    if platform.machine() != "x86_64":
        raise Absent("this is not an x86 processor")
    ratios = {}

    def rows() -> Iterator[list[str]]:
        for name, work in _MODELS.items():
            peers = {"peer": lambda work=work: with_numba.tiled(Mirror.of(work), effort)}
            laps = race(work.run, answers_of(work.run()), work.points, peers, work.tolerance, effort)
            ours, theirs = (lap.per_point / work.steps for lap in laps.values())
            ratios[name] = theirs / ours
            yield [name, report.duration(ours), report.duration(theirs), report.times(ratios[name])]

    with every_step():
        report.table(["RK4, per point and step", OURS, "Tiled Numba", "popsweep's speed"], rows())
    report.summary("Against tiled Numba", ratios, _MEAN, _LEAST)
    noisy = chance.row(*next(chance.races(effort)), effort)
    report.table(["Per replicate and step", OURS, "Peer", "popsweep's speed", "Target"], [noisy])
    return {"tiled Numba, small models with AVX2": ratios}
