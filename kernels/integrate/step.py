"""What recorders see of a run, whatever the method: points, and the steps between them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from sweep.kernels.analysis.autodiff import derivative, event_function
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import INFINITY, ONE, ZERO, Expr, Operand, fold, rebuild, walk
from sweep.kernels.ir.functions import fast_max, fast_min
from sweep.kernels.model.system import TIME
from sweep.kernels.solve.bracketing import PRECISION, locate

DenseOutput = Callable[[Expr], Sequence[Expr]]


class _OnDemand(Sequence[Expr]):
    """A value for each state, written only if it is read. Each of a hundred events reads its own few."""

    def __init__(self, count: int, value: Callable[[int], Expr]) -> None:
        self._positions, self._value = range(count), cache(value)

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._positions[index]
        return [*map(self._value, chosen)] if isinstance(chosen, range) else self._value(chosen)


def _is_state(part: Expr, count: int) -> bool:
    return part.op == "symbol" and part.tag[0] == "state" and part.tag[1] < count


@dataclass(frozen=True)
class StatePoint:
    """A time and the states at it. `recall(position, lag)` gives a map's earlier values.

    `sides` has values to read in place of the variables that say which side of each threshold it is on.
    """

    time: Expr
    states: Sequence[Expr]
    recall: Callable[[int, Expr], Expr] | None = None
    sides: Mapping[Expr, Expr] = field(default_factory=dict)

    def values(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Evaluate expressions here."""

        def rule(old: Expr, args: list[Expr]) -> Expr:
            if old.op == "past" and self.recall:
                return self.recall(old.tag, args[0])
            if _is_state(old, len(self.states)):
                return self.states[old.tag[1]]
            if old in self.sides:
                return self.sides[old]
            return self.time if old is TIME else rebuild(old, args)

        return fold(expressions, rule)

    def value(self, expression: Expr) -> Expr:
        """Evaluate an expression here."""
        return self.values([expression])[0]

    def with_states(self, others: Mapping[int, Expr]) -> "StatePoint":
        """Return the same instant with other values for some states, by position."""
        return replace(self, states=[others.get(k, value) for k, value in enumerate(self.states)])


@dataclass(frozen=True)
class Step:
    """A map's step, which has nothing between its ends. `accepted` masks the points that make it."""

    program: IRBuilder
    start: StatePoint
    end: StatePoint
    accepted: Expr

    def at_time(self, time: Expr) -> StatePoint:
        """Return the point at a time after the start and no later than the end."""
        return self.end

    def on_onset(self, test: Expr, mask: Expr, act: Callable[[StatePoint, Expr], None]) -> None:
        """Call `act(here, mask)` where a condition that did not hold at the start first holds."""
        found = self.program.let("found", mask & self.end.value(test))
        with self.program.if_any(found):
            act(self.end, found)

    def on_peak(self, height: Expr, above: Expr, mask: Expr, act: Callable[[StatePoint, Expr], None]) -> None:
        """Call `act(here, mask)` at a maximum inside the step, if it might exceed `above`."""

    def until_onset(self, test: Expr, mask: Expr) -> tuple["Step", Expr]:
        """Return this step, cut short where a condition first holds, and the mask of those points."""
        return self, self.program.let("stopping", mask & self.end.value(test))


