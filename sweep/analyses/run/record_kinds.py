"""The records that users can ask for. A new one is a recorder in `kernels` and a line here."""

from dataclasses import dataclass
from enum import IntEnum

from sweep.kernels.simulation.recorders.base import Recorder
from sweep.kernels.simulation.recorders.exponents import Lyapunov, Spectrum
from sweep.kernels.simulation.recorders.misfit import Misfit
from sweep.kernels.simulation.recorders.periods import FlowPeriod, MapPeriod
from sweep.kernels.simulation.recorders.regimes import FlowRegime, MapRegime, Regime
from sweep.kernels.simulation.recorders.samples import FlowOrbit, MapOrbit, Section, Series, Strobe
from sweep.kernels.simulation.recorders.summaries import (
    Final,
    First,
    Integral,
    Maximum,
    Mean,
    Minimum,
    Settled,
    TimeOfMaximum,
    TimeOfMinimum,
)


@dataclass(frozen=True)
class Kind:
    """A record's recorder, arguments and labels.

    Attributes
    ----------
    arguments
        Some of `e`, `condition`, `every` and `count`.
    long_name, units
        Patterns, in which {e} is the first argument's long name or units, and {time} those of time.
    dimension
        The result's own dimension, if any.
    for_maps
        The recorder for maps, if it differs.
    may_be_bare
        Whether the arguments may be left out.
    meanings
        The names of its values, if they are codes.
    """

    recorder: type[Recorder]
    arguments: tuple[str, ...]
    long_name: str
    units: str = "{e}"
    dimension: str = ""
    for_maps: type[Recorder] | None = None
    may_be_bare: bool = False
    meanings: type[IntEnum] | None = None


RECORDS = {
    "final": Kind(Final, ("e",), "final {e}"),
    "min": Kind(Minimum, ("e",), "lowest {e}"),
    "max": Kind(Maximum, ("e",), "highest {e}"),
    "mean": Kind(Mean, ("e",), "mean {e}"),
    "integral": Kind(Integral, ("e",), "integral of {e}", "{e} · {time}"),
    "time_of_max": Kind(TimeOfMaximum, ("e",), "time of highest {e}", "{time}"),
    "time_of_min": Kind(TimeOfMinimum, ("e",), "time of lowest {e}", "{time}"),
    "misfit": Kind(Misfit, ("e",), "misfit", ""),
    "first": Kind(First, ("condition",), "", "{time}"),
    "series": Kind(Series, ("e", "every"), "{e}", dimension="time"),
    "orbit": Kind(FlowOrbit, ("e", "count"), "{e}", dimension="sample", for_maps=MapOrbit),
    "strobe": Kind(Strobe, ("e", "every", "count"), "{e}", dimension="sample"),
    "section": Kind(Section, ("e", "condition", "count"), "{e}", dimension="sample"),
    "period": Kind(FlowPeriod, ("e",), "period", "{time}", for_maps=MapPeriod, may_be_bare=True),
    "regime": Kind(FlowRegime, ("e",), "regime", "", for_maps=MapRegime, may_be_bare=True, meanings=Regime),
    "lyapunov": Kind(Lyapunov, (), "Lyapunov exponent", "1/{time}"),
    "spectrum": Kind(Spectrum, (), "Lyapunov exponent", "1/{time}", dimension="mode"),
    "settled": Kind(Settled, (), "settled", ""),
}
