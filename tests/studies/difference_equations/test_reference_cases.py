"""Every case of cases.json, whose `computed` values come from independent code, through the public API."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import sweep
from sweep.studies.difference_equations import doublings
from sweep.studies.difference_equations.leslie_growth import leslie

pytestmark = pytest.mark.xdist_group("difference_equations")

CASES = json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))

# Each model has one set of records, and so one kernel: a series of each state, and these.
RECORDS = {
    "annual_plants": {"lambda_": "lambda", "critical": "gamma_c"},
    "seed_bank": {"plants": "series(plants, 1)", "critical": "gamma_c", "renewed": "renewal"},
    "ricker_delayed": {"low_P": "min(P)", "high_P": "max(P)", "critical": "r_c"},
    "ricker_threshold": {"extinction": "first(N == 0)", "lowest": "trough"},
    "beddington": {"low_N": "min(N)", "high_N": "max(N)", "low_P": "min(P)", "high_P": "max(P)"},
    "mutualism_map": {"margin": "flip_margin"},
    "cicada": {"adults": "series(adults, 1)", "alive": "classes", "balance": "B", "synchrony": "S"},
    "sir_discrete": {"peak": "max(y)", "when": "time_of_max(y)", "spared": "final(x)"},
}
# What a case lists, where that is not the model's states in order.
LISTED = {
    ("seed_bank", "trajectory"): ["plants"],
    ("cicada", "trajectory"): ["P", "X"],
    ("cicada", "final_state"): ["X", "adults", "P"],
}


def values(case):
    """Return a case's parameters and starts as (over, fixed), with the entries of vectors numbered."""
    over, fixed = {}, {}
    for name, value in case["parameters"].items():
        if not isinstance(value, list):
            fixed[name] = value
        elif case["model"] in ("seed_bank", "leslie"):
            fixed |= {f"{name}{i}": entry for i, entry in enumerate(value, 1)}
        else:
            over[name] = value
    starts = [value for name, value in (case["initial"] or {}).items() if not name.endswith("_prev")]
    if starts:  # The models themselves set the value before the start.
        states = sweep.Model.load(case["model"]).states
        fixed |= {f"{name}_0": value for name, value in zip(states, np.ravel(starts), strict=True)}
    return over, fixed


def run(model, over=None, fixed=None, **settings):
    record = {name: f"series({name}, 1)" for name in sweep.Model.load(model).states}
    return sweep.run(model, over, fixed=fixed, record=record | RECORDS.get(model, {}), **settings)


def simulate(case, until, discard=0):
    return run(case["model"], *values(case), until=until, discard=discard)


def listed(case, result):
    names = LISTED.get((case["model"], case["setup"]["kind"]), sweep.Model.load(case["model"]).states)
    return np.stack([result[name] for name in names], axis=-1)


def long_run(case, steps):
    over, fixed = values(case)
    transient = case["setup"]["transient"]
    record = {"period": "period()", "exponent": "lyapunov()"}
    settings = {"until": transient + steps, "discard": transient, "record": record}
    return sweep.run(case["model"], over, fixed=fixed, **settings)


def trajectory(case):
    steps = case["setup"]["steps"]
    return listed(case, simulate(case, max(steps)).sel(time=steps)).squeeze()


def final_state(case):
    return listed(case, simulate(case, case["setup"]["steps"]).isel(time=-1)).squeeze()


def cycle(case):
    transient, length = case["setup"]["transient"], int(period(case))
    points = listed(case, simulate(case, transient + length, transient))[1:]
    return points[points[:, 0].argsort()].squeeze()


def period(case):
    return long_run(case, 128).period


def lyapunov(case):
    return long_run(case, case["setup"]["steps"]).exponent


def envelope(case):
    transient = case["setup"]["transient"]
    result = simulate(case, transient + case["setup"]["steps"], transient)
    return [result[name] for name in RECORDS[case["model"]] if name.startswith(("low", "high"))]


def first_passage(case):
    return simulate(case, case["setup"]["steps"]).extinction


def summary(case):
    result = simulate(case, case["setup"]["steps"])
    return [result.peak, result.when, result.spared]


def closed_form(case):
    return simulate(case, 0).balance


def window(case):
    transient, steps = case["setup"]["transient"], case["setup"]["steps"]
    if steps == "L":
        return simulate(case, transient + max(case["parameters"]["L"]), transient).alive
    result = simulate(case, transient + steps, transient + 1)
    best = result.isel(time=int(result.X.argmax("time")))
    return [result.alive, best.X, best.P]


def iterate_roots(case):
    """Count x = 0, and each change of sign of f^n(x) - x beyond it."""
    over = values(case)[0] | {"x_0": np.linspace(1e-6, 1, 20001)}
    orders = case["setup"]["iterate"]
    x = run(case["model"], over, until=max(orders)).x
    above = [x.isel(r=i).sel(time=order) > x.x_0 for i, order in enumerate(orders)]
    return [1 + np.count_nonzero(np.diff(side)) for side in above]


def fixed_points(model, fixed, within=None):
    """Return the fixed points as rows, and the eigenvalues of each."""
    found = sweep.equilibria(model, fixed=fixed, within=within)
    states = found[list(sweep.Model.load(model).states)].to_dataarray().values.T
    return states, (found.eigenvalue_real + 1j * found.eigenvalue_imag).values


