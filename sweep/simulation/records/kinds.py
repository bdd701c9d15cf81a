"""The records that users can ask for. A new one is a recorder in `kernels` and a line here."""

from dataclasses import dataclass
from enum import IntEnum

from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.recorders.exponents import Lyapunov, LyapunovSpectrum
from sweep.kernels.integrate.recorders.misfit import Misfit
from sweep.kernels.integrate.recorders.periods import MapPeriod, OdePeriod
from sweep.kernels.integrate.recorders.regimes import MapRegime, OdeRegime, Regime
from sweep.kernels.integrate.recorders.samples import MapOrbit, OdeOrbit, PoincareSection, Series, Strobe
from sweep.kernels.integrate.recorders.summaries import (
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
class RecordType:
    """A record's recorder, arguments and labels.

    Attributes
    ----------
    arguments
        Some of `e`, `condition`, `every` and `count`; or the two sides of a `~`.
    long_name, units
        Patterns, in which {e} is the first argument's long name or units, and {time} those of time.
    dimension
        The result's own dimension, if any.
    for_maps
        The recorder for maps, if it differs.
    may_be_bare
        Whether the arguments may be left out.
    may_be_absent
        Whether NaN says that there is no such thing, rather than that its value is unknown.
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
    may_be_absent: bool = False
    meanings: type[IntEnum] | None = None


RECORDS = {
    "final": RecordType(Final, ("e",), "final {e}"),
    "min": RecordType(Minimum, ("e",), "lowest {e}"),
    "max": RecordType(Maximum, ("e",), "highest {e}"),
    "mean": RecordType(Mean, ("e",), "mean {e}"),
    "integral": RecordType(Integral, ("e",), "integral of {e}", "{e} · {time}"),
    "time_of_max": RecordType(TimeOfMaximum, ("e",), "time of highest {e}", "{time}"),
    "time_of_min": RecordType(TimeOfMinimum, ("e",), "time of lowest {e}", "{time}"),
    "misfit": RecordType(Misfit, ("e",), "misfit", ""),
    "loglik": RecordType(Misfit, ("column", "distribution"), "log-likelihood", ""),
    "first": RecordType(First, ("condition",), "", "{time}", may_be_absent=True),
    "series": RecordType(Series, ("e", "every"), "{e}", dimension="time"),
    "orbit": RecordType(OdeOrbit, ("e", "count"), "{e}", dimension="sample", for_maps=MapOrbit),
    "strobe": RecordType(Strobe, ("e", "every", "count"), "{e}", dimension="sample"),
    "section": RecordType(PoincareSection, ("e", "condition", "count"), "{e}", dimension="sample"),
    "period": RecordType(
        OdePeriod, ("e",), "period", "{time}", for_maps=MapPeriod, may_be_bare=True, may_be_absent=True
    ),
    "regime": RecordType(
        OdeRegime, ("e",), "regime", "", for_maps=MapRegime, may_be_bare=True, meanings=Regime
    ),
    "lyapunov": RecordType(Lyapunov, (), "Lyapunov exponent", "1/{time}"),
    "spectrum": RecordType(LyapunovSpectrum, (), "Lyapunov exponent", "1/{time}", dimension="mode"),
    "settled": RecordType(Settled, (), "settled", ""),
}
