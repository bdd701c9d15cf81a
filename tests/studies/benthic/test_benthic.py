"""The benthic models against values computed independently of this package."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.studies.benthic._rivals import FATES, LAST_FIVE_YEARS, RECORDS, STARTS

pytestmark = pytest.mark.xdist_group("benthic")

CASES = json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))


def cases(quantity):
    chosen = [case for case in CASES if case["quantity"] == quantity]
    assert chosen
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["id"])


def settings(case):
    return {"fixed": case["parameters"], "discard": case["setup"]["t_from"], "until": case["setup"]["t_end"]}


def run_one(case, over=None):
    return sweep.run(case["model"], over, record={"adults": "integral(N1)"}, **settings(case))


def run_two(over=None, **fixed):
    record = RECORDS | {"trough": "min(N2 + L2)"}  # The studies' own `lowest` ends at their floor.
    return sweep.run("benthic_two", over, record=record, fixed=fixed, **LAST_FIVE_YEARS)


@cases("integral_N1")
def test_score_of_one_species(case):
    assert float(run_one(case).adults) == pytest.approx(case["computed"], rel=case["rtol"])


@cases("best_start1")
def test_best_start_of_one_species(case):
    best = run_one(case, {"start1": range(1, 366)}).adults.idxmax("start1")
    assert float(best) == pytest.approx(case["computed"], abs=case["setup"]["atol"])


@cases("integral_N2")
def test_score_and_low_point_of_species_2_on_default_settings(case):
    result = sweep.run(case["model"], record=RECORDS, **settings(case))
    assert float(result.adults) == pytest.approx(case["computed"], rel=case["rtol"])
    assert float(f"{float(result.lowest):.0e}") == case["lowest"]  # known to one digit
    fate = "persists" if case["lowest"] >= 1 else "returns from less than one individual"
    assert FATES[int(result.fate)] == fate


@cases("best_start2")
def test_best_start_of_species_2_on_default_settings(case):
    result = sweep.run(case["model"], {"start2": STARTS}, record=RECORDS, **settings(case))
    assert float(result.score.idxmax("start2")) == pytest.approx(case["computed"], abs=case["setup"]["atol"])


def test_extinct_cells_are_zero_or_tiny():
    rivals = {"start1": [173, 142, 113], "duration1": [30, 60, 90]}
    result = run_two({"rival": rivals, "duration2": [30, 120], "start2": range(1, 366, 7)})
    assert (result.status == 0).all()
    assert (result.lowest >= 0).all()
    full_rock = 80 / 0.1 * 5 * 365
    assert ((result.adults >= 0) & (result.adults < full_rock)).all()

    late = result.sel(start2=slice(STARTS.stop, None))
    assert (late.adults < 1e-30).all()
    assert (late.fate == FATES.index("dies out")).all()
    assert late.score.isnull().all()


# From SciPy's LSODA on log(N2) and log(L2), which cannot underflow.
@pytest.mark.parametrize(
    ("start2", "duration2", "score"), [(109, 30, 71919.3), (175, 30, 4.19673e-33), (52, 60, 2.14113e-42)]
)
def test_score_of_a_species_that_sinks_below_the_smallest_float(start2, duration2, score):
    result = run_two(start1=173, duration1=30, start2=start2, duration2=duration2)
    assert float(result.adults) == pytest.approx(score, rel=2e-3, abs=0)
    assert float(result.trough) < 1e-300
    assert FATES[int(result.fate)] == "dies out"


@cases("equilibrium")
def test_coexistence_is_the_stable_one_of_four_equilibria(case):
    found = sweep.equilibria(case["model"], within={"N1": (0, 2667), "N2": (0, 800)})
    assert found.sizes["equilibrium"] == 4
    for state, value in case["computed"].items():
        assert found[state].values[found.stable] == pytest.approx([value], rel=case["rtol"])


@cases("initial_costate")
def test_shooting_finds_the_initial_costate(case):
    until = case["setup"]["t_end"]
    found = sweep.critical(case["model"], "lam_0", (0, 5), "final(lam) > 0", until=until, rtol=1e-10)
    assert float(found) == pytest.approx(case["computed"], rel=case["rtol"])
    assert sweep.Model.load(case["model"]).parameters["lam_0"] == pytest.approx(case["computed"], rel=1e-14)


def test_spawning_study_finds_the_published_best_starts(tmp_path, capsys):
    for result in sweep.Study("spawning", out=tmp_path).execute().values():
        result.close()
    printed = [line.split()[:2] for line in capsys.readouterr().out.splitlines()]
    adults = xr.load_dataset(tmp_path / "spawning.nc").adults

    assert adults.sizes == {"start1": 365, "duration1": 91}
    assert np.isfinite(adults).all()
    for duration, start in {30: 173, 60: 142, 90: 113}.items():
        assert adults.sel(duration1=duration).idxmax("start1") == start
        assert [str(duration), str(start)] in printed
    assert (tmp_path / "spawning-map.png").read_bytes().startswith(b"\x89PNG")
