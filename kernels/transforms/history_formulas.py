"""Histories that change with time, written into the delayed values that read them."""

from typing import TypeVar

from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import Expr, apply, fold, rebuild, substitute, where
from sweep.kernels.ir.tree_map import rewritten
from sweep.kernels.model.delays import CARRIED_PIECES
from sweep.kernels.model.system import TIME, System

T = TypeVar("T")


def with_history_formulas(whole: T, system: System, is_carried: bool = False) -> T:
    """Return a structure in which each delayed value follows its formula until its delay has passed.

    The formula's own switches, pulses and data are then found as any others are. A run that `is_carried`
    has another run's history in its place, unless it is the first.
    """
    formulas = {k: x for k, _, x in system.history if not system.is_map and varies_with(x, Source.TIME)}

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if old.op != "past" or old.tag not in formulas:
            return rebuild(old, args)
        (earlier,) = substitute([formulas[old.tag]], {TIME: apply("min", TIME - args[0], 0)})
        return where((where(CARRIED_PIECES > 0, 0, args[0]) if is_carried else args[0]) > TIME, earlier, old)

    return rewritten(whole, lambda roots: fold(roots, rule)) if formulas else whole
