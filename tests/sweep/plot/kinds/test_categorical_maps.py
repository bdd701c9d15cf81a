import numpy as np
import pytest
import xarray as xr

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
    assert picture.colour(0.1, 0.8) == palette.BLUE
    with pytest.raises(sweep.SweepError, match=r"'extint'.*extinct"):
        draw("outcomes", ds, "fate", names=names, colours={"extint": "blue"})
    with pytest.raises(sweep.SweepError, match="'colours' must be"):
        draw("outcomes", ds, "fate", names=names, colours={"extinct": "dark"})
