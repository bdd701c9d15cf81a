"""The anchovy data, and the parabolas that are fitted to them."""

from pathlib import Path

import pandas as pd
from numpy.polynomial.polynomial import polyfit

_COEFFICIENTS = {"recruitment": ("k1", "k2", "k3"), "growth": ("f0", "f1", "f2"), "catch": ("y0", "y1", "y2")}


def observations() -> pd.DataFrame:
    """Return the data by year. Recruitment and growth are NaN in the years that were not fitted."""
    data = pd.read_csv(Path(__file__).with_name("anchovy.csv"), comment="#", index_col="year")
    return data.assign(growth=data.recruitment - data.stock)


def fit(data: pd.DataFrame, column: str) -> dict[str, float]:
    """Return the least-squares parabola of a column against the stock, as the models' parameters."""
    return dict(zip(_COEFFICIENTS[column], polyfit(data.stock, data[column], 2).tolist(), strict=True))
