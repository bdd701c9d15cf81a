import numpy as np
import pytest
import xarray as xr

from sweep.plot.core import palette


def test_bars_stand_in_groups(draw):
    ds = xr.Dataset(
        {
            "e": (("case", "parameter"), [[1, -0.5], [np.nan, 0.8], [np.nan] * 2]),
            "status": ("case", [0, 0, 2]),
        },
        {"case": ["wet", "dry", "odd"], "parameter": ["r", "K"]},
    )
    picture = draw("bars", ds, x="parameter")
    bars = [(round(bar.get_center()[0]), bar.get_height()) for bar in picture.ax.patches]
    assert bars == [(0, 1), (1, -0.5), (1, 0.8)]
    assert [text.get_text() for text in picture.ax.get_xticklabels()] == ["r", "K"]
    assert set(picture.legend) == {"wet", "dry", "odd", "failed", "no value"}
    assert picture.points("no value")[:, 0] == pytest.approx([0])


def test_bars_on_a_logarithmic_axis_rise_from_its_lower_edge(draw):
    picture = draw("bars", xr.DataArray([3, 0, 1000], {"case": list("abc")}, name="n"), log="y")
    assert picture.ax.get_ylim()[0] == 1
    colours = [picture.colour(x, y) for x, y in [(0, 1.2), (0, 2.8), (0, 3.3), (2, 1.2), (2, 900)]]
    assert colours == [palette.BLUE, palette.BLUE, "#ffffff", palette.BLUE, palette.BLUE]
    assert picture.points("0 or less")[:, 0] == pytest.approx([1])
