"""The kernel that collects each point's distinct roots, from one start after another."""

from collections.abc import Sequence
from functools import lru_cache

from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import ZERO, Expr, named_input, where
from sweep.kernels.ir.functions import all_of, fast_max, fast_min, floor
from sweep.kernels.ir.storage import Memory
from sweep.kernels.model.system import System
from sweep.kernels.solve.multistart import Range, start, start_from_roots
from sweep.kernels.solve.newton import TOLERANCE, Newton

STARTS = named_input("starts")
ROOM = named_input("room")

# A point goes on until three quarters of its starts have shown nothing new, within a limit.
_QUIET_FACTOR = 4
_LONGEST_SEARCH = 64

# A root that may be only rounding, or a point at which Newton's method has stalled, is moved a little.
# It counts if strict Newton returns to it. If that ends at another root, the other is tried in turn.
_NUDGE, _RETURNED, _MOST_RETRIES = 1e-5, 3e-7, 2


@lru_cache(maxsize=128)
def search_kernel(system: System) -> Kernel:
    """Return the compiled `search_program`."""
    return Kernel.from_program(search_program(system), registers=2 if len(system.rates) <= 2 else 1)


def search_program(system: System) -> IRBuilder:
    """Return the program whose results are the number of roots, and then each state's value at them.

    Every point tries `STARTS` scattered starts, and then as many again or more. One that has more roots
    than `ROOM` ends at once, with a count of `ROOM` + 1.
    """
    p, box = IRBuilder(), [Range(position) for position in range(len(system.rates))]
    newton = Newton(p, system, box)
    counted, found = p.result("count"), [p.result(f"state {k}", ROOM.tag) for k in range(len(box))]
    count, wanted = p.variable("count", 0), p.variable("wanted", 2 * STARTS)
    index = p.variable("index", 0)
    retries, candidate = p.variable("retries", 0), p.variables("candidate", [0] * len(box))
    searching = (index < wanted) & (count <= ROOM)

    def pick_root(share: Expr) -> list[Expr]:
        return [memory.own_row(fast_min(floor(share * count), ROOM - 1)) for memory in found]

    with p.while_any(searching):
        scattered, per_capita = start(index, box)
        states, deflated_root = p.variables("start", scattered), p.variables("deflated_root", [0] * len(box))
        # After the first `STARTS`, two starts in three draw on what has been found.
        is_related = (index >= STARTS) & (count > 0) & (index > 3 * floor(index / 3))
        with p.if_any(is_related):
            related, parent = start_from_roots(index, box, pick_root)
            p.set_all([*states, *deflated_root], [*related, *parent], is_related)
        is_retry = p.let("is_retry", retries > 0)
        with p.if_any(is_retry):
            p.set_all([*states, *deflated_root], [*_nudged(candidate, box), *[ZERO] * len(box)], is_retry)
        per_capita = p.let("per_capita", per_capita & ~is_retry)
        root, is_new, has_stalled = newton.converge(states, per_capita, deflated_root, is_retry, searching)
        _drop_known(p, newton, box, found, count, root, is_new)
        is_doubtful = p.variable("is_doubtful", has_stalled & ~is_retry)
        with p.if_any(is_new):
            p.set(is_new, is_new & ~newton.is_refuted(root))
            has_returned = all_of(
                abs(a - b) <= _RETURNED * abs(a) for a, b in zip(root, candidate, strict=True)
            )
            p.set(is_doubtful, (is_retry & ~has_returned) | (~is_retry & newton.is_doubtful(root)), is_new)
            p.set(is_new, is_new & ~is_doubtful)
        p.set_all(candidate, root)
        p.set(retries, where(is_doubtful & (retries < _MOST_RETRIES), retries + 1, 0))
        p.set(index, index + 1, retries.equals(0))
        with p.if_any(is_new):
            for memory, value in zip(found, root, strict=True):
                p.scatter(memory, count, value, is_new & (count < ROOM))
            longer = fast_min(fast_max(wanted, _QUIET_FACTOR * index), _LONGEST_SEARCH * STARTS)
            p.set_all([count, wanted], [count + 1, longer], is_new)
    p.store(counted, 0, count)
    return p


def _nudged(root: Sequence[Expr], box: Sequence[Range]) -> list[Expr]:
    """Move each state by a different share, and inwards from a bound."""
    moves = [x * (_NUDGE * (1 + k * 2**0.5 % 1)) for k, x in enumerate(root)]
    return [
        where(span.clip(x + d).equals(x + d), x + d, span.clip(x - d))
        for x, d, span in zip(root, moves, box, strict=True)
    ]


def _drop_known(
    p: IRBuilder,
    newton: Newton,
    box: Sequence[Range],
    found: Sequence[Memory],
    count: Expr,
    root: Sequence[Expr],
    is_new: Expr,
) -> None:
    """Clear `is_new` where the root has been found before."""
    slot = p.variable("slot", 0)
    with p.while_any(is_new & (slot < count)):
        known = p.lets("known", [memory.row(slot) for memory in found])
        gaps = [abs(a - b) for a, b in zip(root, known, strict=True)]
        is_same = all_of(gap <= 1e-9 * abs(a) for gap, a in zip(gaps, root, strict=True))
        is_near = all_of(
            gap <= 1e-3 * abs(a) + 1e-7 * span.width for gap, a, span in zip(gaps, root, box, strict=True)
        )
        p.set(is_new, is_new & ~is_same)
        # Rounding blurs a multiple root. Two points belong to one if the equations hold between them too.
        with p.if_any(is_new & is_near):
            between = [0.382 * a + 0.618 * b for a, b in zip(root, known, strict=True)]
            is_joined = newton.is_root(between, 2 * TOLERANCE)
            p.set(is_new, is_new & ~(is_near & is_joined))
        p.set(slot, slot + 1)
