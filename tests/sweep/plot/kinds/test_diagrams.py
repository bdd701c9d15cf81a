import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sweep
from sweep import SweepError


def orbits(samples, parameter, name="h"):
    return xr.Dataset({"x": ((name, "sample"), samples)}, {name: parameter})


def darkest(picture, x, y, ax=None):
    return 1 - picture.around(x, y, ax, reach=2).min()


def test_ten_million_samples_show_their_density(draw):
    # The logistic map at r = 4 visits x with the density 1 / (pi sqrt(x (1 - x))).
    samples = np.sin(np.linspace(0, np.pi / 2, 10_000)) ** 2
    many = draw("bifurcation", orbits(np.broadcast_to(samples, (1000, 10_000)), np.linspace(0, 1, 1000)))
    middle, side, edge = (darkest(many, 0.5, x) for x in (0.5, 0.05, 0.002))
    assert 0.15 < middle < side - 0.08 < edge - 0.2
    assert darkest(many, 0.5, -0.02) == 0
    fewer = draw("bifurcation", orbits(np.broadcast_to(samples[::5], (500, 2000)), np.linspace(0, 1, 500)))
    assert fewer.around(0.5, 0.5, reach=9).mean() == pytest.approx(
        many.around(0.5, 0.5, reach=9).mean(), abs=0.03
    )


def test_a_single_resting_value_is_as_dark_as_a_cycle(draw):
    h = np.linspace(0, 1, 400)
    samples = np.where(h[:, None] < 0.5, [0.3] + [np.nan] * 199, 0.8)
    picture = draw("bifurcation", orbits(samples, h))
    assert darkest(picture, 0.25, 0.3) > 0.7
    assert darkest(picture, 0.75, 0.8) > 0.7
    assert darkest(picture, 0.25, 0.8) == darkest(picture, 0.75, 0.3) == 0


def test_the_resting_side_of_a_hopf_point_appears(draw):
    # Rosenzweig and MacArthur's prey rests at 1 until K = 3, and cycles beyond.
    model = sweep.Model(
        "dN/dt = N*(1 - N/K) - N*P/(1 + N)\ndP/dt = N*P/(1 + N) - P/2\nN(0) = 1.2\nP(0) = 1\nK = 2"
    )
    over = {"K": np.linspace(1.2, 4, 57)}
    ds = sweep.run(model, over, record={"N": "orbit(N, 8)"}, until=900, discard=800, dt=0.1, step_check=False)
    picture = draw("bifurcation", ds, ylim=[0, 4])
    assert min(darkest(picture, K, 1) for K in (1.3, 1.5, 2, 2.5)) > 0.7
    assert darkest(picture, 3.8, 1) == 0


def test_an_exponent_of_minus_infinity_is_marked_beneath(draw):
    r = np.arange(150, 291) / 100
    with np.errstate(divide="ignore"):
        ds = orbits((1 - 1 / r)[:, None], r, "r").assign(exponent=("r", np.log(abs(2 - r))))
    picture = draw("bifurcation", ds, exponent="exponent")
    diagram, beneath = picture.ax
    assert picture.points("−∞", beneath)[:, 0].tolist() == [2]
    assert_allclose(picture.points("exponent", beneath)[:, 1], ds.exponent)
    assert -5 < beneath.get_ylim()[0] < -1
    assert darkest(picture, 2, 0.5, diagram) > 0.7
    assert (diagram.get_xlabel(), beneath.get_xlabel()) == ("", "r")


def test_starts_share_a_diagram_on_logarithmic_axes(draw):
    h = np.geomspace(1000, 1, 400)
    ds = xr.concat([orbits(h[:, None], h), orbits(1 / h[:, None], h)], xr.DataArray([1, 2], dims="x_0"))
    ds["status"] = 3 * (ds.h == 1000) * (ds.x_0 == 2)
    picture = draw("bifurcation", ds, log=["x", "y"])
    assert min(darkest(picture, 30, 30), darkest(picture, 30, 1 / 30)) > 0.7
    assert darkest(picture, 30, 1) == 0
    assert picture.points("failed")[:, 0].tolist() == [1000]
    with pytest.raises(SweepError, match="no room for 'K'"):
        draw("bifurcation", ds.rename(x_0="K"))


def test_a_diagram_without_samples_shows_only_its_failures(draw):
    picture = draw("bifurcation", orbits(np.full((3, 4), np.nan), [1, 2, 3]).assign(status=("h", [2, 2, 2])))
    assert picture.ax.images[0].get_array().max() == 0
    assert picture.points("failed")[:, 0].tolist() == [1, 2, 3]


def test_branches_change_style_at_their_fold_and_are_not_joined(draw, fold):
    picture = draw("branches", fold)
    stable, unstable = picture.points("stable"), picture.points("unstable")
    assert (stable[:, 1].min(), unstable[:, 1].min(), unstable[:, 1].max()) == (0.5, 0, 0.5)
    assert np.nanmax(np.abs(np.diff(picture.lines("stable")[0][:, 1]))) < 0.051
    assert_allclose(picture.points("fold"), [[0.25, 0.5]])
    assert picture.legend == ["stable", "unstable", "fold"]
    assert picture.ax.get_xlabel() == "quota, h"


def test_branches_lie_on_the_diagram_of_the_state_that_it_records(draw, fold):
    ds = orbits([[0.9], [0.8]], [0.09, 0.3]).rename(x="stock")
    with pytest.raises(SweepError, match="no state 'stock'"):
        draw("bifurcation", ds, branches=fold)
    ds.stock.attrs["record"] = "orbit(x, 1)"
    picture = draw("bifurcation", ds, branches=fold)
    assert_allclose(picture.points("fold"), [[0.25, 0.5]])
    assert 0.45 < picture.ax.get_ylim()[0] < 0.5
    with pytest.raises(SweepError, match="follow 'h'"):
        draw("bifurcation", ds.rename(h="r"), branches=fold)


def test_a_stable_branch_stays_solid_over_an_unstable_one(draw, fold):
    fold["x"][:], fold["stable"][:] = fold.x * 0, [[True], [False]]
    picture = draw("branches", fold)
    for h in np.linspace(0.01, 0.2, 30):
        red, _, blue = picture.around(h, 0, reach=1)[:, 1].T
        assert (blue - red).max() > 0.5
