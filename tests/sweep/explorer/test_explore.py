"""What a user does in the explorer, checked against closed forms."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import sweep
from sweep.cli import main
from sweep.cli.values import read_sliders
from sweep.explorer import screen

LOGISTIC = "x[n+1] = r*x*(1 - x/K)\nx[0] = 0.1\nr = 3.7\nK = 1"
FISHERY = "dx/dt = r*x*(1 - x/K) - E*x\nx(0) = 50\nr = 0.5\nK = 100\nE = 0.1\nhalf = K/2"
CATCH = {"catch": "E*K*(1 - E/r)"}


def cascade(r=None, **settings):
    over = {"r": np.linspace(2.8, 4, 25) if r is None else r}
    return sweep.run(LOGISTIC, over, record={"x": "orbit(x, 16)"}, **{"until": 600} | settings)


@pytest.fixture
def catches():
    over = {"E": np.linspace(0.05, 0.4, 8), "r": np.linspace(0.5, 1, 8)}
    return sweep.run(FISHERY, over, record=CATCH, until=0)


def two_cycle(r):
    return (r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r)


def test_zooming_computes_the_new_range_with_a_point_for_each_pixel(explore):
    hand = explore(cascade())
    hand.zoom((3.1, 0.2), (3.4, 0.95))
    result, (low, high) = hand.result, hand.view.ax.get_xlim()
    assert (low, high) == pytest.approx((3.1, 3.4), abs=0.01)
    assert result.sizes["r"] == round(hand.view.ax.bbox.width)
    assert low < result.r.min() < result.r.max() < high
    np.testing.assert_allclose(result.x.max("sample"), two_cycle(result.r), rtol=1e-9)
    assert hand.point is None  # A drag is no click.
    hand.toolbar.home()
    assert hand.result.r.max() > 3.99


def test_scrolling_zooms_about_the_pointer_as_far_as_numbers_go(explore):
    hand = explore(cascade())
    hand.send("scroll_event", (3.2, 0.8), step=10)
    assert np.ptp(hand.result.r.values) == pytest.approx(1.2 / 1.3**10, rel=0.01)
    assert hand.result.r.min() < 3.2 < hand.result.r.max()
    for _ in range(12):
        hand.send("scroll_event", (0.5, 0.5), hand.view.ax.transAxes, step=10)
    assert 0 < np.ptp(hand.result.r.values) < 1e-9
    assert hand.result.sizes["r"] == round(hand.view.ax.bbox.width)


def test_a_narrow_band_of_a_diagram_gets_more_samples_after_the_same_approach(explore):
    hand = explore(cascade())
    hand.view.ax.set(xlim=(3.9, 4), ylim=(0.45, 0.55))
    samples = hand.result.x.values
    assert np.mean((samples > 0.45) & (samples < 0.55)) * samples.shape[1] > 8
    r, x = hand.result.r.values[:, None], samples[:, :-1]
    np.testing.assert_allclose(samples[:, 1:], r * x * (1 - x), rtol=1e-12)
    np.testing.assert_array_equal(samples[:, :16], cascade(r.ravel()).x)


def test_a_click_shows_the_run_there_and_it_follows_the_sliders(explore):
    hand = explore(cascade(), {"K": (1, 3)})
    hand.click(3.2, 0.5)
    r = float(hand.point.r)
    assert r == pytest.approx(3.2, abs=0.01)
    assert float(hand.point.x[-2:].max()) == pytest.approx(two_cycle(r))
    capacity = hand.slide("K", 2)
    assert float(hand.point.x[-2:].max()) == pytest.approx(capacity * two_cycle(r))
    assert hand.view.ax.get_ylim()[1] > 1.9  # An axis that nobody has moved fits itself.
    drawn = [line.get_ydata() for ax in hand.view.figure.axes[1:3] for line in ax.lines]
    assert any(np.array_equal(ys, hand.point.x) for ys in drawn)


def test_a_map_follows_zoom_and_sliders_and_resets(explore, catches):
    hand = explore(catches)
    assert list(hand.view.sliders) == ["K", "x_0"]
    capacity = hand.slide("K", 150)
    hand.zoom((0.1, 0.6), (0.2, 0.7))
    result, box = hand.result, hand.view.ax.bbox
    assert result.catch.shape == (round(box.width), round(box.height))
    np.testing.assert_allclose(result.catch, result.E * capacity * (1 - result.E / result.r))
    np.testing.assert_allclose(hand.view.ax.images[0].get_array(), result.catch.T)
    assert len(hand.view.ax.images) == 1
    assert hand.view.ax.get_title().startswith("K = 1")
    hand.press("Reset")
    result = hand.result
    assert hand.view.ax.get_xlim() == pytest.approx((0.05, 0.4))
    np.testing.assert_allclose(result.catch, result.E * 100 * (1 - result.E / result.r))


def test_a_click_on_a_map_runs_the_flow_until_it_rests(explore, catches):
    hand = explore(catches)
    hand.click(0.2, 0.9)
    run = hand.point
    growth = float(run.r - run.E)
    limit = 100 * growth / float(run.r)
    np.testing.assert_allclose(run.x, limit / (1 + (limit / 50 - 1) * np.exp(-growth * run.time)), rtol=1e-5)
    assert run.time[-1] < 25


def test_growth_when_rare_follows_a_slider_and_a_click_runs_for_that_points_length(explore):
    over = {"E": np.linspace(0.05, 0.4, 8), "r": np.linspace(0.5, 1, 8)}
    hand = explore(sweep.run(FISHERY, over, record={"rate": "growth(x)"}, until="2/r"), {"K": (50, 200)})
    hand.slide("K", 150)
    xr.testing.assert_allclose(hand.result.rate, (hand.result.r - hand.result.E).transpose("E", "r"))
    hand.click(0.2, 0.9)
    assert float(hand.point.time[-1]) == pytest.approx(2 / float(hand.point.r))


def test_a_click_on_a_run_with_draws_shows_the_first_of_them(explore):
    over = {"E": np.linspace(0.05, 0.4, 8), "r": np.linspace(0.5, 1, 8)}
    pooled = sweep.run(FISHERY, over, record={"room": "average(K*r - E)"}, until=0, draws={"K": [300, 400]})
    hand = explore(pooled)
    hand.click(0.2, 0.9)
    assert float(hand.point.x[-1]) == pytest.approx(300 * (1 - float(hand.point.E / hand.point.r)), rel=0.02)


def test_a_click_on_an_optimum_runs_with_the_best_value_for_the_sliders(explore):
    best = sweep.optimum(FISHERY, {"E": (0, 1)}, CATCH["catch"], {"K": [50.0, 80.0, 100.0]}, until=0)
    hand = explore(best, {"r": (0.2, 1)})
    hand.send("button_press_event", (0.5, 0.5), hand.view.ax.transAxes, button=1)
    hand.send("button_release_event", (0.5, 0.5), hand.view.ax.transAxes, button=1)
    hand.view.update()
    r = hand.slide("r", 0.8)
    assert float(hand.point.E) == pytest.approx(r / 2, rel=1e-4)
    assert hand.result.sizes["K"] > 100


def test_held_axes_and_tables_become_sliders(explore):
    over = {"E": np.linspace(0, 0.4, 9), "r": [0.5, 1], "site": {"poor": {"K": 10}, "rich": {"K": 300}}}
    result = sweep.run(FISHERY, over, record=CATCH, until=0)
    hand = explore(result, [], plot={"kind": "curves", "at": {"r": 0.5}, "panels": "site"})
    assert set(hand.view.sliders) == {"r", "site"}
    r, _ = hand.slide("r", 0.8), hand.slide("site", 0.9)
    result = hand.result.squeeze()
    np.testing.assert_allclose(result.catch, result.E * 300 * (1 - result.E / r))
    assert hand.view.sliders["site"].valtext.get_text() == "rich"


def test_an_axis_of_consecutive_whole_numbers_stays_whole(explore):
    hand = explore(sweep.run(FISHERY, {"K": range(1, 30)}, record=CATCH, until=0))
    hand.view.ax.set_xlim(26.7, 33.2)
    assert hand.result.K.values.tolist() == list(range(27, 34))


def test_a_carried_state_reaches_the_view_the_way_it_came(explore):
    hand = explore(cascade(np.linspace(3.4, 2.8, 7), carry="r"))
    hand.view.ax.set_xlim(3.12, 3.18)
    r = hand.result.r.values
    assert r[:3] == pytest.approx([3.4, 3.3, 3.2])
    assert (np.diff(r) < 0).all()


def test_a_slow_view_does_not_hold_the_window_and_is_cancelled(explore):
    result = cascade()
    endless = result.assign_attrs(settings=result.attrs["settings"].replace("600.0", "1e11"))
    hand = explore(endless)
    hand.view.update()  # Would take hours, if it waited.
    assert hand.status == "Computing…"
    time.sleep(0.3)
    hand.close()
    hand.view.wait()
    assert hand.view.result.sizes["r"] == 25


def test_a_view_that_cannot_be_computed_says_why_and_can_be_left(explore):
    model = "x[n+1] = 0.5*x[n-lag]*r\nx[0] = 1\nlag = 2\nr = 1"
    hand = explore(sweep.run(model, {"r": [0.5, 1.0, 1.5]}, until=5), {"lag": (-4, 4)})
    hand.slide("lag", -2.5)
    hand.view.wait()
    assert hand.status.startswith("This view cannot be shown")
    hand.press("Reset")
    assert hand.result.sizes["r"] > 100
    assert "cannot" not in hand.status


def test_a_view_is_kept_as_a_result_and_as_a_figure(explore, catches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hand = explore(catches)
    hand.slide("K", 50)
    hand.zoom((0.1, 0.6), (0.2, 0.7))
    shown = hand.result
    for button in ("Keep result", "Keep result", "Keep figure"):
        hand.press(button)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["view-1.nc", "view-1.pdf", "view-2.nc"]
    xr.testing.assert_equal(xr.load_dataset("view-1.nc"), shown)
    xr.testing.assert_equal(sweep.rerun("view-1.nc"), shown)
    assert explore("view-1.nc").view.ax.get_xlim() == hand.view.ax.get_xlim()
    with pytest.raises(sweep.SweepError, match="exists"):
        hand.view.keep("view-1.nc")
    with pytest.raises(sweep.SweepError, match=r"End the name in \.nc"):
        hand.view.keep("view.txt")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sliders": ["k"]}, "not a parameter.*'K'"),
        ({"sliders": "E"}, "already varies"),
        ({"sliders": {"K": (2, 1)}}, "ascending"),
        ({"plot": "cach"}, "no figure 'cach'.*catch"),
    ],
)
def test_bad_arguments_are_explained(explore, catches, keywords, message):
    with pytest.raises(sweep.SweepError, match=message):
        explore(catches, **keywords)


def test_sliders_are_read_from_the_command_line(capsys):
    assert read_sliders(["K", "r = 0:2.5"]) == {"K": None, "r": (0, 2.5)}
    with pytest.raises(SystemExit, match="2"):
        main(["explore", "some.nc", "--slider", "r=2"])
    assert "r=0:2" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems always have a display.")
def test_without_a_display_the_command_says_what_to_do(catches, tmp_path):
    catches.to_netcdf(tmp_path / "catch.nc")
    bare = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and key != "MPLBACKEND"}
    command = [sys.executable, "-m", "sweep", "explore", tmp_path / "catch.nc"]
    ended = subprocess.run(command, env=bare, capture_output=True, text=True, check=False, timeout=120)
    assert ended.returncode == 2
    assert "There is no display" in ended.stderr
    assert "sweep plot" in ended.stderr


def test_repainting_the_picture_alone_gives_what_a_whole_drawing_does(explore, catches):
    hand = explore(catches)
    hand.canvas.draw()
    before = np.array(hand.canvas.buffer_rgba(), float)
    hand.send("scroll_event", (0.1, 0.6), step=5)
    hand.view.wait()
    repainted = np.array(hand.canvas.buffer_rgba(), float)
    hand.canvas.draw()
    assert np.abs(repainted - before).max() > 100
    np.testing.assert_allclose(repainted, hand.canvas.buffer_rgba(), atol=1)


def test_a_notebooks_window_fits_a_cell_and_keeps_the_wheel(monkeypatch):
    figure = pyplot.figure
    monkeypatch.setattr(pyplot, "get_backend", lambda: "widget")
    monkeypatch.setattr(pyplot, "figure", lambda **size: _with_event_loop(figure(**size)))
    window = screen.new_window()
    assert window.canvas.capture_scroll
    assert window.bbox.width < 940
    pyplot.close(window)


def _with_event_loop(figure):
    figure.canvas.new_timer = object
    return figure


def test_a_click_counts_though_the_page_scrolls_beneath_it(explore, catches):
    hand = explore(catches)
    hand.drag((0.2, 0.8), (0.2, 0.6))
    assert (hand.point.E.item(), hand.point.r.item()) == pytest.approx((0.2, 0.8), abs=0.01)
