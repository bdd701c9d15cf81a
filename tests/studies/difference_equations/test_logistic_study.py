import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep

pytestmark = pytest.mark.xdist_group("difference_equations")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("logistic")
    for result in sweep.Study("logistic", out=out).execute().values():
        result.close()
    return out


@pytest.fixture(scope="module")
def result(folder):
    return xr.load_dataset(folder / "logistic.nc")


def test_it_draws_the_diagram_of_thousands_of_rates(folder, result):
    assert (folder / "logistic-bifurcation.png").read_bytes().startswith(b"\x89PNG")
    assert result.orbit.dims == ("r", "sample")
    assert result.sizes["r"] >= 4000
    assert not result.status.any()


@pytest.mark.parametrize(
    ("period", "low", "high"),
    [(1, 2.4, 3), (2, 3, 1 + 6**0.5), (4, 1 + 6**0.5, 3.544090), (8, 3.544090, 3.564407)],
)
def test_the_period_holds_from_one_doubling_to_the_next(result, period, low, high):
    assert set(result.period.sel(r=slice(low + 5e-4, high - 5e-4)).values) == {period}


def test_chaos_and_its_windows(result):
    assert result.period.sel(r=[3.566, 3.7, 3.74, 3.9]).values.tolist() == [16, 0, 5, 0]
    assert result.r[result.period == 3][0] == pytest.approx(1 + 8**0.5, abs=4e-4)
    assert result.r[result.exponent > 1e-3][0] == pytest.approx(3.569946, abs=4e-4)


def test_exponents(result):
    cycles = result.exponent.sel(r=[2.5, 3.2, 3.5, 3.83])
    assert_allclose(cycles, [np.log(0.5), np.log(0.16) / 2, -0.872507, -0.369674], atol=1e-6)
    assert_allclose(result.exponent.sel(r=[3.7, 3.9, 4]), [0.355, 0.496, np.log(2)], rtol=0.02)


def test_the_orbit_is_the_two_cycle_where_that_is_stable(result):
    orbit = result.orbit.sel(r=slice(3.01, 3.44))
    r = orbit.r
    half_width = np.sqrt((r + 1) * (r - 3)) / (2 * r)
    assert_allclose(orbit.min("sample"), (r + 1) / (2 * r) - half_width, rtol=1e-10)
    assert_allclose(orbit.max("sample"), (r + 1) / (2 * r) + half_width, rtol=1e-10)
