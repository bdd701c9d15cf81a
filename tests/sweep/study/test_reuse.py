import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import SweepError, SweepWarning
from sweep.study.reuse import save_unless_stored

QUOTA = 'model = "dx/dt = r*x*(1 - x) - h; x(0) = 1; r = 1; h = 0.16"\nplot = []\n'
MAP = 'model = "x[n+1] = r*x*(1 - x); x[0] = 0.1; r = 3"\nanalysis = "cycles"\nparameter = "r"\nlongest = 2\n'


@pytest.fixture
def execute(tmp_path, capsys):
    """Run a study, and return whether it wrote or reused its result, and that result."""

    def execute(text, **options):
        (tmp_path / "study.toml").write_text(text)
        with sweep.Study(tmp_path / "study.toml", out=tmp_path, **options).execute()["main"] as result:
            return capsys.readouterr().out.split()[0], result.load()

    return execute


@pytest.mark.parametrize(
    "text",
    [
        f'{QUOTA}analysis = "branches"\nparameter = "h"\nbetween = [0.1, 0.4]',
        f'{QUOTA}analysis = "boundaries"\nparameters = {{ h = [0.1, 0.4], r = [0.5, 1.5] }}',
        f'{MAP}between = [2.8, 3.3]\n[[plot]]\nkind = "branches"',
    ],
    ids=["branches", "boundaries", "cycles"],
)
def test_a_finished_study_is_reused(execute, text):
    (first, written), (second, reused) = execute(text), execute(text)
    assert (first, second) == ("Wrote", "Reused")
    xr.testing.assert_identical(written, reused)


def test_a_changed_study_is_computed_again(execute):
    text = f'{QUOTA}analysis = "branches"\nparameter = "h"\nbetween = [0.1, 0.6]'
    for changed, options, fold in [
        (text, {}, 1 / 4),
        (text, {"fixed": {"r": 2}}, 2 / 4),
        (text.replace("- h;", "- 2*h;"), {"fixed": {"r": 2}}, 2 / 8),
    ]:
        word, result = execute(changed, **options)
        assert word == "Wrote"
        assert result.bifurcation_h.item() == pytest.approx(fold)


def test_a_reused_result_repeats_its_warning(execute):
    for expected in ("Wrote", "Reused"):
        with pytest.warns(SweepWarning, match="No isolated cycle"):
            assert execute(f"{MAP}between = [1.5, 1.6]\nwithin.x = [0.9, 1]\nplot = []")[0] == expected


@pytest.mark.parametrize("wrap", [np.array, pd.Series, xr.DataArray])
def test_every_digit_of_a_long_array_counts(tmp_path, wrap):
    calls = []
    for middle in (1, 1, 1 + 1e-15):
        inputs = {"fixed": {"A": wrap(np.r_[np.ones(2000), middle, np.ones(2000)])}}
        save_unless_stored(lambda: calls.append(1) or xr.Dataset(), inputs, tmp_path / "a.nc", False)
    assert len(calls) == 2


def test_a_users_file_is_refused_before_the_work(tmp_path):
    (tmp_path / "a.nc").write_text("notes")
    with pytest.raises(SweepError, match="exists"):
        save_unless_stored(pytest.fail, {}, tmp_path / "a.nc", False)
