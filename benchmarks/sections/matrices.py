"""Models in which every state acts on every other, against heyoka at equal error."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from benchmarks import models, report
from benchmarks.harness import OURS, Effort
from benchmarks.peers import with_heyoka
from benchmarks.peers.mirror import Mirror
from benchmarks.sections import Ratios
from benchmarks.sections.adaptive import at_equal_error, reference
from benchmarks.work import Work, axes

_TARGETS = {1e-6: 1.2, 1e-10: 1}
_POINTS = 8000
_REGISTERS = 2  # heyoka's best of 1, 2 and 4 on these models; each takes it seconds to compile.

# Consumers that share resources, after MacArthur (1970), with a supply that follows the seasons.
_CONSUMERS = f"""
i = 1..8; k = 1..12
dN[i]/dt = N[i]*(sum(C[i, k]*R[k], k) - m)
dR[k]/dt = supply*(1 + 0.3*sin(t/3)) - R[k]*(0.5 + sum(C[i, k]*N[i], i))
N[i](0) = 0.2 + i/20; R[k](0) = 0.5; m = 0.5; supply = 0.4
C = {np.random.default_rng(2).uniform(0, 0.3, (8, 12)).round(4).tolist()}
"""
_HELD_OUT = {"consumers": Work(_CONSUMERS, axes(_POINTS, m=(0.3, 0.7), supply=(0.3, 0.6)), 60)}


def main(effort: Effort) -> Ratios:
    """Print the speed over heyoka's at each error."""
    works = {name: work.resized(_POINTS) for name, work in models.TUNING.items() if work.has_matrix}
    works |= {models.as_held_out(name): work for name, work in _HELD_OUT.items() if effort.held_out}
    ratios: Ratios = defaultdict(dict)

    def rows() -> Iterator[list[str]]:
        for name, work in works.items():
            heyoka = cache(partial(with_heyoka.batch_mode, Mirror.of(work), registers=_REGISTERS))
            known = reference(work)
            for error, target in _TARGETS.items():
                found = at_equal_error(work, {"heyoka": heyoka}, error, effort, known)
                ratio = ratios[_label(error)][name] = found["heyoka"][0] / found[OURS][0]
                cells = (f"{report.duration(seconds)} ({note})" for seconds, note in found.values())
                yield [name, f"{error:g}", *cells, report.times(ratio), report.at_least(ratio, target)]

    print(
        f"Times are per point, in a sweep of {_POINTS:,}. Errors are measured as for the adaptive solvers.\n"
    )
    report.table(["Model", "Error", OURS, "heyoka", "popsweep's speed", "Target"], rows())
    for error, target in _TARGETS.items():
        report.summary(f"Against {_label(error)}", ratios[_label(error)], target)
    return ratios


def _label(error: float) -> str:
    return f"heyoka on matrices, error {error:g}"
