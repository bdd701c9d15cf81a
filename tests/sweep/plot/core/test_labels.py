"""What makes a figure fit for print: its labels, legend and ticks."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.plot.core import palette
from sweep.plot.core.labels import Labels, literal

REGIMES = {"flag_values": np.arange(4.0), "flag_meanings": "unsettled rest cycle irregular"}


def shown_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label.get_text() for place, label in pairs if 0.999 * low <= place <= 1.001 * high]


@pytest.fixture
def seasons():
    coords = {
        "duration1": ("duration1", [1, 30], {"long_name": "spawning duration", "units": "day"}),
        "r1_m": ("r1_m", [0.1, 0.2, 0.3], {"long_name": "larval production", "units": "1/day"}),
        "mu": ("mu", [1.0, 2.0], {"long_name": "mortality"}),
    }
    ds = xr.Dataset(coords=coords)
    ds["N1"] = (ds.duration1 * ds.r1_m * ds.mu).assign_attrs(long_name="adults", units="", record="final(N1)")
    return ds


def test_descriptions_replace_code_names_and_panels_have_letters(draw, seasons):
    picture = draw("curves", seasons, x="r1_m", panels="duration1")
    titles = [" ".join(ax.get_title().split()) for ax in picture.ax]
    assert titles == ["spawning duration = 1 day", "spawning duration = 30 days"]
    assert [ax.get_title("left") for ax in picture.ax] == ["a", "b"]
    assert (picture.ax[0].get_xlabel(), picture.ax[0].get_ylabel()) == ("larval production [1/day]", "adults")
    assert picture.legend == ["μ = 1", "μ = 2"]


def test_variables_with_one_description_keep_their_names(draw, seasons):
    twins = seasons.assign(N2=seasons.N1).isel(mu=0, duration1=0)
    assert draw("curves", twins, ["N1", "N2"]).legend == ["adults, N1", "adults, N2"]


@pytest.mark.parametrize(
    ("clim", "expected"),
    [
        ([1e-120, 1e4], ["10⁻¹²⁰", "10⁻¹⁰⁰", "10⁻⁸⁰", "10⁻⁶⁰", "10⁻⁴⁰", "10⁻²⁰", "1"]),
        ([1, 30], ["1", "2", "5", "10", "20"]),
        ([3, 9], ["4", "6", "8"]),
        ([0.5, 2000], ["1", "10", "100", "1000"]),
        ([1e5, 2e6], ["10⁵", "2×10⁵", "5×10⁵", "10⁶", "2×10⁶"]),
    ],
)
def test_logarithmic_colour_bars_have_round_ticks(draw, fishery, clim, expected):
    bar = draw("heatmap", fishery, "catch", log="colour", clim=clim).figure.axes[-1]
    assert shown_ticks(bar.yaxis) == expected
    assert not any(label.get_text() for label in bar.yaxis.get_minorticklabels())


def test_the_legend_names_grey_and_the_levels_of_contours(draw, fishery):
    ds = fishery.assign(collapse=fishery.catch.where(fishery.E > 0.2).assign_attrs(record="first(x < 1)"))
    legend = draw("heatmap", ds, "collapse", contours={"catch": [10, 5]}).legend
    assert legend == ["did not happen in the run", "catch = 5, 10 t/year", "failed"]


def test_no_period_is_not_drawn_as_zero(draw):
    ds = xr.Dataset(coords={"r": [1.0, 2, 3, 4], "k": [1.0, 2]})
    ds["period"] = (("r", "k"), np.repeat([[1.0], [2], [0], [0]], 2, axis=1), {"record": "period()"})
    picture = draw("curves", ds, at={"k": 1})
    assert picture.points("period").tolist() == [[1, 1], [2, 2]]
    assert picture.points("no period found")[:, 0].tolist() == [3, 4]
    assert draw("heatmap", ds).colour(4, 1) == palette.MISSING
    ds["why"] = (("r", "k"), np.repeat([[1.0], [2], [0], [3]], 2, axis=1), {"record": "regime()", **REGIMES})
    assert draw("curves", ds, at={"k": 1}).points("not settled")[:, 0].tolist() == [3]
    picture = draw("periods", ds)
    assert picture.colour(3, 1) == picture.key("not settled")
    assert picture.colour(4, 1) == picture.key("irregular (chaotic or quasiperiodic)") == palette.INK


def test_equilibria_are_coloured_by_who_is_present(draw):
    ds = sweep.equilibria("wolves_coyotes", {"K2": [100, 500, 900]})
    picture = draw("curves", ds, "A2", x="K2", at={"mode": 1})
    assert picture.legend[:4] == ["both present", "only wolves", "only coyotes", "both absent"]
    green = [line.get_xydata() for line in picture.ax.lines if line.get_color() == palette.GREEN]
    points = np.concatenate(green)
    np.testing.assert_allclose(points[np.isfinite(points[:, 1])], [[100, 100], [500, 500], [900, 900]])


def test_columns_of_a_table_are_axes_of_a_map(draw):
    columns = {"a": ("case", [3.0, 1, 1], {"long_name": "attack"}), "b": ("case", [5.0, 5, 7])}
    ds = xr.Dataset(coords={"case": ["p", "q", "s"], "r": [0.0, 1], **columns})
    ds["big"] = ds.a + ds.b + ds.r > 7.5
    picture = draw("outcomes", ds, x="a", y="r", at={"case": ["p", "q"]}, names=["no", "yes"])
    assert picture.ax.get_xlabel() == "attack, a"
    assert [picture.colour(a, 1) for a in (1, 3)] == [picture.key("no"), picture.key("yes")]
    picture = draw("outcomes", ds, x="a", y="b", at={"r": 0}, names=["no", "yes"])
    seen = [picture.colour(*place) for place in [(1, 5), (3, 5), (1, 7), (3, 7)]]
    assert seen == [picture.key(label) for label in ("no", "yes", "yes", "no value")]
    with pytest.raises(sweep.SweepError, match="place of its own"):
        draw("heatmap", ds, x="a", y="r")


@pytest.mark.parametrize(
    ("value", "units", "text"),
    [
        (1, "individuals", "1 individual"),
        (2, "individuals", "2 individuals"),
        (1, "species", "1 species"),
        (1, "ms", "1 ms"),
        (1, "day", "1 day"),
        (2, "day", "2 days"),
        (5, "time", "5 time units"),
        (0.2, "1/time", "0.2 per unit time"),
        (3, "t/time", "3 t per unit time"),
        (0.2, "1/day", "0.2/day"),
        (2, "1", "2"),
    ],
)
def test_units_agree_with_their_number(value, units, text):
    data = xr.Dataset(coords={"k": ("k", [value], {"units": units})})
    assert Labels(data, {}).value("k", value) == f"k = {text}"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("a quadratic term [1/million t]", ["a quadratic term", "[1/million t]"]),
        ("the modified maturation = 0.035", ["the modified", "maturation = 0.035"]),
        ("one two three four five six seven", ["one two three four", "five six seven"]),
    ],
)
def test_text_breaks_evenly_and_keeps_units_and_equations_whole(text, lines):
    assert literal(text, 28).splitlines() == lines
