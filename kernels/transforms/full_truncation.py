"""Full truncation of square-root noise, which has no value once a step takes its population below zero."""

from dataclasses import replace

from sweep.kernels.ir.expr import ZERO, Expr, dependents, fold, rebuild
from sweep.kernels.ir.functions import fast_max
from sweep.kernels.model.system import System, is_dynamic, state
from sweep.kernels.random.draws import STEP_COUNT, draws_in


def with_safe_roots(system: System) -> System:
    """Take no root of a negative number in an Itô equation.

    A state whose own noise has a root that vanishes with it is a population, declared or not.
    """
    rates, populations = list(system.rates), dict.fromkeys(system.populations)
    for position, rate in enumerate(system.rates):
        varying = dependents([rate], is_dynamic) if draws_in([rate], STEP_COUNT) else set()
        roots = {node for node in varying if _is_root(node)}
        if any(_vanishes(root.args[0], state(position)) for root in roots):
            populations[position] = None
        rates[position] = _clamped(rate, roots)
    return replace(system, rates=tuple(rates), populations=tuple(populations))


def _is_root(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op == "number" and not node.args[1].tag.is_integer()
    return node.op == "sqrt"


def _clamped(rate: Expr, roots: set[Expr]) -> Expr:
    def rule(old: Expr, args: list[Expr]) -> Expr:
        return rebuild(old, [fast_max(args[0], 0), *args[1:]] if old in roots else args)

    return fold([rate], rule)[0] if roots else rate


def _vanishes(expression: Expr, factor: Expr) -> bool:
    """Test whether an expression is a multiple of a factor, as x*(b + d*x/K) is of x."""

    def rule(node: Expr, vanish: list[bool]) -> bool:
        match node.op:
            case "mul":
                return any(vanish)
            case "add" | "sub" | "neg":
                return all(vanish)
            case "div":
                return vanish[0]
            case "where":
                return vanish[1] and vanish[2]
        return node is factor or node is ZERO

    return fold([expression], rule)[0]
