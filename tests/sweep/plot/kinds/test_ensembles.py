import numpy as np
import xarray as xr


def test_a_band_that_reaches_zero_fills_a_logarithmic_axis_to_its_edge(draw):
    runs = np.repeat([[0.0], [0], [2], [50], [50]], 6, axis=1)
    picture = draw("fan", xr.DataArray(runs, {"replicate": range(5), "time": range(6)}, name="N"), log="y")
    assert picture.colour(2.5, 1.9) == picture.colour(2.5, 33) != "#ffffff"
