"""The wolves and coyotes against values computed with SciPy and SymPy."""

import json
from pathlib import Path

import numpy as np
import pytest

import sweep

pytestmark = pytest.mark.xdist_group("wolves_coyotes")

CASES = json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))


def cases(kind):
    chosen = [case for case in CASES if case["setup"]["kind"] == kind]
    assert chosen
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["id"])


def equilibrium_at(place, case, **keys):
    found = sweep.equilibria(case["model"], fixed=case["parameters"], **keys)
    nearest = found.isel(equilibrium=np.hypot(found.A1 - place[0], found.A2 - place[1]).argmin("equilibrium"))
    assert [float(nearest.A1), float(nearest.A2)] == pytest.approx(place, rel=case["rtol"], abs=1e-9)
    return nearest


@cases("equilibria")
def test_nullclines_meet_even_at_negative_populations(case):
    equilibrium_at(case["computed"], case, within={"A1": (-3000, 3000), "A2": (-3000, 3000)})
    formulas = sweep.run(
        case["model"], record={"A1": "crossing1", "A2": "crossing2"}, fixed=case["parameters"], until=0
    )
    assert [float(formulas.A1), float(formulas.A2)] == pytest.approx(case["computed"], rel=case["rtol"])


@cases("eigenvalues")
def test_eigenvalues(case):
    found = equilibrium_at(case["setup"]["at"], case)
    assert found.eigenvalue_real.values == pytest.approx(case["computed"], rel=case["rtol"])
    assert not found.eigenvalue_imag.any()
    assert bool(found.stable) == (max(case["computed"]) < 0)


@cases("trajectory")
def test_populations_at_the_end(case):
    starts = {f"{state}_0": value for state, value in case["initial"].items()}
    end = sweep.run(case["model"], fixed=case["parameters"] | starts, until=case["setup"]["t_end"])
    expected = pytest.approx(case["computed"], rel=case["rtol"], abs=case["setup"]["atol"])
    assert [float(end.A1), float(end.A2)] == expected


def test_a_species_survives_where_its_invasion_rate_is_positive():
    over = {"K1": np.linspace(110, 1510, 15), "K2": np.linspace(100, 2500, 13)}
    end = sweep.run("wolves_coyotes", over, until=20_000)
    rates = sweep.run("wolves_coyotes", over, record={"A1": "invasion1", "A2": "invasion2"}, until=0)
    for state, expected in {"A1": end.K2 < 4 * end.K1, "A2": end.K2 > end.K1 / 2}.items():
        assert ((end[state] >= 1) == expected).all()
        assert ((rates[state] > 0) == expected).all()
