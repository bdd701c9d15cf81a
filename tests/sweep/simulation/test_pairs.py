"""Every pair of features runs, or is refused with a reason.

A new feature is a line in `FEATURES`, and any pairs that it refuses are a line in `REFUSALS`. Each pair is
planned and its kernel written. A seeded sample is also compiled and run; SWEEP_ALL_PAIRS=1 runs them all.
"""

import os
import random
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pytest

import sweep
from sweep.analyses.registry import ANALYSES, Analysis
from sweep.kernels.backend.launch import Kernel
from sweep.simulation.ensemble.summaries import SUMMARIES
from sweep.simulation.growth.reader import GROWTH_RECORDS
from sweep.simulation.records.kinds import RECORDS
from sweep.simulation.settings import METHODS, RunSettings

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")


@dataclass(frozen=True)
class Feature:
    """What a feature adds to a logistic population x.

    `gain` is a term of its growth. `pool` is a further state, whose equation takes the same form as that of
    x. `needs` names the features that come with this one.
    """

    lines: str = ""
    gain: str = ""
    pool: str = ""
    record: str = ""
    settings: dict = field(default_factory=dict)
    needs: tuple = ()
    analysis: str = ""


def setting(*needs, **settings):
    return Feature(settings=settings, needs=needs)


def summary(record):
    return Feature(record=record, settings={"replicates": 4}, needs=("drawn_start",))


def analysis(name, **arguments):
    return Feature(analysis=name, settings=arguments)


DAYS = np.arange(8.0)
TABLE = {"time": DAYS, "rain": 1 + DAYS % 3, "seen": 20 + DAYS}
FORMS = {
    "map": "{x}[n+1] = {x} + {births} - {deaths}",
    "flows": "-> {x}: {births}; {x} ->: {deaths}",
    "ODE": "d{x}/dt = {births} - {deaths}",
}

FEATURES = {
    # The form of the equations, which are otherwise ODEs.
    "map": Feature(),
    "flows": Feature(),
    "dW": Feature("dz = -z*dt + 0.1*dW; z(0) = 0", "z^2", settings={"dt": 0.125}),
    # The rest of the language.
    "timed_event": Feature("every 2: x += 3"),
    "state_event": Feature("when x > 30: x -= 5"),
    "threshold": Feature(gain="where(x < 25, 1, 0)"),
    "season": Feature(gain="season(0, 1, 2)"),
    "forcing": Feature(gain="1 + sin(pi*t)"),
    "data": Feature("rain = data()", "rain", settings={"data": TABLE}),
    "indices": Feature("i = 1..2; w[i](0) = i", "sum(w)/10", pool="w[i]"),
    "delay": Feature(gain="x[n-2]/50", needs=("map",)),
    "swept_delay": Feature("lag = 3", "x[n-lag]/50", needs=("map",)),
    "ODE_delay": Feature("tau = 1; x(t < 0) = 20 + t", "x(t - tau)/50"),
    "invader": Feature("y(0) = 1; b = 0.02", "y/50"),
    "bound": Feature("x >= 0"),
    "drawn_start": Feature("u(0) = poisson(3)", "u/10", pool="u"),
    "drawn_parameter": Feature("v ~ uniform(0, 1)", "v"),
    "drawn_event": Feature("every 2: x += poisson(2)"),
    "drawn_step": Feature(gain="uniform(0, 1)", needs=("map",)),
    "drawn_count": Feature(gain="poisson(x/20)", needs=("map",)),
    # Methods.
    "auto": setting(method="auto"),
    "adaptive": setting(method="adaptive"),
    "dopri5": setting(method="dopri5"),
    "dop853": setting(method="dop853"),
    "stiff": setting(method="stiff"),
    "rk4": setting(method="rk4", dt=0.125),
    "euler": setting("dW", method="euler"),
    "leap": setting("flows", method="leap", dt=0.125),
    "exact": setting("flows", method="exact"),
    # Other settings.
    "discard": setting(discard=2),
    "formula_for_until": setting(over={"K": [50, 60]}, until="K/10"),
    "stop": setting(stop="x > 40"),
    "carry": setting(over={"K": [50, 60]}, carry="K"),
    "both_ways": setting("carry", both_ways=True),
    "replicates": setting("drawn_start", replicates=4),
    "draws": Feature(record="average(x)", settings={"draws": {"x_0": [18, 20, 21]}}),
    "common": setting("drawn_start", common=False),
    # Records.
    "final": Feature(record="final(x)"),
    "min": Feature(record="min(x)"),
    "max": Feature(record="max(x)"),
    "mean": Feature(record="mean(x)"),
    "integral": Feature(record="integral(x)"),
    "time_of_max": Feature(record="time_of_max(x)"),
    "time_of_min": Feature(record="time_of_min(x)"),
    "misfit": Feature(record="misfit((x - seen)^2)", settings={"data": TABLE}),
    "loglik": Feature(record="loglik(seen ~ poisson(x))", settings={"data": TABLE}),
    "change": Feature(record="misfit((change(x) - seen)^2)", settings={"data": TABLE}),
    "first": Feature(record="first(x > 22)"),
    "series": Feature(record="series(x, 1)"),
    "orbit": Feature(record="orbit(x, 2)"),
    "strobe": Feature(record="strobe(x, 2, 2)"),
    "section": Feature(record="section(x, x > 22, 2)"),
    "period": Feature(record="period()"),
    "regime": Feature(record="regime()"),
    "lyapunov": Feature(record="lyapunov()"),
    "spectrum": Feature(record="spectrum()"),
    "settled": Feature(record="settled()"),
    "growth": Feature(record="growth(y)", needs=("invader",)),
    "R0": Feature(record="R0(b, y)", needs=("invader",)),
    "stable_structure": Feature(record="stable_structure(y)", needs=("invader",)),
    "reproductive_value": Feature(record="reproductive_value(y)", needs=("invader",)),
    "probability": summary("probability(x > 30)"),
    "average": summary("average(x)"),
    "sd": summary("sd(x)"),
    "quantile": summary("quantile(x, 0.5)"),
    # Analyses besides `run`, which every other pair uses. `value` is the other feature's record.
    "critical": analysis("critical", parameter="r", between=(0.1, 0.5), condition="value > 0.5"),
    "elasticity": analysis("elasticity", parameters="r"),
    "optimum": analysis("optimum", within={"r": (0.1, 0.5)}, objective="value", samples=3),
    "fit": analysis("fit", observed="seen ~ poisson(x)", within={"r": (0.1, 0.5)}, data=TABLE, samples=3),
    "control": analysis("control", within={"r": (0.1, 0.5)}, objective="mean(x)"),
    "sensitivity": analysis("sensitivity", within={"r": (0.1, 0.5)}, measure="prcc", samples=12),
    "equilibria": analysis("equilibria", most=4),
    "branches": analysis("branches", parameter="r", between=(0.1, 0.5)),
    "cycles": analysis("cycles", parameter="r", between=(0.1, 0.5)),
    "boundaries": analysis("boundaries", parameters={"r": (0.1, 0.5), "K": (50, 60)}),
}

