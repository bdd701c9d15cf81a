"""Draws inside expressions, and their three readings: as means, as random numbers, and as checks.

A draw is a pure function of its counter: the time, or a count of steps or of an event's firings. So an
equation, a record and a tangent vector that evaluate it at one instant all see the same number.
"""

from collections.abc import Iterable, Sequence

from sweep.kernels.ir.expr import FALSE, INFINITY, ZERO, Expr, find, fold, make_node, rebuild, symbol
from sweep.kernels.ir.functions import any_of, sqrt
from sweep.kernels.model.system import TIME
from sweep.kernels.random.distributions import DISTRIBUTIONS, Distribution
from sweep.kernels.random.streams import RandomStream

# The counters that are not times: before a run, and the steps that a method for noise has taken.
BEFORE_START, STEP_COUNT = -INFINITY, symbol("step count")
STEP_SIZE = symbol("step size")

WHITE_NOISE = "dW"
# dW/dt, as a step of Euler and Maruyama sees it
_KINDS = DISTRIBUTIONS | {
    WHITE_NOISE: Distribution(
        "", lambda stream: stream.normal() * (1 / sqrt(STEP_SIZE)), lambda: ZERO, lambda: FALSE
    )
}


def draw(distribution: str, site: int, arguments: Sequence[Expr] = ()) -> Expr:
    """Return a draw that is made afresh at each step. Those at different sites are independent."""
    counter = STEP_COUNT if distribution == WHITE_NOISE else TIME
    return make_node("draw", (counter, *arguments), (distribution, site))


def draws_in(roots: Iterable[Expr], counter: Expr | None = None) -> list[Expr]:
    """Return the draws that some expressions make: all, or those with one counter."""
    return [node for node in find(roots, "draw") if counter in (None, node.args[0])]


def fresh_draws_in(roots: Iterable[Expr]) -> list[Expr]:
    """Return the draws that are made during a run."""
    return [node for node in draws_in(roots) if node.args[0] is not BEFORE_START]


def with_counter(roots: Sequence[Expr], counter: Expr, kept: Iterable[int] = ()) -> list[Expr]:
    """Give another counter to the draws that are counted by time, except those at the sites `kept`."""
    sites = set(kept)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        is_moved = old.op == "draw" and args[0] is TIME and old.tag[1] not in sites
        return rebuild(old, [counter, *args[1:]] if is_moved else args)

    return fold(roots, rule)


def at_means(roots: Sequence[Expr]) -> list[Expr]:
    """Replace each draw by its mean."""
    return fold(
        roots,
        lambda old, args: _KINDS[old.tag[0]].mean(*args[1:]) if old.op == "draw" else rebuild(old, args),
    )


def sampled(roots: Sequence[Expr]) -> list[Expr]:
    """Replace each draw by the arithmetic that makes it from the generator's numbers."""

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op != "draw":
            return rebuild(old, args)
        distribution, site = old.tag
        return _KINDS[distribution].draw(RandomStream(args[0], site), *args[1:])

    return fold(roots, rule)


def is_impossible(roots: Sequence[Expr]) -> Expr:
    """Test whether any of some values rests on a draw with impossible arguments.

    A draw on the side of a `where` that is not chosen does not count.
    """

    def rule(node: Expr, faults: list[Expr]) -> Expr:
        if node.op == "where":
            test = node.args[0]
            return faults[0] | (test & faults[1]) | (~test & faults[2])
        own = _KINDS[node.tag[0]].is_impossible(*node.args[1:]) if node.op == "draw" else FALSE
        return any_of(dict.fromkeys([*faults, own]))

    return any_of(dict.fromkeys(fold(roots, rule)))
