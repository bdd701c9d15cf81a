"""Survivors of several blocks are gathered into one. That saves work, and changes no bit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep.kernels.backend import checkpoints
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import named_input
from sweep.kernels.ir.functions import fast_min
from sweep.kernels.ir.program import Form

FORMS = {
    "wide": (1, 3, Form.UNROLL_AND_JAM),
    "tiled": (1, 8, Form.TILED),
    "interleaved": (1, 2, Form.INTERLEAVED),
    "looped": (60, 1, Form.INTERLEAVED),
}


def countdown(form):
    """Return a kernel whose points add up their own numbers for `life` steps, and note when they leave."""
    (size, registers, asked), p, life = FORMS[form], IRBuilder(), named_input("life")
    age, active = p.variable("age", 0), p.variable("active", life > 0)
    totals = p.variables("total", [0] * size)
    with p.while_any(active):
        allowed = p.compact(active, age)
        with p.if_any(active):
            with p.repeat(fast_min(allowed, 1000), is_main=Form.INTERLEAVED) as passes:
                p.set_all(totals, [total + life + k for k, total in enumerate(totals)], active)
                p.break_if_any(active & (age + passes >= life))
            p.set(age, age + passes)
            p.set(active, age < life)
    p.store(p.result("total"), 0, totals[-1] - (size - 1) * life)
    p.store(p.result("left at"), 0, age)
    return Kernel(replace(Kernel.from_program(p, registers, asked).source, seconds_per_step=1e-6))


@pytest.mark.parametrize("form", FORMS)
def test_points_hold_their_lanes_little_longer_than_they_live(form):
    kernel, random = countdown(form), np.random.default_rng(0)
    for count in (1, 13, 50, 333, 20_000):
        life = np.floor(random.lognormal(4, 1.5, count))
        found = kernel({"life": life}, (count,), np.zeros(1, np.uint8))
        assert_array_equal(found["total"][:, 0], life**2)
    assert found["left at"].sum() < 1.2 * life.sum()
    assert life.reshape(-1, 4).max(1).mean() > 2 * life.mean()  # What even the narrowest blocks would cost


QUOTA = "dx/dt = x*(1 - x/100)*(1 + swing*sin(2*pi*t)) - q; x(0) = 80; q = 30; swing = 0"
QUOTAS = {"q": np.random.default_rng(1).uniform(20, 40, 301)}
SAMPLED = {"end": "final(t)", "path": "series(x, 0.5)", "late": "orbit(x, 3)", "low": "min(x)"}
FISHED = {"until": 40, "stop": "x <= 1", "record": SAMPLED, "fixed": {"swing": 0.5}}
UNEVEN = {
    "equal steps": (QUOTA, QUOTAS, {**FISHED, "dt": 0.01, "step_check": False}),
    "adaptive steps and events": (f"{QUOTA}; when x < 10: x += 30", QUOTAS, FISHED),
    "jumps": (
        "S -> I: 1.3*S*I/300; I -> R: I; S_0 = 299; I_0 = 1; R_0 = 0",
        None,
        {"until": 60, "method": "exact", "replicates": 501, "record": {"path": "series(I, 2)", "R": "R"}},
    ),
    "a ring of delays, and draws in pairs": (
        "N[n+1] = N*exp(0.1*(1 - N[n-lag]) + normal(0, 0.3)); N[0] = 1; lag = 12",
        {"lag": [9, 12, 20]},
        {"until": 900, "stop": "N < 0.02", "replicates": 99, "record": {"n": "final(n)", "N": "mean(N)"}},
    ),
    "the period of a map": (
        "x[n+1] = r*x*(1 - x); x[0] = 0.3; r = 3",
        {"r": np.random.default_rng(2).uniform(2.5, 4, 301)},
        {"until": 3000, "stop": "x < 0.3 and n > 100*r", "record": {"period": "period()", "x": "x"}},
    ),
}


@pytest.mark.parametrize("name", UNEVEN)
def test_no_result_depends_on_the_checkpoints(name, monkeypatch):
    model, over, settings = UNEVEN[name]
    usual = sweep.run(model, over, **settings)
    for ages in (checkpoints.NONE, np.concatenate([np.arange(1, 1500), checkpoints.NONE])):
        monkeypatch.setattr(checkpoints, "checkpoint_ages", lambda *_, ages=ages: ages)
        xr.testing.assert_equal(sweep.run(model, over, **settings), usual)


def test_each_stop_of_a_shuffled_sample_is_at_its_own_time():
    q = np.random.default_rng(3).uniform(25.1, 40, 2000)
    settings = {**FISHED, "until": 200, "dt": 0.01, "step_check": False, "fixed": {}}
    found = sweep.run(QUOTA, {"sample": pd.DataFrame({"q": q})}, **settings)
    width = np.sqrt(100 * q - 2500)
    assert_allclose(found.end, 100 / width * (np.arctan(30 / width) + np.arctan(49 / width)), rtol=1e-6)


@pytest.mark.parametrize("rows", [20, 5000, 10**7])
def test_pools_take_little_memory_however_large_a_frame_is(rows):
    *ages, _ = checkpoints.checkpoint_ages(rows, 16, 1e-8)
    assert 8 * 16 * rows * len(ages) <= 2**24
    assert (np.diff(ages) > 0).all()
