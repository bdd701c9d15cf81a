"""Warnings of models that do not mean what their author thinks, and messages that name the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep import SweepError, SweepWarning
from sweep.execution import capacity
from sweep.simulation.planning import plan

CASES = "dC/dt = 2; C(0) = 0; T = 7\n"
WEEKS = {"time": [7, 14, 21], "cases": [14, 14, 14]}
ALLEE = "dx/dt = x*(x/10 - 1)*(1 - x/100) - E*x + inflow; x(0) = 100; E = 0; inflow = 0"


@pytest.mark.parametrize(
    ("model", "record", "settings"),
    [
        (CASES + "every 7: C = 0", "series(C, 7)", {}),
        (CASES + "every 7: C = 0", "misfit((0.5*C - cases)^2)", {"data": WEEKS}),
        (CASES + "every T: C = 0", "series(C, 14)", {"over": {"T": [3, 7]}}),
        (CASES + "every T: C = 0", "strobe(C, T, 2)", {"over": {"T": [3, 7]}}),
        (CASES + "at 7, 14, 21: C = 0", "series(C, 7)", {"discard": 7}),
        (CASES + "every 0.1: C = 0", "series(C, 0.3)", {}),
        ("C[n+1] = C + 2; C[3] = 0\nevery 6: C = 0", "series(C, 6)", {}),
        ("i = 1..2; dC[i]/dt = i; C[i](0) = 0\nevery 7: C[i] = 0", "series(C[i], 7)", {}),
    ],
)
def test_samples_that_all_follow_a_reset_are_reported(model, record, settings):
    with pytest.warns(SweepWarning, match=r"samples come after events.*'last_C(\[1])? = C"):
        plan(model, until=21, record={"a": record}, **settings)


@pytest.mark.parametrize(
    ("model", "record"),
    [
        (CASES + "every 7: C = 0", "series(C, 1)"),
        (CASES + "every 7 from 1: C = 0", "series(C, 7)"),
        (CASES + "every 7 to 7: C = 0", "series(C, 7)"),
        (CASES + "every 7: C = 0", "max(C)"),
        ("dL/dt = A; dA/dt = -A; A(0) = 1; L(0) = 0\nevery 1: A = L, L = 0", "series(A + L, 1)"),
    ],
)
def test_other_resets_are_not(model, record):
    plan(model, until=21, record={"a": record})


def test_the_advice_on_resets_gives_the_incidence():
    model = CASES + "every 7: last_C = C, C = 0; last_C(0) = 0"
    assert_allclose(sweep.run(model, until=21, record={"a": "series(last_C, 7)"}).a, [0, 14, 14, 14])


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (ALLEE, {}),
        ("x[n+1] = 4*x^2/(1 + x^2)*exp(-E); x[0] = 3; E = 0", {}),
        ("x[n+1] = poisson(2*x/(1 + x/100)*exp(-E)); x[0] = 100; E = 0", {"replicates": 3}),
    ],
)
def test_a_population_lost_in_a_loop_is_reported(model, settings):
    loop = {"until": 100, "carry": "E", "both_ways": True, **settings}
    with pytest.warns(SweepWarning, match="never returns.*immigration"):
        sweep.run(model, {"E": np.linspace(0, 3, 13)}, **loop)
    sweep.run(model, {"E": [0, 0.1, 0.2]}, **loop)


def test_immigration_or_a_state_that_only_fades_is_not():
    loop = {"over": {"E": np.linspace(0, 3, 13)}, "until": 100, "carry": "E", "both_ways": True}
    sweep.run(ALLEE, fixed={"inflow": 1e-3}, **loop)
    sweep.run("dx/dt = 1 - (1 + E)*x; dy/dt = -y; x(0) = 1; y(0) = 1; E = 0", **loop)


CAUSES = {"underflow": "underflowed", "events": "without end", "jumps": "many jumps", "steps": "many steps"}


@pytest.mark.parametrize(
    ("cause", "model", "settings"),
    [
        ("underflow", "x[n+1] = x*where(n < 1000, 0.1, 10); x[0] = 1", {"until": 2000}),
        ("events", "dx/dt = 1; x(0) = 0\nwhen x > 1: x = 1", {"until": 9, "dt": 0.1}),
        ("steps", "dx/dt = v; dv/dt = v*(1 - x^2) - x; x(0) = 1; v(0) = 0", {"until": 1e9}),
    ],
)
def test_a_failure_names_its_cause(cause, model, settings):
    with pytest.warns(SweepWarning, match="1 solver_failed") as caught:
        assert sweep.run(model, step_check=False, **settings).status == 4
    assert [name for name, words in CAUSES.items() if words in str(caught[0].message)] == [cause]


def test_a_stored_result_names_the_cause_again(tmp_path):
    for _ in range(2):
        with pytest.warns(SweepWarning, match=r"solver failed, a population underflowed[^;]*$"):
            model = "x[n+1] = x*where(n < 1000, 0.1, 10); x[0] = 1"
            sweep.run(model, until=2000, out=tmp_path / "lost.nc").close()


@pytest.mark.parametrize(
    ("record", "advice"),
    [
        ("maximum(C)", r"max\(x\)"),
        ("minimum(C)", r"min\(x\)"),
        ("average(C)", r"write mean\(x\)"),
        ("probability(C > 1)", r"write mean\(x > 1\)"),
    ],
)
def test_a_near_miss_of_a_record_names_the_right_one(record, advice):
    with pytest.raises(SweepError, match=advice):
        plan(CASES, until=1, record={"a": record})


def test_a_quantile_that_finds_no_room_as_it_runs_is_refused(monkeypatch):
    record = {"a": "quantile(series(x, 1), 0.5)"}
    job = plan("x[n+1] = normal(0, 1); x[0] = 0", until=99, replicates=30_000, record=record)
    monkeypatch.setattr(capacity, "_memory_limits", lambda: [2**20])
    with pytest.raises(SweepError, match="A quantile holds all 30,000 replicates"):
        sweep.execution.execute(job)