def fixed_point(case):
    if case["model"] == "beehive_mortality":  # Its equation has the day in it, so follow it to rest.
        return simulate(case, 2000).y[-1]
    # One published point has negative populations.
    within = {"u": (-1, 1), "v": (-1, 1)} if case["model"] == "competition_unlimited" else None
    states, _ = fixed_points(case["model"], values(case)[1], within)
    return states[(abs(states) > 1e-9).all(axis=1)].squeeze()


def spectrum(model, fixed):
    """Return the eigenvalues where most species are present; for competition_map, where only v is."""
    states, eigenvalues = fixed_points(model, fixed)
    present = states > 1e-9
    if model == "competition_map":
        return eigenvalues[(present == [False, True]).all(axis=1)].squeeze()
    return eigenvalues[present.sum(axis=1).argmax()]


def eigenvalues(case):
    found = spectrum(case["model"], values(case)[1])
    if case["quantity"].startswith("det(I - A)"):
        return np.prod(1 - found).real
    return found.sum().real if case["quantity"].startswith("trace") else abs(found).max()


@cache
def cascade(model):
    return sweep.cycles(model, "r", doublings.SPANS[model], longest=32)


def on_branch(model, parameter, between, fixed, kind):
    found = sweep.branches(model, parameter, between, fixed=fixed)
    kinds = found.bifurcation_kind
    code = kinds.flag_values[kinds.flag_meanings.split().index(kind)]
    return found[f"bifurcation_{parameter}"].values[kinds.values == code].item()


def bifurcation(case):
    model, setup, fixed = case["model"], case["setup"], values(case)[1]
    match model:
        case "logistic_map" | "ricker" if "period" in setup:
            edges = np.vectorize(lambda p: doublings.window_edge(cascade(model), p, setup["multiplier"]))
            return edges(setup["period"])
        case "logistic_map" | "ricker":
            return doublings.accumulation([doublings.window_edge(cascade(model), k, -1) for k in (8, 16, 32)])
        case "sterile_insect":
            return on_branch(model, "S", (0.1, 5), fixed, "fold")
        case "ricker_delayed" | "beddington":
            return on_branch(model, "r", setup["bracket"], fixed, "neimark_sacker")
        case "ricker_threshold":
            return brentq(lambda r: survives_a_peak(fixed | {"r": r}) - 0.5, *setup["bracket"], xtol=1e-8)
        case "mutualism_map":
            return brentq(
                lambda r: abs(spectrum(model, fixed | {"r1": r, "r2": r})).max() - 1, *setup["bracket"]
            )
    settings = {"fixed": fixed, "until": 200, "discard": 100}
    return sweep.critical(model, setup["vary"], setup["bracket"], "lyapunov() > 0", **settings)


def survives_a_peak(fixed):
    result = run("ricker_threshold", fixed=fixed | {"N_0": fixed["k"] / fixed["r"]}, until=2)
    return bool(result.extinction.isnull())


KINDS = {
    kind.__name__: kind
    for kind in (
        *(trajectory, final_state, cycle, period, lyapunov, envelope, first_passage, summary, window),
        *(closed_form, iterate_roots, fixed_point, eigenvalues, bifurcation),
    )
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    found, expected = np.asarray(KINDS[case["setup"]["kind"]](case)), np.asarray(case["computed"])
    assert found.shape == expected.shape
    is_zero = expected == 0
    assert_allclose(found[~is_zero], expected[~is_zero], rtol=case["rtol"])
    assert_allclose(found[is_zero], 0, atol=case["setup"].get("atol", 0))


# The studies draw the models' closed forms as boundaries, so these must be right too.


def computed(name):
    return next(case["computed"] for case in CASES if case["id"] == name)


@pytest.mark.parametrize(
    ("model", "fixed", "record", "expected"),
    [
        ("annual_plants", {}, "lambda_", computed("annual_plants_table3_growth")),
        ("annual_plants", {"alpha": 0.5, "beta": 0.25}, "critical", computed("annual_plants_critical_gamma")),
        ("seed_bank", {}, "critical", computed("seed_bank_critical_gamma")),
        ("seed_bank", {"trial": computed("seed_bank_gamma2_growth")}, "renewed", 1),
        ("ricker_delayed", {"T": 2}, "critical", computed("ricker_delayed_threshold_T2")),
        ("ricker_threshold", {"r": computed("ricker_threshold_critical_r")}, "lowest", 1),
        ("mutualism_map", {"r1": 23 / 21, "r2": 23 / 21}, "margin", 0),
        # In its one year the single class meets a predation of S times what it can spare.
        ("cicada", {}, "synchrony", computed("cicada_fig18_synchronised")[2] / (1e4 * (0.95**17 - 0.1))),
    ],
)
def test_closed_form(model, fixed, record, expected):
    assert run(model, fixed=fixed, until=0)[record].item() == pytest.approx(expected, rel=1e-9)


def test_written_leslie_model_grows_as_its_matrix_does():
    fecundities, survivals = [0, 0.2, 1.1, 2, 1.4, 0.3], [0.5, 0.8, 0.7, 0.6, 0.4]
    matrix = np.diag(survivals, -1)
    matrix[0] = fecundities
    model = leslie(fecundities, survivals)
    result = sweep.run(model, until=25)
    assert_allclose([result[x] for x in model.states], 100 * np.linalg.matrix_power(matrix, 25)[:, 0])


def test_leslie_model_needs_one_survival_fewer_than_fecundities():
    with pytest.raises(sweep.SweepError, match="3 fecundities and 3 survivals"):
        leslie([0, 1, 2], [0.5, 0.5, 0.5])
