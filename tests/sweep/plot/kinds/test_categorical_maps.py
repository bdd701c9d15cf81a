import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import sweep
from sweep.plot.core import palette


def row(values):
    """A map whose cell at (place, 0) holds each value."""
    return xr.DataArray(np.transpose([values, values]), {"a": range(len(values)), "b": [0, 1]}, name="v")


def test_outcomes_match_their_legend(draw):
    picture = draw("outcomes", row([1, -1, 7]), names={"-1": "lost", "0": "drawn", "1": "won"})
    assert picture.legend == ["lost", "won", "v = 7"]
    assert [picture.colour(place, 0) for place in range(3)] == [*map(picture.key, ["won", "lost", "v = 7"])]
    assert len({*map(picture.key, picture.legend)}) == 3


def test_outcomes_take_their_names_from_flags(draw, fishery):
    picture = draw("outcomes", fishery, "status")
    assert picture.legend == ["ok", "diverged"]
    assert picture.colour(0.95, 0.3) == picture.key("diverged") == palette.FAILED


def test_a_failed_point_is_not_an_outcome(draw, fishery):
    picture = draw("outcomes", fishery.assign(good=fishery.catch > 5), "good", names=["poor", "good"])
    assert picture.colour(0.95, 0.3) == palette.FAILED
    assert picture.colour(0.8, 0.3) == picture.key("poor")


def test_periods_set_long_and_absent_ones_apart(draw):
    picture = draw("periods", row([1, 4, 5, 64, 0]), longest=4)
    labels = ["period 1", "period 4", "longer than 4", "longer than 4", "no period found"]
    assert [picture.colour(place, 0) for place in range(5)] == [*map(picture.key, labels)]
    assert len({*map(picture.key, labels)}) == len(picture.legend) == 4


def test_an_outcome_keeps_its_colour_wherever_it_stands(draw, fishery):
    ds = fishery.assign(fate=fishery.r < fishery.E)
    for names in (["alive", "extinct"], ["extinct", "alive"]):
        picture = draw("outcomes", ds, "fate", names=names, colours={"extinct": "blue"})
        assert picture.key("extinct") == palette.BLUE != picture.key("alive")
    assert picture.colour(0.8, 0.1) == palette.BLUE
    with pytest.raises(sweep.SweepError, match=r"'extint'.*extinct"):
        draw("outcomes", ds, "fate", names=names, colours={"extint": "blue"})
    with pytest.raises(sweep.SweepError, match="'colours' must be"):
        draw("outcomes", ds, "fate", names=names, colours={"extinct": "dark"})


@pytest.mark.parametrize(("colour", "line"), [("black", "#ffffff"), ("blue", palette.INK)])
def test_lines_over_black_cells_are_white(draw, colour, line):
    options = {"names": ["lost"], "colours": {"lost": colour}, "boundaries": ["a = 1"]}
    picture = draw("outcomes", row([0, 0, 0]), **options)
    assert line in map(to_hex, picture.around(1, 0.5, reach=1)[1])
    assert to_hex(picture.figure.legends[0].legend_handles[1].get_color()) == line


def test_outcomes_of_equilibria_are_the_stable_states(draw):
    """A rival invades if the other's effect on it is below 1. At a = b = 1 there is a line of equilibria."""
    model = "du/dt = u*(1 - u - a*v); dv/dt = v*(1 - v - b*u); u(0) = 1; v(0) = 1; a = 1; b = 1; u, v >= 0"
    rest = sweep.equilibria(model, {"a": [0.5, 1, 1.5], "b": [0.5, 1, 1.5]}, lazy=True)
    picture = draw("outcomes", rest)
    expected = {
        (0.5, 0.5): "both present",
        (0.5, 1.5): "only u",
        (1.5, 0.5): "only v",
        (1.5, 1.5): "only u, or only v",
        (1, 1): "a continuum of equilibria",
    }
    assert [picture.colour(*place) for place in expected] == list(map(picture.key, expected.values()))


def test_stable_equilibria_with_the_same_states_are_counted(draw):
    """u' = h + r u - u^3 has two stable roots where 4 r^3 > 27 h^2."""
    model = "dx/dt = h + r*u - u^3; u = x - 2; x(0) = 1; h = 1; r = 1"
    rest = sweep.equilibria(model, {"h": [0.1, 1], "r": [-1, 1]})
    picture = draw("outcomes", rest)
    assert picture.colour(0.1, 1) == picture.key("x present (2 equilibria)")
    assert picture.colour(1, 1) == picture.colour(0.1, -1) == picture.key("x present")
    assert picture.ax.get_title() == ""
    assert draw("outcomes", rest.drop_vars("x")).legend == ["1 stable equilibrium", "2 stable equilibria"]


def test_a_negative_equilibrium_does_not_pass_for_coexistence(draw):
    """At a = 0.9 and b = 1.5, the nullclines cross at the stable point u = -2/7, v = 10/7."""
    model = "du/dt = u*(1 - u - a*v); dv/dt = v*(1 - v - b*u); u(0) = 1; v(0) = 1; a = 1; b = 1"
    picture = draw("outcomes", sweep.equilibria(model, {"a": [0.5, 0.9], "b": [0.5, 1.5]}))
    assert picture.colour(0.9, 1.5) == picture.key("only u, or u negative")


def test_a_line_along_the_border_of_black_cells_is_white(draw):
    options = {"names": ["won", "lost"], "colours": {"won": "green", "lost": "black"}}
    picture = draw("outcomes", row([0, 0, 0, 1, 1]), boundaries=["a = 2.4"], **options)
    assert to_hex(picture.ax.lines[0].get_color()) == "#ffffff"
