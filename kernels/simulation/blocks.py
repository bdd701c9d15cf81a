"""How many points a kernel advances side by side. The choice changes its speed, and no result.

An instruction's result is ready only after some eight more could have begun, so a step that is mostly
one chain needs other points to fill the processor. Interleaving them in registers is fastest while
their states fit there. Blocks that take turns need no registers, and can share their forcing, but the
processor overlaps only as much of their steps as it can look ahead.
"""

from typing import NamedTuple

from sweep.kernels.algebra.expr import walk
from sweep.kernels.chance.generator import SAMPLERS
from sweep.kernels.codegen.program import values_in
from sweep.kernels.codegen.spelling import COSTLY, cost
from sweep.kernels.runtime.target import register_count
from sweep.kernels.simulation.run_state import RunState
from sweep.kernels.simulation.steppers.base import Stepper, forcing

_STATE_REGISTERS = 12  # The stages of an ODE's step need the rest of the 32; a map can spare a third more.
_SAMPLED_STATE_REGISTERS = 64
_MOST_NODES = 4000  # of all the interleaved copies of a program, beyond which compiling takes seconds
_MOST_REGISTERS = 6


class Blocks(NamedTuple):
    """The registers' worth of points in a block, and whether several blocks take turns."""

    registers: int
    take_turns: bool


def choose_blocks(run: RunState, stepper: Stepper) -> Blocks:
    """Return the blocks for a finished program."""
    states, is_map = len(run.states), run.system.is_map
    parts = list(walk(run.rates))
    size = sum(1 for _ in walk(values_in(run.program.body))) + len(parts) * stepper.stages
    most = max(min(_MOST_NODES // size, _MOST_REGISTERS), 1)
    if stepper.is_adaptive:
        # Each point has its own pace, and a block waits for its slowest.
        return Blocks(min(stepper.adaptive_registers, max(_STATE_REGISTERS // states, 1)), True)
    if not stepper.is_flow and (run.system.flows or any(part.op in SAMPLERS for part in parts)):
        return Blocks(
            max(min(_SAMPLED_STATE_REGISTERS // states, 4), 2), True
        )  # The generator is one long chain.
    fitting = max(min(_STATE_REGISTERS * (4 if is_map else 3) // 3 // states, most), 1)
    if forcing(run.rates):
        return Blocks(min(fitting, 2 if states < 3 else 1), True)
    if register_count() == 32:
        return Blocks(fitting, fitting == 1)
    if is_map and all(cost(part) < COSTLY for part in parts):
        return Blocks(fitting, False)
    return Blocks(min(fitting, 4 if states < 3 else 2), True)
