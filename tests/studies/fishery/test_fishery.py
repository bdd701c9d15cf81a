"""The fishery models against values computed with SciPy and SymPy, and against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.studies.fishery._anchovy import fit, observations

pytestmark = pytest.mark.xdist_group("fishery")

CASES = {case["id"]: case for case in json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))}
TIGHT = 1e-9  # for cases that ask for 1e-6 at the end of a run, which the default allows in each step

# One set of records for each model, so that each compiles once.
RECORDS = {
    "malthus": {"x": "x"},
    "logistic": {"x": "x", "F": "F"},
    "logistic_quota": {"x": "x", "passage": "first(x <= 0)"},
    "schaefer": {"x": "x", "h": "h"},
    "depensation": {"x": "x"},
    "open_access": {"x": "x", "E": "E"},
    "open_access_depensation": {"x": "x", "E": "E", "passage": "first(x <= 20)"},
    "gould": {"x": "x", "passage": "first(x <= 1)"},
    "optimal_harvest": {
        "x": "x",
        "target": "x_opt",
        "arrival": "first(arrived)",
        "value": "integral(income) + final(income)/delta",
    },
    "anchovy_ode": {"F": "F", "Y": "Y", "passage": "first(x <= 0)"},
    "anchovy_map": {"x": "x", "R": "R", "last": "orbit(x, 2)", "collapse": "first(x <= 0)"},
}
STOPS = {"logistic_quota": "x <= 0", "anchovy_ode": "x <= 0"}
FORMULAS = {
    "[x_MSY, MSY, E_MSY]": ["x_MSY", "MSY", "E_MSY"],
    "[x_inf, E_inf, yield]": ["x_inf", "E_inf", "Y_inf"],
    "[x_MEY, E_MEY, rent]": ["x_MEY", "E_MEY", "rent_MEY"],
    "[x_opt, F(x_opt)]": ["x_opt", "Y_opt"],
    "[x_inf, F(x_inf)]": ["x_inf", "Y_inf"],
    "x maximising F": ["x_MSY"],
    "[h at period doubling, h at fold (MSY), x at fold]": ["h_flip", "MSY", "x_MSY"],
}


def run(model, until, over=None, **settings):
    return sweep.run(model, over, until=until, record=RECORDS[model], stop=STOPS.get(model), **settings)


def simulate(case, until, over=None, **settings):
    starts = {f"{name}_0": value for name, value in (case["initial"] or {}).items()}
    return run(case["model"], until, over, fixed=case["parameters"] | starts, **settings)


def formulas(model, names, over=None, fixed=None):
    return sweep.run(model, over, until=0, record={name: name for name in names}, fixed=fixed)


def bifurcations(model, parameter, between, fixed=None):
    """Return the parameter and the stock at each kind of bifurcation."""
    found = sweep.branches(model, parameter, between, fixed=fixed)
    flags = found.bifurcation_kind.attrs
    names = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))
    places = zip(found[f"bifurcation_{parameter}"].values, found.bifurcation_x.values, strict=True)
    return dict(zip(map(names.get, found.bifurcation_kind.values), places, strict=True))


def trajectory(case, setup):
    if "times" in setup:
        return [simulate(case, time, rtol=TIGHT).h for time in setup["times"]]
    end = simulate(case, setup["t_end"], rtol=TIGHT)
    return [end[state] for state in case["initial"]]


def first_passage(case, setup):
    assert RECORDS[case["model"]]["passage"] == f"first(x <= {setup['level']})"
    return simulate(case, 30).passage


def swept(case, setup):
    over = {setup["parameter"]: setup["values"]}
    if "t_end" in setup:
        return simulate(case, setup["t_end"], over, rtol=TIGHT).h
    return formulas(case["model"], ["x_opt"], over, case["parameters"]).x_opt


def carried_sweep(case, setup):
    stocks = [case["initial"]["x"]]
    for value in setup["values"]:
        stage = {setup["parameter"]: value, "x_0": max(stocks[-1], setup["restart_floor"])}
        stocks.append(
            float(run(case["model"], setup["t_end"], fixed=case["parameters"] | stage, rtol=TIGHT).x)
        )
    return stocks[1:]


def equilibria(case, setup):
    found = sweep.equilibria(case["model"], fixed=case["parameters"])
    found = found.isel(equilibrium=found.x.values > 0)
    if case["model"] == "anchovy_map":
        return np.column_stack([found.x, found.eigenvalue_real])
    assert found.stable.values.tolist() == ([False, True] if "stable" in case["quantity"] else [False])
    return found.x


def eigenvalues(case, setup):
    found = sweep.equilibria(case["model"], fixed=case["parameters"])
    inner = found.isel(equilibrium=found.E.values > 0, mode=-1).squeeze("equilibrium")
    assert_allclose([inner.x, inner.E], setup["at"], rtol=1e-9)
    return [inner.eigenvalue_real, abs(inner.eigenvalue_imag)]


def fold(case, setup):
    between = {"h": (0, 20), "E": (0, 1)}[setup["parameter"]]
    value, stock = bifurcations(case["model"], setup["parameter"], between, case["parameters"])["fold"]
    return (
        [value, stock, case["parameters"]["q"] * value * stock]
        if "yield" in case["quantity"]
        else [value, stock]
    )


def closed_form(case, setup):
    if case["quantity"] == "F(x)":
        return run(case["model"], 0, fixed=case["parameters"] | {"x_0": setup["x"]}).F
    if "catch" in setup:
        data = observations()
        assert_allclose(data[["catch", "effort", "stock"]].T, [setup["catch"], setup["effort"], setup["x"]])
        rows = data[["effort", "stock"]].set_axis(["E", "x_0"], axis="columns")
        return data.catch.to_numpy() / run(case["model"], 0, {"year": rows}, fixed={"q": 1}).h.values
    names = FORMULAS[case["quantity"]]
    values = formulas(case["model"], names, fixed=case["parameters"])
    return [values[name] for name in names]


def policy(case, setup):
    end = simulate(case, 100)
    assert_allclose(end.x, end.target, rtol=1e-5)
    return [end.target, end.arrival, end.value]


def polynomial_fit(case, setup):
    data = observations().dropna()
    (column,) = (name for name in data if np.allclose(data[name], setup["y"], rtol=1e-12, atol=0))
    assert data.stock.tolist() == setup["x"]
    coefficients = fit(data, column)
    curve = run(case["model"], 0, {"x_0": setup["x"]}, fixed=coefficients)
    fitted = curve[{"recruitment": "R", "growth": "F", "catch": "Y"}[column]].values
    assert_allclose(fitted, np.polyval(np.polyfit(setup["x"], setup["y"], 2), setup["x"]), rtol=1e-10)
    return (
        np.mean((fitted - setup["y"]) ** 2) if "residuals" in case["quantity"] else [*coefficients.values()]
    )


def iterated(case, setup):
    end = simulate(case, setup["steps"])
    answers = {"last two iterates, ascending": np.sort(end["last"]), "final x": end.x}
    return (answers | {"first step with x = 0": end.collapse})[case["quantity"]]


KINDS = {
    "trajectory": trajectory,
    "first_passage": first_passage,
    "sweep": swept,
    "carried_sweep": carried_sweep,
    "equilibria": equilibria,
    "eigenvalues": eigenvalues,
    "fold": fold,
    "closed_form": closed_form,
    "policy": policy,
    "polynomial_fit": polynomial_fit,
    "map": iterated,
}


def assert_matches(values, case):
    values, expected = (np.ravel(np.array(each, float)) for each in (values, case["computed"]))
    assert_allclose(values, expected, rtol=case["rtol"], atol=case["setup"].get("atol", 0), strict=True)


@pytest.mark.parametrize("name", CASES)
def test_reference_case(name):
    case = CASES[name]
    assert_matches(KINDS[case["setup"]["kind"]](case, case["setup"]), case)


def test_carry_with_a_trickle_of_strays_gives_the_same_hysteresis_as_a_floor():
    case = CASES["depensation-hysteresis"]
    stages = {f"stage {k}": {"E": effort} for k, effort in enumerate(case["setup"]["values"])}
    fixed = case["parameters"] | {"inflow": 1e-10}
    assert_matches(run("depensation", 500, {"stage": stages}, fixed=fixed, carry="stage", rtol=TIGHT).x, case)


def test_continuation_finds_the_anchovy_bifurcations_of_the_formulas():
    found = bifurcations("anchovy_map", "h", (0, 14))
    assert_matches([found["flip"][0], *found["fold"]], CASES["anchovy-map-bifurcations"])


@pytest.mark.parametrize(("threshold", "back", "lost"), [(-150, 3, 3), (-20, 0.4, 0.72), (20, -0.4, 0.32)])
def test_a_depensatory_stock_is_lost_just_past_the_last_effort_with_an_equilibrium(threshold, back, lost):
    efforts = formulas("depensation", ["E_back", "E_fold"], fixed={"A": threshold})
    assert_allclose([efforts.E_back, efforts.E_fold], [back, lost])
    below, above = run("depensation", 2000, {"E": [0.99 * lost, 1.01 * lost]}, fixed={"A": threshold}).x
    assert below > 1 > 1e-9 > above


def test_rent_is_zero_under_open_access_and_largest_at_half_that_effort():
    efforts = np.linspace(0, 0.35, 15)
    rent = formulas("gordon", ["rent"], {"E": efforts}).rent
    assert_allclose(rent, 400 * efforts * (0.35 - efforts), atol=1e-12)


def test_nobody_fishes_where_the_unfished_stock_does_not_pay():
    idle = formulas("gordon", ["x_inf", "E_inf", "rent_MEY"], fixed={"c": 300})
    assert [idle.x_inf, idle.E_inf, idle.rent_MEY] == [100, 0, 0]


def test_no_other_target_is_worth_more_than_the_optimal_stock():
    optimum = CASES["fin-whale-delta-05"]["computed"][0]
    targets = optimum * np.array([0.5, 0.95, 1, 1.05, 2])
    assert run("optimal_harvest", 100, {"x_opt": targets}).value.idxmax("x_opt") == optimum


def test_a_constant_cost_and_a_high_discount_rate_take_the_last_whale():
    record = {"x": "x", "arrival": "first(arrived)"}
    end = sweep.run("optimal_harvest_constant_cost", fixed={"delta": 0.1}, until=50, record=record)
    r, capacity, quota = 0.05, 150_000, 20_000
    excess = np.sqrt(4 * quota / (r * capacity) - 1)
    assert_allclose(end.arrival, 4 / (r * excess) * np.arctan(1 / excess), rtol=1e-5)
    assert abs(end.x) < 1e-3


def test_goulds_zero_profit_effort_takes_the_zero_profit_catch():
    stocks, shape = np.array([10, 50, 90]), {"a": 2, "alpha": 0.25, "beta": 0.75}
    efforts = (shape["a"] * stocks ** shape["beta"] / 5) ** (1 / (1 - shape["alpha"]))
    rows = {str(stock): {"x_0": stock, "E": effort} for stock, effort in zip(stocks, efforts, strict=True)}
    assert_allclose(formulas("gould_effort", ["Y"], {"row": rows}, shape).Y, 5 * efforts)