@dataclass(frozen=True)
class DenseStep(Step):
    """An ODE's step, with the curve that the method lays between its ends.

    `dense_output` gives the states a fraction of the way. The step ends at the fraction `theta_end`.
    """

    size: Expr
    start_rates: Sequence[Expr]
    end_rates: Sequence[Expr]
    dense_output: DenseOutput
    theta_end: Expr = ONE

    def at(self, s: Expr) -> StatePoint:
        """Return the point a fraction of the way."""
        return StatePoint(self.start.time + s * self.size, self.dense_output(s))

    def at_time(self, time: Expr) -> StatePoint:
        return replace(self.at((time - self.start.time) / self.size), time=time)

    def _rates_at(self, s: Expr) -> Sequence[Expr]:
        states = self.dense_output(s)
        return _OnDemand(len(states), lambda k: derivative([states[k]], {s: ONE})[0] / self.size)

    def _slope(self, expression: Expr, here: StatePoint, rates: Sequence[Expr]) -> Expr:
        varying = (part for part in walk([expression]) if _is_state(part, len(rates)))
        direction = {TIME: ONE, **{part: rates[part.tag[1]] for part in varying}}
        return here.value(derivative([expression], direction)[0])

    def start_slope(self, expression: Expr) -> Expr:
        """Return an expression's rate of change at the start."""
        return self._slope(expression, self.start, self.start_rates)

    def end_slope(self, expression: Expr) -> Expr:
        """Return an expression's rate of change at the end."""
        return self._slope(expression, self.end, self.end_rates)

    def slope_at(self, expression: Expr, s: Expr) -> Expr:
        """Return an expression's rate of change a fraction of the way."""
        return self._slope(expression, self.at(s), self._rates_at(s))

    def may_turn_twice(self, height: Expr) -> tuple[Expr, Expr]:
        """Test the cubic through an expression's ends for two turns, and return the fraction between them.

        One of them may be an end at which the slope is zero, as it is at the start under dx/dt = t*(1 - t).
        """
        # These are the differences of its Bézier points, so its slope is their Bernstein polynomial.
        third = self.size * self.theta_end / 3
        first, last = self.start_slope(height) * third, self.end_slope(height) * third
        middle = self.end.value(height) - self.start.value(height) - first - last
        turns = (first * last >= 0) & ((first + last) * middle < 0) & (middle * middle > first * last)
        return turns, (first - middle) / (first - 2 * middle + last) * self.theta_end

    def _locate(self, test: Callable[[Expr], Expr], last: Expr, mask: Expr) -> Expr:
        """Return the least fraction found at which `test` holds, given that it holds at `last`."""
        return locate(self.program, lambda s: (test(s), event_function(test(s))), last, mask)

    def locate_maximum(self, height: Expr, mask: Expr) -> Expr:
        """Return the fraction at which an expression stops rising, given that it has by the end."""
        return self._locate(lambda s: self.slope_at(height, s) <= 0, self.theta_end, mask)

    def _turns(self, height: Expr) -> Expr:
        return (self.start_slope(height) > 0) & (self.end_slope(height) < 0)

    def _may_exceed(self, height: Expr, level: Operand) -> Expr:
        steepest = fast_max(self.start_slope(height), -self.end_slope(height))
        return fast_max(self.start.value(height), self.end.value(height)) + self.size * steepest > level

    def may_peak_above(self, height: Expr, level: Expr) -> Expr:
        """Test for a maximum inside the step that might exceed a level."""
        return self._turns(height) & self._may_exceed(height, level)

    def on_peak(self, height: Expr, above: Expr, mask: Expr, act: Callable[[StatePoint, Expr], None]) -> None:
        p, turns = self.program, mask & self._turns(height)
        with p.if_any(turns):
            promising = p.let("promising", turns & self._may_exceed(height, above))
            with p.if_any(promising):
                act(self.at(self.locate_maximum(height, promising)), promising)

    def _on_onset(self, test: Expr, mask: Expr, act: Callable[[Expr, Expr], None]) -> None:
        p, gap = self.program, event_function(test)
        with p.if_any(mask & (self.end.value(test) | self._turns(gap))):
            found, last = p.variable("found", mask & self.end.value(test)), p.variable("last", self.theta_end)
            # The condition may hold for a while around a peak of its event function, yet at neither end.
            brief = p.let("brief", mask & ~found & self._turns(gap) & self._may_exceed(gap, ZERO))
            with p.if_any(brief):
                top = self.locate_maximum(gap, brief)
                p.set_all([found, last], [self.at(top).value(test), top], brief)
            with p.if_any(found):
                act(self._locate(lambda s: self.at(s).value(test), last, found), found)

    def on_onset(self, test: Expr, mask: Expr, act: Callable[[StatePoint, Expr], None]) -> None:
        self._on_onset(test, mask, lambda s, found: act(self.at(s), found))

    def until_onset(self, test: Expr, mask: Expr) -> tuple[Step, Expr]:
        return self.until_past([test], mask, beyond=0)

    def until_past(
        self, tests: Sequence[Expr], mask: Expr, beyond: float = 2 * PRECISION
    ) -> tuple["DenseStep", Expr]:
        """Return this step, cut short just past the first onset of any condition, and the mask of cuts.

        Going a little `beyond` lets conditions that start to hold together all be seen to hold.
        """
        p = self.program
        s = p.variable("onset", INFINITY)
        for test in tests:
            self._on_onset(test, mask, lambda own, found: p.set(s, fast_min(s, own + beyond), found))
        return self.cut_at(s)

    def cut_at(self, s: Expr) -> tuple["DenseStep", Expr]:
        """Return this step, ended at a fraction unless that is infinite, and the mask of cuts."""
        p, count = self.program, len(self.end.states)
        is_cut = p.let("is_cut", s < INFINITY)
        cut = p.variables("cut", [*self.end.states, *self.end_rates, self.end.time, self.theta_end])
        with p.if_any(is_cut):
            # At the very end the polynomial can differ from the end by a rounding, and miss the condition.
            p.set_all(cut, [*self.at(s).states, *self._rates_at(s), self.at(s).time, s], s < self.theta_end)
        end = StatePoint(cut[-2], cut[:count])
        return replace(self, end=end, end_rates=cut[count:-2], theta_end=cut[-1]), is_cut


def dense_states(start: Sequence[Expr], terms: Sequence[Sequence[Expr]], s: Expr) -> Sequence[Expr]:
    """Return each state a fraction of the way through a step: y + s (a + (1 - s) (b + s (c + ...)))."""

    def state(position: int) -> Expr:
        change = ZERO
        for k, term in reversed([*enumerate(terms[position])]):
            change = (1 - s if k % 2 else s) * (term + change)
        return start[position] + change

    return _OnDemand(len(start), state)


def hermite_terms(size: Expr, y: Expr, new: Expr, rate: Expr, new_rate: Expr) -> list[Expr]:
    """Return the terms of the polynomial with these values and rates at its ends."""
    change = new - y
    a = size * rate - change
    return [change, a, change - size * new_rate - a]
