"""The golden mussel models against values computed with SciPy and SymPy, and against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep

pytestmark = pytest.mark.xdist_group("golden_mussel")

CASES = {case["id"]: case for case in json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))}
TIGHT = 1e-9  # for cases that ask for 1e-6 at the end of a run, which the default allows in each step
OUTCOMES = ["wild", "coexistence", "eradication"]

# Each model has one set of records, its states and these, so that it compiles once.
CROSSINGS = {
    "mussel_growth_2": {
        ("M/K_M", "down", 0.85): "first(M/K_M < 0.85 and rate(M) < 0)",
        ("max(L/K_L, M/K_M)", "down", 0.005): "first(max(L/K_L, M/K_M) < 0.005)",
    },
    "mussel_competition": {
        ("Mm - Ms", "up", 0): "first(Mm > Ms)",
        ("Ms + Mm", "down", 0.004): "first(P < threshold)",
    },
}


def simulate(case, **settings):
    record = {state: state for state in case["initial"]}
    record |= {f"crossing{k}": text for k, text in enumerate(CROSSINGS.get(case["model"], {}).values())}
    fixed = case["parameters"] | {f"{state}_0": value for state, value in case["initial"].items()}
    return sweep.run(case["model"], record=record, fixed=fixed, until=case["setup"]["t_end"], **settings)


def formulas(case, *names):
    return sweep.run(case["model"], record={name: name for name in names}, fixed=case["parameters"], until=0)


def assert_close(found, expected, case):
    """Compare numbers, where None stands for no value."""
    assert_allclose(found, np.array(expected, float), rtol=case["rtol"], atol=case["setup"].get("atol", 0))


def check_final_state(case, expected):
    end = simulate(case, rtol=TIGHT)
    assert_close([end[state] for state in expected], list(expected.values()), case)


def check_crossing(case, expected):
    setup = case["setup"]
    k = list(CROSSINGS[case["model"]]).index((setup["expression"], setup["direction"], setup["level"]))
    end = simulate(case)
    assert end.status == 0
    assert_close(end[f"crossing{k}"], expected, case)


def check_equilibrium(case, expected):
    found, state = sweep.equilibria(case["model"], fixed=case["parameters"]), expected["state"]
    distance = sum(abs(found[name] - value) for name, value in state.items())
    nearest = found.isel(distance.argmin(...))
    assert_close([nearest[name] for name in state], list(state.values()), case)
    eigenvalues = sorted(zip(nearest.eigenvalue_real.values, nearest.eigenvalue_imag.values, strict=True))
    assert_close(eigenvalues, expected["eigenvalues"], case)
    assert bool(nearest.stable) == expected["stable"]


def check_reproduction_number(case, expected):
    assert_close(formulas(case, "R0").R0, expected, case)


def check_elasticities(case, expected):
    found = sweep.elasticity(
        case["model"], list(expected), record={"R0": "R0"}, fixed=case["parameters"], until=0
    )
    assert_close(found.R0, list(expected.values()), case)


def check_thresholds(case, expected):
    names = ["G", "R_mix", "z"]
    found = formulas(case, *names)
    assert_close([found[name] for name in names], [expected[name] for name in names], case)
    assert OUTCOMES[int(found.G > 1) + int(found.R_mix < 1)] == expected["outcome"]


def check_folds(case, expected):
    name = case["setup"]["vary"]
    found = sweep.branches(case["model"], name, (1e-4, 3e-4), fixed=case["parameters"])
    assert_close(found[f"bifurcation_{name}"], expected, case)
    flags = found.bifurcation_kind.attrs
    fold = flags["flag_values"][flags["flag_meanings"].split().index("fold")]
    assert (found.bifurcation_kind == fold).all()


def check_critical_value(case, expected):
    found = sweep.critical(
        case["model"], case["setup"]["vary"], (0.85, 1), "R_mix < 1", fixed=case["parameters"], until=0
    )
    assert_close(found, expected, case)


CHECKS = {
    "final_state": check_final_state,
    "first_crossing_time": check_crossing,
    "equilibrium": check_equilibrium,
    "R0": check_reproduction_number,
    "R0_elasticities": check_elasticities,
    "thresholds": check_thresholds,
    "fold_points": check_folds,
    "critical_value": check_critical_value,
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_reference_case(case):
    CHECKS[case["quantity"]](case, case["computed"])


@pytest.mark.parametrize("name", ["lv-fig2.13a", "g1-1y", "g2-2y-w1", "c-none-infested-1y"])
def test_defaults_are_the_published_values(name):
    case = CASES[name]
    published = case["parameters"] | {f"{state}_0": value for state, value in case["initial"].items()}
    assert published.items() <= sweep.Model.load(case["model"]).parameters.items()


def test_textbook_growth_follows_its_closed_forms():
    over = {"r": [-0.3, 0.5], "N_0": [10, 150]}
    free = sweep.run("malthus_growth", over, until=3, dt=0.01)
    assert_allclose(free.N, np.exp(3 * free.r) * free.N_0, rtol=1e-8)
    held = sweep.run("logistic_growth", over | {"r": [0.2, 0.5]}, until=3, dt=0.01)
    assert_allclose(held.N, 100 / (1 + np.exp(-3 * held.r) * (100 / held.N_0 - 1)), rtol=1e-8)


@pytest.mark.parametrize(
    ("fixed", "stability"),
    [({}, [True, False, True]), ({"p": 1.7e-4}, [True]), ({"p": 2.3e-4}, [True]), ({"w": 0.001}, [True])],
)
def test_three_interior_equilibria_exist_only_between_the_folds(fixed, stability):
    found = sweep.equilibria("mussel_growth_2", fixed=fixed)
    assert list(found.stable.values[found.M > 1e-9]) == stability


def test_critical_transmission_of_each_advantage():
    pairs = {
        "weak": {"r1_m": 0.08, "b_m": 0.009},
        "middle": {"r1_m": 0.09, "b_m": 0.0085},
        "strong": {"r1_m": 0.1, "b_m": 0.0075},
    }
    found = sweep.critical("mussel_competition", "chi", (0.85, 1), "R_mix < 1", {"pair": pairs}, until=0)
    assert_allclose(found, [0.9691, 0.9558, 0.9441], atol=5e-5, rtol=0)


def test_advantage_study_follows_the_closed_form_rule(tmp_path):
    over = {
        "chi": np.linspace(0.85, 1, 16),
        "r1_m": np.linspace(0.07, 0.12, 11),
        "b_m": np.linspace(0.006, 0.01, 9),
    }
    stored = sweep.Study("advantage", out=tmp_path, over=over).execute()["century"]
    with stored:
        ds = stored.load()
    fertility, reproduction = ds.r1_m / 0.07, CASES["g2-R0"]["computed"]
    invasion = ds.chi * fertility * 0.01 / ds.b_m
    mixed = reproduction * invasion / (1 + (invasion - 1) / ((1 - ds.chi) * fertility))
    expected = (invasion > 1) * (1 + (mixed < 1))
    is_clear = (abs(invasion - 1) > 0.05) & (abs(mixed - 1) > 0.05)

    assert is_clear.mean() > 0.9
    assert set(expected.values[is_clear]) == {0, 1, 2}
    assert ((ds.outcome == expected) | ~is_clear).all()
    assert ((ds.eradication.notnull() == (expected == 2)) | ~is_clear).all()
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        f"advantage-{x}" for x in ("outcomes", "time", "wild")
    }
