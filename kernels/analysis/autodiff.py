"""Derivatives, rounding bounds and distances to thresholds, all taken from the equations."""

import math
from collections.abc import Callable, Mapping, Sequence

from sweep.kernels.ir.expr import ONE, ZERO, Expr, apply, fold, make_node, number, where
from sweep.kernels.ir.functions import fast_max, fast_min, floor, log, sqrt, total
from sweep.kernels.ir.operations import INEQUALITIES

# The slope of f at x, given x and f(x).
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "abs": lambda x, f: apply("sign", x),
    "sqrt": lambda x, f: 0.5 / f,
    "exp": lambda x, f: f,
    "log": lambda x, f: 1 / x,
    "log10": lambda x, f: 1 / math.log(10) / x,
    "sin": lambda x, f: apply("cos", x),
    "cos": lambda x, f: -apply("sin", x),
    "tan": lambda x, f: 1 + f * f,
    "tanh": lambda x, f: 1 - f * f,
    "asin": lambda x, f: 1 / sqrt((1 - x) * (1 + x)),
    "acos": lambda x, f: -1 / sqrt((1 - x) * (1 + x)),
    "atan": lambda x, f: 1 / (1 + x * x),
    "sinh": lambda x, f: apply("cosh", x),
    "cosh": lambda x, f: apply("sinh", x),
    "log2": lambda x, f: 1 / math.log(2) / x,
    "log1p": lambda x, f: 1 / (1 + x),
    "expm1": lambda x, f: apply("exp", x),
    "erf": lambda x, f: 2 / math.sqrt(math.pi) * apply("exp", -x * x),
    "lgamma": lambda x, f: _digamma(x),
}


def _digamma(x: Expr) -> Expr:
    """Reflect to a positive value, step up by ten, and use the series (Abramowitz and Stegun 6.3.18)."""
    y = where(x > 0, x, 1 - x)
    z, tail = 1 / ((y + 10) * (y + 10)), ZERO
    for coefficient in (-691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        tail = (tail + coefficient) * z
    value = log(y + 10) - 0.5 / (y + 10) - tail - total(1 / (y + k) for k in range(10))
    return where(x > 0, value, value - math.pi / apply("tan", math.pi * x))


def derivative(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """Differentiate along a direction, given as the rate of each leaf that moves. Jumps count as flat."""
    return fold(roots, lambda f, rates: direction[f] if f in direction else _chain_rule(f, rates))


def jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    """Return d roots[i] / d variables[j]; entries that vanish are `ZERO` itself."""
    return [[row.get(j, ZERO) for j in range(len(variables))] for row in gradients(roots, variables)]


def gradients(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    """Return each root's derivatives that do not vanish, by the position of their variable."""
    seeds = {variable: {j: ONE} for j, variable in enumerate(variables)}

    def rule(f: Expr, below: list[dict[int, Expr]]) -> dict[int, Expr]:
        if f in seeds:
            return seeds[f]
        # A long sum changes few entries with each term.
        found, touched = (dict(below[0]), below[1:]) if f.op in ("add", "sub") else ({}, below)
        for j in {j for row in touched for j in row}:
            found[j] = _chain_rule(f, [row.get(j, ZERO) for row in below])
            if found[j] is ZERO:
                del found[j]
        return found

    return [dict(sorted(row.items())) for row in fold(roots, rule)]


def _chain_rule(f: Expr, rates: list[Expr]) -> Expr:
    if f.is_condition or f.op in ("floor", "sign", "row") or all(rate is ZERO for rate in rates):
        return ZERO
    a, b, da, db = f.args[0], f.args[-1], rates[0], rates[-1]
    match f.op:
        case "add" | "sub" | "neg":
            return apply(f.op, *rates)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - f * db) / b
        case "pow":
            return da * (b * a ** (b - 1)) + db * where(f.equals(0), 0, f * log(a))
        case "mod":
            return da - floor(a / b) * db
        case "min":
            return where(a <= b, da, db)
        case "max":
            return where(a >= b, da, db)
        case "where":
            return where(a, rates[1], db)
        case "sum":
            return ZERO if da is ZERO else make_node("sum", (da, *f.args[1:]))
    return _SLOPES[f.op](a, f) * da


def rounding_scale(roots: Sequence[Expr], varying: set[Expr]) -> list[Expr]:
    """Return the size of each value before cancellation, which sets the size of its rounding error.

    Only the nodes in `varying` are looked into: an error that never changes is not noise.
    """

    def rule(f: Expr, sizes: list[Expr]) -> Expr:
        if f.is_condition:
            return ZERO
        match f.op if f in varying else None:
            case "add" | "sub" | "neg":
                return total(sizes)
            case "mul":
                # Factors that both cancel to nothing leave a product with no error to speak of.
                return fast_max(sizes[0] * abs(f.args[1]), abs(f.args[0]) * sizes[1])
            case "div":
                return sizes[0] / abs(f.args[1])
            case "where":
                return where(f.args[0], sizes[1], sizes[2])
            case "min" | "max":
                return where(f.equals(f.args[0]), *sizes)
            case "sum":
                return make_node("sum", (sizes[0], *f.args[1:]))
            case "abs" | "sin" | "cos" | "tan":
                return sizes[0] + abs(f)
            case "log" | "log10" | "log2" | "lgamma" | "acos":
                return 1 + abs(f)
        return abs(f)

    return fold(roots, rule)


def event_function(test: Expr) -> Expr:
    """Return a number that is positive where a condition holds, and continuous where it can be."""

    def rule(f: Expr, margins: list[Expr]) -> Expr:
        if f.op in INEQUALITIES:
            return f.args[1] - f.args[0]
        if f.op in ("and", "or"):
            return (fast_min if f.op == "and" else fast_max)(*margins)
        if f.op == "not":
            return -margins[0]
        return number(f) - 0.5 if f.is_condition else ZERO

    return fold([test], rule)[0]
