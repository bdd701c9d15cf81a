"""The parts of the benchmark. To add one, write a module with a `main(effort)`, and a line here.

`main` runs in a process of its own, and prints its tables. It may return `Ratios` for the chart.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

from benchmarks.harness import Effort

Ratios = dict[str, dict[str, float]]  # popsweep's speed over a peer's, by peer and then by model

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt"}


@dataclass(frozen=True)
class Section:
    """A heading, the function that fills it as `module.function`, and what its process is given."""

    title: str
    function: str
    cores: int = 1
    environment: Mapping[str, str] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()

    def main(self, effort: Effort) -> Ratios | None:
        """Import the section only in its own process, whose environment libraries read as they load."""
        module, name = self.function.split(".")
        return getattr(import_module(f"{__name__}.{module}"), name)(effort, *self.arguments)


SECTIONS = {
    "fixed": Section("RK4 and maps", "fixed.main"),
    "avx2": Section("RK4 and maps, with AVX2 code", "fixed.with_avx2", environment=_AVX2),
    "skipping": Section("RK4 and maps, skipping exact cycles", "fixed.with_skipping"),
    "c": Section("Against C that is vectorised by hand", "by_hand.main"),
    "adaptive": Section("Adaptive solvers, at equal error", "adaptive.main"),
    "solvers": Section("Other adaptive solvers", "adaptive.others"),
    "stiff": Section("A stiff, seasonal model", "stiff.main"),
    "decays": Section("Decays and fronts", "decays.main"),
    "events": Section("Events and data", "events.main"),
    "delays": Section("Delays", "delays.main"),
    "daily": Section("Daily data", "daily.main"),
    "matrices": Section("Models with a matrix", "matrices.main"),
    "patches": Section("Events and data on many patches", "patches.main", cores=2),
    "chance": Section("Noise and replicates", "chance.main"),
    "uneven": Section("Uneven work", "uneven.main"),
    "registers": Section("Small models with 16 vector registers", "registers.main", environment=_AVX2),
    "size": Section("Large models", "size.main"),
    "river": Section("A river of 200 patches", "river.main"),
    "equilibria": Section("Equilibria", "equilibria.main"),
    "growth": Section("Growth when rare", "growth.main"),
    "check": Section("The step check", "step_check.main"),
    "optimum": Section("Optima and fits", "optimum.main"),
    "fit": Section("Fits by likelihood", "fit.main"),
    "control": Section("Optimal control", "control.speed"),
    "textbook": Section("Optimal control of fifteen textbook problems", "control.answers"),
    "explorer": Section("The explorer", "explorer.main"),
    "startup": Section("Start-up", "startup.main", cores=2),
    "latency": Section("The wait for one answer", "latency.main", cores=2),
    "gil": Section("The share of a sweep that holds the GIL", "threads.with_gil", cores=2),
    "sharing": Section("One chunk on two threads", "threads.on_two", cores=2),
    "large": Section("Large sweeps", "large.main", cores=2),
}
