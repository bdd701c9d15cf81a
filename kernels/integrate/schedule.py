"""How many points a kernel advances side by side. The choice changes its speed, and no result.

A step is mostly a chain of instructions that wait for each other, so it needs other points to fill the
processor. Equal steps interleave them in registers, as far as the processor has registers for them. Short
steps that would not fit, and steps that branch much, take turns instead, and the processor overlaps as much
of them as it can look ahead.
"""

from itertools import dropwhile
from typing import NamedTuple

from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.backend.target import register_count
from sweep.kernels.integrate.methods.base import Stepper, forcing
from sweep.kernels.integrate.run import AugmentedRun
from sweep.kernels.ir.cost import COSTLY, cost
from sweep.kernels.ir.expr import Expr, fold, walk
from sweep.kernels.ir.operations import SAMPLERS
from sweep.kernels.ir.program import Form
from sweep.kernels.ir.statements import Assign, Call, If
from sweep.kernels.passes.instruction_selection import as_instructions
from sweep.kernels.passes.rewriting import main_loop

_MOST_REGISTERS = 8
# Registers' worth of states in a block, beyond which moving them to and from memory costs more than waiting.
_ADAPTIVE_STATES, _FLOW_STATES, _MAP_STATES = 12, 9, 11
_SAMPLED_STATES, _COUNTED_STATES = 64, 24
_MOST_INTERLEAVED = 12  # states
_LONG_SUM, _MOST_WITH_MATRIX = 4, 32  # entries for each state; states whose stages still fit the cache
_WORK_PER_SPILL = 4  # instructions of a map's step, which hide one state's trip to memory
_MOST_COST = 4000  # of a block's step, beyond which it overflows the cache of decoded instructions
_REGISTERS_OF_A_FUNCTION = 4  # values that exp, log or a power keeps at once
_SPILLED_SHARE = 0.6  # A short chain takes two registers of points, and this share of those that fit.

_SHORT_WAIT = 5  # multiplications in a stage's chain
_LOOKAHEAD = 100  # instructions of a step, beyond which a processor does not overlap it with the next
_IN_FLIGHT = 13  # instructions that keep the arithmetic units busy, when each waits for the one before
_CHAINED = {"div": 3.5, "sqrt": 5, "add": 0.5, "sub": 0.5, "where": 0.5, "neg": 0}  # in multiplications
_CHAINED_SHARE = 0.55  # of the instructions of any other operation


class Blocks(NamedTuple):
    """The registers' worth of points in a block, and the form of the main loop."""

    registers: int
    form: Form = Form.UNROLL_AND_JAM


def choose_blocks(stepper: Stepper) -> Blocks:
    """Return the blocks for a finished program."""
    run, states = stepper.run, len(stepper.run.states)
    if stepper.is_adaptive and len(stepper.p.shared) >= _LONG_SUM * states and states <= _MOST_WITH_MATRIX:
        # Each row of a matrix is one long chain, and two registers of points share the loads of its entries.
        return Blocks(2, Form.INTERLEAVED)
    if stepper.is_adaptive:
        # Each point has its own pace, and a block waits for its slowest.
        return Blocks(min(stepper.adaptive_registers, max(_ADAPTIVE_STATES // states, 1)), Form.INTERLEAVED)
    if not stepper.has_dense_output and (
        run.system.flows or any(part.op in SAMPLERS for part in walk(run.rates))
    ):
        # The generator is one long chain. Other draws than those of flows branch at most steps.
        if run.system.flows and register_count() == 32:
            return Blocks(max(min(_COUNTED_STATES // states, 6), 2))
        return Blocks(max(min(_SAMPLED_STATES // states, 4), 2), Form.INTERLEAVED)
    if states > _MOST_INTERLEAVED:
        return Blocks(1)
    wait, work = _wait_and_work(run)
    held = (states + len(run.system.rates)) / 2  # A record's running total has no stages, and counts half.
    most = min(_MOST_COST // (work * stepper.stages), _MOST_REGISTERS)
    if work >= 2 * COSTLY and _has_costly_function(run):
        most = min(most, register_count() // _REGISTERS_OF_A_FUNCTION)
    if run.system.is_map:
        return Blocks(max(min(2 + int(max(_MAP_STATES, work / _WORK_PER_SPILL) / held), most), 1))

    to_hide_wait = 1 + round(_IN_FLIGHT * wait / work)
    registers = max(min(2 + int(_FLOW_STATES / held), to_hide_wait, most), 1)
    room = register_count() / (2 * held)  # A stage keeps its slopes and their sum.
    # A long chain leaves time to move values to and from memory, and a wide block shares its forcing.
    if registers <= room or wait > _SHORT_WAIT or varying_in(run.rates, Source.TIME):
        return Blocks(registers)
    if work * stepper.stages <= _LOOKAHEAD and _is_plain(stepper):
        return Blocks(_MOST_REGISTERS, Form.TILED)
    return Blocks(1 if room <= 1 and to_hide_wait <= 2 else min(registers, 2 + int(_SPILLED_SHARE * room)))


def _has_costly_function(run: AugmentedRun) -> bool:
    rates = as_instructions(run.rates, in_routine=True)
    return any(cost(part) >= COSTLY for part in varying_in(rates, Source.STATES | Source.PAST))


def _is_plain(stepper: Stepper) -> bool:
    """Test for steps with no branches, for which each register would make its own tests."""
    loop = main_loop(stepper.p.body)
    step = dropwhile(lambda statement: isinstance(statement, If), loop.body if loop else ())
    return all(isinstance(statement, Assign | Call) for statement in step)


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
