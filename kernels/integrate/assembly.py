"""Puts a run together from its parts: declare, freeze, and only then write the loop."""

from sweep.kernels.integrate.augmentation import RunSetup
from sweep.kernels.integrate.cycle_skipping import CycleSkipping, can_repeat
from sweep.kernels.integrate.delays.adaptive_steps import AdaptiveDelays
from sweep.kernels.integrate.delays.declaration import declare_delays
from sweep.kernels.integrate.delays.equal_steps import EqualStepDelays
from sweep.kernels.integrate.discontinuities.events import MapEvents, OdeEvents, declare_triggers
from sweep.kernels.integrate.discontinuities.filippov.crossings import Crossings, declare_thresholds
from sweep.kernels.integrate.discontinuities.stop import Stop
from sweep.kernels.integrate.guards.kinks import Kinks, declare_kinks
from sweep.kernels.integrate.guards.narrow_forcing import NarrowForcing
from sweep.kernels.integrate.guards.poles import Poles
from sweep.kernels.integrate.guards.turns import Turns
from sweep.kernels.integrate.interruption import Interruption
from sweep.kernels.integrate.loop import TimeLoop
from sweep.kernels.integrate.methods.base import Stepper
from sweep.kernels.integrate.methods.row_steppers import for_dense_rows
from sweep.kernels.integrate.problem import Problem
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import FALSE


def write_run(problem: Problem, kind: type[Stepper]) -> Stepper:
    """Write the statements of one point's run, and return its stepper, which holds them."""
    p = IRBuilder(problem.shared)
    status = p.result("status")

    p.comment("Start values.")
    history, problem = declare_delays(p, problem, kind)
    system = problem.system
    setup = RunSetup(p, system, kind, problem.stop is not None, problem.remembered, history)
    recorders = [record.recorder(setup, *record.arguments) for record in problem.records]
    stop = setup.watch(FALSE if problem.stop is None else problem.stop)
    triggers = declare_triggers(setup)
    declare_thresholds(setup)
    kinks = declare_kinks(setup)
    run = setup.freeze(problem.has_dense_rows)

    for record, recorder in zip(problem.records, recorders, strict=True):
        recorder.prepare(record.name, recorders)
    crossings = Crossings(run)
    interruptions: list[Interruption] = [
        run.sides.switches,
        crossings,
        MapEvents(run, triggers, recorders, stop.held)
        if system.is_map
        else OdeEvents(run, triggers, recorders, crossings),
        Stop(run, stop),
    ]
    if run.is_adaptive:
        interruptions += [Kinks(run, kinks), Poles(run), NarrowForcing(run), Turns(run)]
    if kind.is_repeatable and can_repeat(run, recorders, problem.watched()):
        interruptions.append(CycleSkipping(run, recorders))
    if history:
        delays = AdaptiveDelays if run.is_adaptive else EqualStepDelays
        interruptions.append(delays(run, history, kind.order, problem.carries_history))
    stepper = for_dense_rows(kind, run, interruptions) or kind(run, interruptions)

    TimeLoop(stepper, interruptions, recorders).write()
    p.comment("Save the status.")
    p.store(status, 0, run.status)
    return stepper
