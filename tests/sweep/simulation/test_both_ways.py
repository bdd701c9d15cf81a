import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.plot import figures

SWITCH = sweep.Model("dx/dt = push + gain*x - x^3; x(0) = -2; push = 0; gain = 1")
PUSHES = np.linspace(-1, 1, 41)
LOOP = {"until": 300, "carry": "push", "both_ways": True}


def test_each_direction_stays_on_its_branch_up_to_the_fold(tmp_path):
    over = {"push": PUSHES, "gain": [0.5, 1]}
    ds = sweep.run(SWITCH, over, **LOOP)
    assert ds.x.dims == ("push", "gain", "direction")
    fold = 2 * (ds.gain / 3) ** 1.5
    assert ((ds.x.sel(direction="up") > 0) == (ds.push > fold)).all()
    assert ((ds.x.sel(direction="down") > 0) == (ds.push > -fold)).all()
    with sweep.run(SWITCH, over, **LOOP, out=tmp_path / "loop.nc") as stored:
        xr.testing.assert_identical(stored, ds)
    xr.testing.assert_identical(sweep.rerun(tmp_path / "loop.nc"), ds)
    backwards = sweep.run(SWITCH, over | {"push": PUSHES[::-1]}, **LOOP)
    assert backwards.direction.values.tolist() == ["down", "up"]
    xr.testing.assert_allclose(backwards.x.reindex_like(ds), ds.x, rtol=1e-4)


def test_the_default_plot_has_arrows_that_go_round_the_loop():
    ds = sweep.run(SWITCH, {"push": PUSHES}, **LOOP)
    (table,) = figures.defaults(ds)
    moves = np.array([np.subtract(a.xy, a.xyann) for a in figures.draw(table, {"main": ds}).axes[0].texts])
    assert np.sign(moves[:, 0]).tolist() == [1, 1, 1, -1, -1, -1]
    assert moves[:3, 1].max() > 0.5 and moves[3:, 1].min() < -0.5


def test_elasticities_follow_both_branches():
    found = sweep.elasticity(SWITCH, "gain", {"push": [-1, 0, 1]}, **LOOP)
    np.testing.assert_allclose(found.x.sel(push=0).squeeze(), [0.5, 0.5], rtol=1e-5)
    xr.testing.assert_identical(sweep.rerun(found), found)


def test_both_ways_needs_an_axis():
    with pytest.raises(sweep.SweepError, match="Name that axis in `carry`"):
        sweep.run(SWITCH, {"push": PUSHES}, until=1, both_ways=True)