# Each feature on the left is refused with each on the right, for this reason. A feature counts as those
# that it needs too. No other pair may be refused.
ODE_METHODS, AT_REST = "auto adaptive dopri5 dop853 stiff rk4", "equilibria branches boundaries"
GROWTH = "growth R0 stable_structure reproductive_value"
DRAWN = "drawn_start drawn_parameter drawn_event drawn_step drawn_count"
REFUSALS = [
    ("map", "flows", "flows alone move it"),
    ("map", "dW", "Write every equation as dx/dt, or every one as x"),
    ("map", ODE_METHODS, "A map moves in whole steps"),
    ("dW", f"{ODE_METHODS} exact", "cannot follow dW"),
    ("ODE_delay", "map", "In this model, time is 'n'"),
    ("ODE_delay", "dW leap exact", "smooth path"),
    ("ODE_delay", "spectrum", "endlessly many exponents"),
    ("ODE_delay", "control", "cannot follow a delay in an ODE"),
    ("ODE_delay", "cycles boundaries", "cannot follow an ODE with delays"),
    ("dW leap exact", "orbit", "A noisy path turns at every step"),
    ("dW leap exact drawn_event drawn_step drawn_count", "period regime settled", "never repeats"),
    ("leap exact drawn_count", "lyapunov spectrum", "Exponents need a run that changes smoothly"),
    ("timed_event state_event drawn_event", AT_REST, "The model has events"),
    ("season forcing data", AT_REST, "depend on time"),
    ("data", "cycles", "reads a table of data"),
    ("leap exact", GROWTH, "counts individuals"),
    ("carry", GROWTH, "`carry` cannot start"),
    ("formula_for_until", "misfit loglik change fit", "the same rows of data"),
    ("carry", "critical optimum sensitivity fit", "`carry` does not apply"),
    ("replicates", "critical optimum sensitivity", "replicate"),
    (
        "series orbit strobe section spectrum stable_structure reproductive_value",
        "critical optimum",
        "has many values",
    ),
    ("dW leap exact drawn_start drawn_event drawn_step drawn_count", "fit", "noise of its own"),
    ("drawn_parameter", "fit", "is drawn at random"),
    ("draws", "fit", "`draws` must be a whole number"),
    ("carry", "control", "`carry` does not apply"),
    (f"dW leap exact draws {DRAWN}", "control", "a model without noise"),
    ("state_event", "control", "cannot follow a `when` event"),
    ("threshold", "control", "a switch that depends on a state"),
    ("rk4", "control", "`dt` does not apply"),
    ("stop", "control", "`stop` does not apply"),
    ("formula_for_until", "control", "must be the same at each"),
    ("common", "critical elasticity optimum sensitivity", "must share their random numbers"),
]


