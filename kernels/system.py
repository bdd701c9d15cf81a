"""A model's equations, as the kernels see them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sweep.kernels.algebra.expr import Expr, fold, named_input, node, rebuild, symbol, walk, where

TIME = symbol("time")

# Settings reach a kernel like parameters do, so that changing one compiles nothing.
UNTIL, DISCARD, DT = named_input("until"), named_input("discard"), named_input("dt")
RTOL, ATOL = named_input("rtol"), named_input("atol")
MAY_HAND_OVER = named_input("may_hand_over")
HISTORY_ROWS = named_input("history_rows")


def state(position: int) -> Expr:
    """Return the placeholder for a state's present value."""
    return symbol("state", position)


def past(position: int, lag: Expr) -> Expr:
    """Return a map's state as it was `lag` steps ago."""
    return state(position) if lag.op == "number" and lag.tag == 0 else node("past", (lag,), position)


def is_dynamic(part: Expr) -> bool:
    """Test for a node that stands for a state or for time."""
    return part is TIME or part.op == "past" or (part.op == "symbol" and part.tag[0] == "state")


def mentions_time(expressions: Sequence[Expr]) -> bool:
    """Test whether time itself appears."""
    return any(part is TIME for part in walk(expressions))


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
        (position, lag, value) for each value before step 0 that is not simply the start.
    """

    is_map: bool
    rates: tuple[Expr, ...]
    starts: tuple[Expr, ...]
    populations: tuple[int, ...] = ()
    history: tuple[tuple[int, int, Expr], ...] = ()

    @property
    def states(self) -> list[Expr]:
        return [state(position) for position in range(len(self.rates))]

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

        done = fold([*rates, *others], recall)
        flat = System(self.is_map, tuple(done[: len(rates)]), tuple(starts), self.populations)
        return flat, done[len(rates) :]
