import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sweep
from sweep import SweepError


def test_at_takes_the_nearest_value_and_the_title_says_which(draw, fishery):
    picture = draw("series", fishery, at={"E": 0.104, "r": [1], "time": {"from": 10, "to": 12}})
    assert_allclose(picture.points("stock"), [[t, 80 * np.exp(-0.1 * t)] for t in (10, 11, 12)])
    assert picture.ax.get_title() == "E = 0.1/year, r = 1/year"


def test_two_dimensions_make_rows_and_columns_of_panels(draw, fishery):
    picture = draw(
        "series", fishery, at={"E": [0.1, 0.2], "r": [0.5, 0.6, 1]}, panels=["E", "r"], title="All"
    )
    assert picture.ax.shape == (2, 3)
    assert picture.ax[1, 0].get_title() == "E = 0.2/year, r = 0.5/year"
    assert_allclose(picture.points("stock", picture.ax[1, 0])[10], [10, 80 / np.e])
    assert picture.figure.get_suptitle() == "All"


def test_labels_limits_and_scales_replace_the_defaults(draw, fishery):
    labels = {"catch": "yield [kg]", "r": "growth [%]"}
    picture = draw("curves", fishery, at={"r": [0.5, 1]}, labels=labels, xlabel="", ylim=[1, 30], log="y")
    ax = picture.ax
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim(), ax.get_yscale()) == (
        "",
        "yield [kg]",
        (1, 30),
        "log",
    )
    assert picture.legend == ["growth = 0.5 %", "growth = 1 %"]


def test_a_short_logarithmic_axis_has_plain_numbers(draw):
    ax = draw("curves", xr.DataArray([1, 2], {"K": [1, 50]}), log="x").ax
    shown = [text.get_text() for text in ax.get_xticklabels() if 1 <= text.get_position()[0] <= 50]
    assert shown == ["1", "2", "5", "10", "20", "50"]


def test_marks_are_points_lines_and_data(draw, fishery):
    marks = [{"x": 0.2, "y": 3, "label": "now"}, {"x": 0.7}, {"y": 4, "label": "goal"}]
    marks.append({"x": [0.1, 0.3], "y": np.array([1, 2]), "label": "survey"})
    picture = draw("curves", fishery, at={"r": 1}, marks=marks)
    point, upright, level, data = picture.ax.lines[1:]
    assert point.get_xydata().tolist() == [[0.2, 3]]
    assert (list(upright.get_xdata()), list(level.get_ydata())) == ([0.7, 0.7], [4, 4])
    assert data.get_xydata().tolist() == [[0.1, 1], [0.3, 2]]
    assert [text.get_text() for text in picture.ax.texts] == ["now"]
    assert picture.legend == ["catch", "effort, E = 0.7/year", "goal", "survey"]


@pytest.mark.parametrize("kind", ["curves", "bars", "heatmap", "outcomes"])
def test_dollars_are_drawn_as_typed(draw, monkeypatch, kind):
    drawn = []
    monkeypatch.setattr(RendererAgg, "draw_text", lambda _, gc, x, y, text, *more, **keys: drawn.append(text))
    ds = xr.Dataset(
        {"v": (("a", "b", "c"), np.arange(4).reshape(2, 2, 1), {"long_name": "$v_$", "units": "$/$"})},
        {"a": ["$a_$", "z"], "b": ["$b_$", "y"], "c": ["$c_$"]},
    )
    marks = [{"x": 0, "y": 0, "label": "$m_$"}, {"y": 1, "label": r"$n_\$"}]
    names = {"names": ["$v_$, v [$/$]", "b", "c", "d"]} if kind == "outcomes" else {}
    picture = draw(kind, ds, panels="c", title="$x_$", marks=marks, **names)
    picture.render()
    assert picture.ax[0].texts[0].get_text() == r"\$m_\$"  # drawn as an outline, so not seen below
    assert {"$x_$", "$a_$", "$b_$", "$c_$", r"$n_\$", "$v_$, v [$/$]"} <= set(drawn)


def test_a_plot_goes_into_the_axes_given_or_a_new_pyplot_figure(fishery):
    left, right = Figure().subplots(1, 2)
    assert sweep.plot.curves(fishery, at={"r": [0.5, 1]}, ax=right) is right
    assert (len(left.lines), len(right.lines), len(right.get_legend().get_texts())) == (0, 2, 2)
    figure = sweep.plot.heatmap(fishery.catch, ax=None).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)
    with pytest.raises(SweepError, match="needs 2 Matplotlib axes"):
        sweep.plot.curves(fishery, at={"r": [0.5, 1]}, panels="r", ax=left)


def test_plots_leave_the_result_as_it_was(draw, fishery):
    before = fishery.copy(deep=True)
    draw("optimum", fishery, along="E")
    draw("curves", fishery, at={"r": 1}, best="max")
    draw("exponents", fishery)
    xr.testing.assert_identical(fishery, before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "cach"}, "Did you mean 'catch'"),
        ({"at": {"R": 1}}, "Did you mean 'r'"),
        ({"at": {"r": "high"}}, "holds numbers"),
        ({"at": {"r": {"from": 5}}}, "runs from 0.2 to 1"),
        ({"at": {"r": 1, "E": 1}}, "no dimension left"),
        ({"panels": "E"}, "101 panels"),
        ({"labels": {"cach": "c"}}, "Did you mean 'catch'"),
        ({"x": "e"}, "Did you mean 'E'"),
        ({"titel": "t"}, "Did you mean 'title'"),
    ],
)
def test_mistakes_are_named(draw, fishery, arguments, message):
    with pytest.raises(SweepError, match=message):
        draw("curves", fishery, **arguments)


@pytest.mark.parametrize(("panels", "millimetres"), [(1, 85), (2, 175), (3, 175), (4, 175)])
def test_lettering_is_legible_and_whole_at_a_journals_width(draw, fishery, panels, millimetres):
    title = "The sustained catch of a logistic stock, against the effort of the fleet that fishes it"
    marks = [{"y": level, "label": f"the quota that was set in {1990 + level}"} for level in range(1, 5)]
    options = {"at": {"r": [0.4, 0.6, 0.8, 1][:panels]}, "panels": "r" if panels > 1 else None}
    picture = draw("curves", fishery, title=title, marks=marks, **options)
    picture.render()
    width, ax = picture.figure.get_figwidth(), np.ravel(picture.ax)[0]
    assert ax.yaxis.label.get_fontsize() * millimetres / 25.4 / width > 6.9
    box = picture.figure.get_tightbbox()
    assert 0 <= box.x0 < box.x1 <= width


def test_a_figure_of_a_given_size_keeps_it_and_follows_the_font_size(fishery):
    with pyplot.rc_context({"font.size": 7}):
        figure = Figure(figsize=(3.3, 2.8))
        ax = sweep.plot.heatmap(fishery, ax=figure, title="catch " * 15, contours={"catch": [5]})
        box = figure.draw_without_rendering() or figure.get_tightbbox()
    assert {text.get_fontsize() for text in [ax.title, *ax.texts, *figure.legends[0].get_texts()]} == {7}
    assert 0 <= box.x0 < box.x1 <= figure.get_figwidth() == 3.3


def test_a_power_of_ten_is_clear_of_the_label(draw):
    picture = draw("curves", xr.DataArray([1, 2], {"b": [0, 0.002]}), xlabel="transmission " * 3)
    picture.render()
    axis = picture.ax.xaxis
    assert axis.get_offset_text().get_text() == "×10⁻³"
    assert not axis.label.get_window_extent().overlaps(axis.get_offset_text().get_window_extent())