def with_needs(names):
    return [*dict.fromkeys(each for name in names for each in [*with_needs(FEATURES[name].needs), name])]


def call_of(pair):
    """Return the analysis, the model and the arguments; None if the pair cannot even be asked for."""
    names = with_needs(pair)
    features = [FEATURES[name] for name in names]
    chosen = [each.analysis for each in features if each.analysis] or ["run"]
    methods = [each.settings["method"] for each in features if "method" in each.settings]
    if len(chosen) > 1 or len(methods) > 1:
        return None
    kind = Analysis.named(chosen[0])
    arguments = {key: value for each in features for key, value in each.settings.items()}
    if records := [each.record for each in features if each.record] or ["x"] * ("record" in kind.keys):
        arguments = {"until": 6, **arguments, "record": dict(zip(["value", "other"], records, strict=False))}
    # Any analysis can be given any model, but not a setting that it has no argument for.
    if arguments.keys() - kind.keys.keys() and not any(FEATURES[name].lines for name in pair):
        return None
    lines = [each.lines for each in features]
    for form in [FORMS[name] for name in names if name in FORMS] or [FORMS["ODE"]]:
        lines.append(form.format(x="x", births="r*x + gain", deaths="r*x*x/K"))
        lines += [
            form.format(x=each.pool, births=1, deaths=f"{each.pool}/2") for each in features if each.pool
        ]
        lines += [form.format(x="y", births="b*x*y/(1 + y)", deaths="y/2")] * ("invader" in names)
    gain = " + ".join(["0.1", *(each.gain for each in features if each.gain)])
    text = "\n".join([*lines, f"gain = {gain}; x(0) = 20; r = 0.3; K = 50"])
    text = text.replace("pi*t", "pi*n") if "map" in names else text
    return kind, text, {key: value for key, value in arguments.items() if key in kind.keys}


def reasons_for(pair):
    names = set(with_needs(pair))
    return [why for left, right, why in REFUSALS if names & set(left.split()) and names & set(right.split())]


PAIRS = [pair for pair in combinations(FEATURES, 2) if call_of(pair)]
ACCEPTED = [pair for pair in PAIRS if not reasons_for(pair)]
SAMPLE = ACCEPTED if os.environ.get("SWEEP_ALL_PAIRS") else random.Random(0).sample(ACCEPTED, 8)


class Launched(Exception):
    """An analysis has passed its checks and written a kernel."""


def prepare(pair):
    kind, text, arguments = call_of(pair)
    with suppress(Launched):
        (kind.plan or kind.function)(sweep.Model(text), **arguments)


def test_no_feature_is_missing():
    settings = {key for each in FEATURES.values() for key in each.settings}
    assert {*METHODS, *RECORDS, *GROWTH_RECORDS, *SUMMARIES, *ANALYSES} - FEATURES.keys() == {"run"}
    # The rest are numbers that choose no other code.
    assert RunSettings.__annotations__.keys() - settings == set(
        "record fixed rtol atol seed step_check".split()
    )
    assert {name for left, right, _ in REFUSALS for name in f"{left} {right}".split()} <= FEATURES.keys()


@pytest.mark.parametrize("pair", PAIRS, ids=" with ".join)
def test_a_pair_is_planned_or_refused_with_a_reason(pair, monkeypatch):
    def launch(*_, **__):
        raise Launched

    monkeypatch.setattr(Kernel, "__call__", launch)
    if reasons := reasons_for(pair):
        with pytest.raises(sweep.SweepError, match="|".join(reasons)):
            prepare(pair)
    else:
        prepare(pair)


@pytest.mark.parametrize("pair", SAMPLE, ids=" with ".join)
def test_a_pair_that_is_planned_runs(pair):
    kind, text, arguments = call_of(pair)
    result = kind.function(sweep.Model(text), **arguments)
    assert "status" not in {*result.coords, *getattr(result, "data_vars", ())} or (result["status"] < 2).all()
