import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep

QUOTA = "dx/dt = r*x*(1 - x/K) - h; x(0) = K; r = 0.5; K = 100; h = 10"


def drawn(ax, label):
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_label() == label])
    return points[np.isfinite(points).all(1)].T


@pytest.fixture(scope="module")
def cycles():
    return sweep.cycles("logistic_map", "r", (2.8, 3.5), within={"x": (0.1, 1)}, longest=2)


@pytest.fixture(scope="module")
def folds():
    return sweep.boundaries(QUOTA, {"h": (0, 20), "r": (0.1, 1)})


@pytest.mark.parametrize("way", ["alone", "one branch", "on branches", "on samples"])
def test_cycles_are_drawn_stable_until_their_flip(cycles, way):
    if way == "on samples":
        record = {"x": "orbit(x, 8)"}
        runs = sweep.run("logistic_map", {"r": np.linspace(2.8, 3.5, 9)}, until=99, record=record)
        ax = sweep.plot.bifurcation(runs, cycles=cycles, ax=Figure())
    elif way == "on branches":
        ax = sweep.plot.branches(sweep.branches("logistic_map", "r", (2.8, 3.5)), cycles=cycles, ax=Figure())
    else:
        ax = sweep.plot.branches(cycles if way == "alone" else cycles.sel(branch=1), ax=Figure())
    r, x = drawn(ax, "stable cycle")
    once = r * x * (1 - x)
    np.testing.assert_allclose(r * once * (1 - once), x)
    assert [r.max(), drawn(ax, "period-doubling")[0].max()] == pytest.approx([1 + np.sqrt(6)] * 2)
    assert drawn(ax, "unstable cycle")[0].max() == 3.5


def test_cycles_must_fit_the_diagram(cycles, folds):
    with pytest.raises(sweep.SweepError, match="no state 'y'"):
        sweep.plot.branches(cycles, "y", ax=Figure())
    with pytest.raises(sweep.SweepError, match="follow 'r'"):
        sweep.plot.branches(sweep.branches(QUOTA, "h", (0, 20)), cycles=cycles, ax=Figure())
    with pytest.raises(sweep.SweepError, match="this is not one"):
        sweep.plot.branches(sweep.branches(QUOTA, "h", (0, 20)), cycles=folds, ax=Figure())


def test_boundaries_go_in_the_panel_that_they_were_computed_for(folds):
    over = {"r": [0.2, 0.4], "h": [1, 9], "K": [50, 100]}
    grid = sweep.run(QUOTA, over, until=0, record={"spare": "r*K/4 - h"})
    small, large = sweep.plot.heatmap(grid, panels="K", boundaries=[folds, "h = 5"], ax=Figure())
    r, h = drawn(large, "fold")
    np.testing.assert_allclose(h, 25 * r)
    assert large.get_xlim() == pytest.approx((0.1, 0.5))
    assert len(small.lines) == len(large.lines) - 1 == 1
    with pytest.warns(sweep.SweepWarning, match="not drawn"):
        sweep.plot.heatmap(grid, at={"K": 50}, boundaries=folds, ax=Figure())
    with pytest.raises(sweep.SweepError, match="follow h and r"):
        sweep.plot.heatmap(grid, at={"h": 1}, boundaries=folds, ax=Figure())


def test_a_study_has_default_findings_and_figures(tmp_path, capsys):
    study = tmp_path / "both.toml"
    study.write_text(f"""
        [part.edges]
        model = "{QUOTA}"
        analysis = "boundaries"
        parameters = {{ h = [0, 20], r = [0.1, 1] }}
        [part.orbits]
        model = "logistic_map"
        analysis = "cycles"
        parameter = "r"
        between = [2.8, 3.5]
    """)
    results = sweep.Study(study, out=tmp_path, over={"h": [0, 10]}).execute()
    assert results["edges"].h.max() == 10
    said = capsys.readouterr().out
    assert all(word in said for word in ("fold", "flip", "3.4494", "last_end"))
    assert {path.name for path in tmp_path.glob("*.png")} == {"both-boundaries.png", "both-orbits-x.png"}
