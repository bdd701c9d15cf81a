"""How many points a kernel advances side by side. The choice changes its speed, and no result.

A step is mostly a chain of instructions that wait for each other, so it needs other points to fill the
processor. Equal steps interleave them in registers. Steps that branch much take turns instead, and the
processor overlaps as much of them as it can look ahead.
"""

from typing import NamedTuple

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.backend.target import register_count
from sweep.kernels.integrate.methods.base import Stepper, forcing
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.cost import cost
from sweep.kernels.ir.expr import Expr, fold, walk
from sweep.kernels.ir.operations import SAMPLERS
from sweep.kernels.passes.instruction_selection import as_instructions

_MOST_REGISTERS = 8
# Registers' worth of states in a block, beyond which moving them to and from memory costs more than waiting.
_ADAPTIVE_STATES, _FLOW_STATES, _MAP_STATES = 12, 9, 11
_SAMPLED_STATES, _COUNTED_STATES = 64, 24
_MOST_INTERLEAVED = 12  # states
_WORK_PER_SPILL = 4  # instructions of a map's step, which hide one state's trip to memory
_MOST_COST = 4000  # of a block's step, beyond which it overflows the cache of decoded instructions

_IN_FLIGHT = 13  # instructions that keep the arithmetic units busy, when each waits for the one before
_CHAINED = {"div": 3.5, "sqrt": 5, "add": 0.5, "sub": 0.5, "where": 0.5, "neg": 0}  # in multiplications
_CHAINED_SHARE = 0.55  # of the instructions of any other operation


class Blocks(NamedTuple):
    """The registers' worth of points in a block, and whether several blocks take turns."""

    registers: int
    take_turns: bool


def choose_blocks(stepper: Stepper) -> Blocks:
    """Return the blocks for a finished program."""
    run, states = stepper.run, len(stepper.run.states)
    if stepper.is_adaptive:
        # Each point has its own pace, and a block waits for its slowest.
        return Blocks(min(stepper.adaptive_registers, max(_ADAPTIVE_STATES // states, 1)), True)
    if not stepper.has_dense_output and (
        run.system.flows or any(part.op in SAMPLERS for part in walk(run.rates))
    ):
        # The generator is one long chain. Other draws than those of flows branch at most steps.
        if run.system.flows and register_count() == 32:
            return Blocks(max(min(_COUNTED_STATES // states, 6), 2), False)
        return Blocks(max(min(_SAMPLED_STATES // states, 4), 2), True)
    if states > _MOST_INTERLEAVED:
        return Blocks(1, False)
    wait, work = _wait_and_work(run)
    held = (states + len(run.system.rates)) / 2  # A record's running total has no stages, and counts half.
    if run.system.is_map:
        registers = 2 + int(max(_MAP_STATES, work / _WORK_PER_SPILL) / held)
    else:
        registers = min(2 + int(_FLOW_STATES / held), 1 + round(_IN_FLIGHT * wait / work))
    return Blocks(max(min(registers, _MOST_COST // (work * stepper.stages), _MOST_REGISTERS), 1), False)


def _wait_and_work(run: AugmentedRun) -> tuple[float, int]:
    """Return the length of the longest chain in one stage, and all of the stage's instructions."""
    rates = as_instructions(run.rates, in_routine=True)
    varying = varying_in(rates) - set(walk(forcing(rates)))
    chained = varying_in(rates, Source.STATES | Source.PAST)

    def wait(part: Expr, before: list[float]) -> float:
        own = _CHAINED.get(part.op, max(_CHAINED_SHARE * cost(part), 1))
        return max(before) + own if before and part in chained else 0

    work = sum(1 if part.op == "div" else cost(part) for part in varying)
    return max(fold(rates, wait)) + 1, work + (1 if run.system.is_map else 2 * len(rates))
