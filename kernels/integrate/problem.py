"""All that shapes a simulation kernel besides its method: the equations, the records and the stop."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from sweep.kernels.integrate.recorders.base import Recorder
from sweep.kernels.integrate.steppers import STEPPERS
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import Expr, walk
from sweep.kernels.model.delays import lags_in
from sweep.kernels.model.system import System

# for each point; error control has much work of its own
_SECONDS_PER_INSTRUCTION, _SECONDS_IF_ADAPTIVE = 2.5e-11, 6e-11


@dataclass(frozen=True)
class Record:
    """A kind of recorder, its arguments, and the name of its result among the kernel's outputs."""

    name: str
    recorder: type[Recorder]
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Problem:
    """What to simulate.

    `remembered` lists the states whose past is read, and `shared` some inputs that all points have alike.
    An ODE with delays `carries_history` if it goes on from another run's end. Equal steps are quicker if they
    need not allow for `has_zero_delays`.
    `has_dense_rows` says that rows of data come about as often as the states need steps.
    """

    system: System
    records: tuple[Record, ...] = ()
    stop: Expr | None = None
    remembered: tuple[int, ...] = ()
    shared: tuple[str, ...] = ()
    carries_history: bool = False
    has_zero_delays: bool = False
    has_dense_rows: bool = False

    def watched(self) -> list[Expr]:
        """Return what the records and the stop evaluate."""
        arguments = (argument for record in self.records for argument in record.arguments)
        return [part for part in (*arguments, self.stop) if isinstance(part, Expr)]

    def expressions(self) -> list[Expr]:
        """Return everything that the kernel evaluates."""
        system, history = self.system, (value for _, _, value in self.system.history)
        return [*system.rates, *system.starts, *history, *system.event_expressions(), *self.watched()]

    def lags(self) -> dict[Expr, list[int]]:
        """Return each delay of an ODE, and the positions of the states that are read at it."""
        return {} if self.system.is_map else lags_in(self.expressions())

    def without_delays(self, depths: Mapping[int, int]) -> "Problem":
        """Return the same problem, with each remembered value as a further state."""
        system, watched = self.system.without_delays(depths, self.watched())
        flat = self.replaced(dict(zip(self.watched(), watched, strict=True)))
        return replace(flat, system=system, remembered=())

    def replaced(self, new: Mapping[Any, Expr]) -> "Problem":
        """Return the problem with other expressions in place of some that change in a run."""
        records = (
            replace(old, arguments=tuple(new.get(a, a) for a in old.arguments)) for old in self.records
        )
        return replace(
            self, system=self.system.replaced(new), records=tuple(records), stop=new.get(self.stop, self.stop)
        )

    def seconds_per_step(self, method: str) -> float:
        """Guess what one step of one point costs, from the equations alone."""
        stage, watching = (
            _cost_of(self.system.rates) + 2 * len(self.system.rates),
            _cost_of(tuple(self.watched())),
        )
        watching += sum(record.recorder.cost for record in self.records)
        seconds = _SECONDS_IF_ADAPTIVE if STEPPERS[method].is_adaptive else _SECONDS_PER_INSTRUCTION
        return seconds * (STEPPERS[method].stages * stage + watching)


@lru_cache(maxsize=64)
def _cost_of(roots: tuple[Expr, ...]) -> float:
    return sum(map(cost, walk(roots)))
