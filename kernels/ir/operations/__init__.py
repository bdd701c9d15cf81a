"""The table of operations, and the questions that it answers about one node.

Each operation is defined once, with all of its rules side by side: see `definition.Operation`.
Looking up a name that is not in the table is an error.
"""

from collections.abc import Iterable

from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.operations import arithmetic, elementary, intrinsics, piecewise  # noqa: F401
from sweep.kernels.ir.operations.definition import (
    OPERATIONS,
    PIECEWISE_CONSTANT,
    Continuity,
    Kind,
    MissingRuleError,
    Notation,
    Operation,
    Shape,
    Switch,
)

__all__ = ["OPERATIONS", "Continuity", "Kind", "MissingRuleError", "Notation", "Operation", "Shape", "Switch"]


def _of_kind(kind: Kind) -> frozenset[str]:
    return frozenset(name for name, entry in OPERATIONS.items() if entry.kind is kind)


MEANING = {name: entry.value for name, entry in OPERATIONS.items() if entry.value}  # in NumPy
COMPARISONS, LOGIC, SAMPLERS = map(_of_kind, (Kind.COMPARISON, Kind.LOGIC, Kind.SAMPLER))
# Any value that jumps has one of these in it.
JUMPING = COMPARISONS | {name for name, entry in OPERATIONS.items() if entry.continuity is Continuity.JUMP}
INEQUALITIES = frozenset(name for name in COMPARISONS if OPERATIONS[name].switch)
# The functions of one number that a model can call by name.
UNARY_FUNCTIONS = tuple(
    name
    for name, entry in OPERATIONS.items()
    if (entry.kind, entry.arity, entry.spelling.notation) == (Kind.NUMERIC, 1, Notation.CALL)
)


def jumps(node: Expr) -> bool:
    """Test whether a node's value can jump while its arguments move smoothly. Any condition can."""
    return node.is_condition or OPERATIONS[node.op].continuity is Continuity.JUMP


def has_kink(node: Expr) -> bool:
    """Test for a node whose slope can jump, though its value does not: abs, min and max."""
    return OPERATIONS[node.op].continuity is Continuity.KINK


def is_piecewise_constant(node: Expr) -> bool:
    """Test for a node that changes only by jumps: a condition, floor, sign or a row of data."""
    return node.is_condition or OPERATIONS[node.op].taylor is PIECEWISE_CONSTANT


def switch_of(node: Expr) -> Switch | None:
    """Return the switching function of a node that has branches."""
    rule = OPERATIONS[node.op].switch
    return rule(node) if rule else None


def singularity_of(node: Expr) -> Expr | None:
    """Return what is 0 where a node's value or slope is infinite, such as a denominator."""
    rule = OPERATIONS[node.op].singularity
    return rule(node) if rule else None


def domain_of(node: Expr) -> tuple[float, float] | None:
    """Return the limits on the first argument of a node that is not real for all, such as a root."""
    rule = OPERATIONS[node.op].domain
    return rule(node) if rule else None


def is_wave(node: Expr) -> bool:
    """Test for a periodic function."""
    return OPERATIONS[node.op].period is not None


def is_sinusoid(node: Expr) -> bool:
    """Test for a periodic function that has no poles."""
    return is_wave(node) and not OPERATIONS[node.op].singularity


def has_shape(node: Expr, shape: Shape) -> bool:
    """Test whether a node's function has any of some features."""
    return bool(OPERATIONS[node.op].shape & shape)


def is_linear_in(node: Expr, moves: Iterable[bool]) -> bool:
    """Test whether a node is linear in its arguments that move, given a flag for each argument."""
    moving = {position for position, flag in enumerate(moves) if flag}
    return not moving or any(moving <= positions for positions in OPERATIONS[node.op].linear_in)
