"""A model's equations, as the kernels see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from sweep.kernels.ir.expr import ZERO, Expr, fold, make_node, named_input, rebuild, symbol, walk, where
from sweep.kernels.model.events import Event

TIME = symbol("time")  # since the start, as are `UNTIL` and `DISCARD`

# Settings reach a kernel like parameters do, so that changing one compiles nothing.
UNTIL, DISCARD, DT = named_input("until"), named_input("discard"), named_input("dt")
RTOL, ATOL = named_input("rtol"), named_input("atol")
# 1 lets stiff points go to the stiff method, and 0 does not. At 0.1 they need ten times the steps to come.
MAY_HAND_OVER = named_input("may_hand_over")
HISTORY_ROWS = named_input("history_rows")

SAME_INSTANT = 1e-14  # Times that differ by this share of their size are one instant.


@cache
def state(position: int) -> Expr:
    """Return the placeholder for a state's present value."""
    return symbol("state", position)


def past(position: int, lag: Expr) -> Expr:
    """Return a state as it was a time `lag` ago, or in a map so many steps."""
    return state(position) if lag.op == "number" and lag.tag == 0 else make_node("past", (lag,), position)


def at_rest(expressions: Sequence[Expr]) -> list[Expr]:
    """Return expressions with each past value taken as the present one."""
    return fold(expressions, lambda old, args: state(old.tag) if old.op == "past" else rebuild(old, args))


def is_dynamic(part: Expr) -> bool:
    """Test for a node that stands for a state, for time or for a draw."""
    is_state = part.op == "symbol" and part.tag[0] == "state"
    return is_state or part is TIME or part.op in ("past", "delayed", "draw")


def mentions_time(expressions: Sequence[Expr]) -> bool:
    """Test whether time itself appears."""
    return any(part is TIME for part in walk(expressions))


@dataclass(frozen=True)
class Reaction:
    """Individuals that move at a total rate. `needs` and `changes` hold (position, count) pairs."""

    rate: Expr
    needs: tuple[tuple[int, int], ...]
    changes: tuple[tuple[int, int], ...]

    @property
    def losses(self) -> list[tuple[int, int]]:
        """The compartments that it uses up, and by how many."""
        return [(position, -change) for position, change in self.changes if change < 0]


@dataclass(frozen=True)
class System:
    """Equations in `state(i)`, `TIME` and named inputs.

    Attributes
    ----------
    is_map
        Whether `rates` are next values rather than derivatives.
    rates, starts
        For each state, its right-hand side and its value at time 0.
    populations
        The positions of the states that may not fall below zero.
    history
        (position, lag, value) for each value before step 0 that is not simply the start. In an ODE the lag is
        0, and the value is a formula in `TIME` for all that comes before the start.
    events
        In the order of the text.
    start
        What the model's own clock shows when `TIME` is 0, such as a calendar year.
    flows
        What the rates of their compartments are made of.
    """

    is_map: bool
    rates: tuple[Expr, ...]
    starts: tuple[Expr, ...]
    populations: tuple[int, ...] = ()
    history: tuple[tuple[int, int, Expr], ...] = ()
    events: tuple[Event, ...] = ()
    start: float = 0.0
    flows: tuple[Reaction, ...] = ()

    @property
    def states(self) -> list[Expr]:
        return [state(position) for position in range(len(self.rates))]

    @property
    def compartments(self) -> list[int]:
        """The positions of the states that flows name."""
        return sorted({position for flow in self.flows for position, _ in (*flow.needs, *flow.changes)})

    @property
    def discrete_states(self) -> list[int]:
        """The positions of the states that only events change."""
        changed = sorted({position for event in self.events for position, _ in event.changes})
        return [k for k in changed if self.rates[k] is (state(k) if self.is_map else ZERO)]

    def event_expressions(self) -> list[Expr]:
        """Return everything that the events evaluate."""
        return [expression for event in self.events for expression in event.expressions()]

    def without_delays(
        self, depths: Mapping[int, int], others: Sequence[Expr] = ()
    ) -> tuple["System", list[Expr]]:
        """Return the same map with each remembered value as a further state, and `others` to match.

        `depths` holds the longest lag of each delayed state. Derivatives need this form.
        """
        rates, starts = list(self.rates), list(self.starts)
        given = {(position, lag): value for position, lag, value in self.history}
        chains = {position: [state(position)] for position in depths}
        for position, chain in chains.items():
            for lag in range(1, depths[position] + 1):
                rates.append(chain[-1])
                starts.append(given.get((position, lag), self.starts[position]))
                chain.append(state(len(rates) - 1))

        def recall(old: Expr, args: list[Expr]) -> Expr:
            if old.op != "past":
                return rebuild(old, args)
            chosen, *older = chains[old.tag]
            for lag, value in enumerate(older, 1):
                chosen = where(args[0].equals(lag), value, chosen)
            return chosen

        old = [*rates, *others, *self.event_expressions()]
        new = dict(zip(old, fold(old, recall), strict=True))
        flat = replace(self, rates=tuple(rates), starts=tuple(starts), history=()).replaced(new)
        return flat, [new[other] for other in others]

    def replaced(self, new: Mapping[Expr, Expr]) -> "System":
        """Return the system with other expressions in place of some rates, or parts of events."""
        rates = tuple(new.get(rate, rate) for rate in self.rates)
        return replace(self, rates=rates, events=tuple(event.replaced(new) for event in self.events))
