"""The Peruvian anchovy: the published fits, how firm they are, and what quota they allow."""

from typing import Any

import pandas as pd

import sweep
from sweep.studies.fishery._anchovy import fit, observations

STOCKS = {"x_0": {"from": 0, "to": 15, "step": 0.05}}
STOCK_LABEL = "stock [million t]"


def main(study: sweep.Study) -> None:
    """Fit the parabolas, then sweep the models that they define."""
    data = observations()
    catchability = 1e6 * data.catch / (data.effort * data.stock)
    study.report(
        "The stock is rescaled catch per unit effort: catch/(effort · stock), in millionths\n  "
        + ", ".join(f"{year}: {value:.2f}" for year, value in catchability.items())
    )
    fitted = data.dropna()
    recruitment(study, fitted)
    growth_and_catch(study, fitted)
    quotas(study, fit(fitted, "recruitment"))


def recruitment(study: sweep.Study, data: pd.DataFrame) -> None:
    """Fit next year's stock to all the years, and to all but one in turn."""
    fits = {"all years": fit(data, "recruitment")}
    fits |= {f"without {year}": fit(data.drop(year), "recruitment") for year in data.index}
    record = {"x_MSY": "x_MSY", "MSY": "MSY"}
    study.run("fits", "anchovy_map", {"fit": fits}, until=0, record=record)
    study.finding(
        "values",
        variable=[*fits["all years"], *record],
        digits=7,
        title="Recruitment, fitted with one year left out",
    )

    years = {"year": data[["stock"]].set_axis(["x_0"], axis="columns")}
    at_data = study.run(
        "residuals", "anchovy_map", years, until=0, record={"R": "R"}, fixed=fits["all years"]
    )
    error = ((data.recruitment - at_data.R.values) ** 2).mean()
    study.report(f"With all years, the mean square residual is {error:.4g} (published: 1.7).")

    study.run("recruitment", "anchovy_map", {"fit": fits, **STOCKS}, until=0, record={"R": "R"})
    study.plot(
        "curves",
        name="recruitment",
        part="recruitment",
        title="Recruitment, refitted without each year in turn",
        xlabel=STOCK_LABEL,
        marks=[points(data, "recruitment")],
    )


def growth_and_catch(study: sweep.Study, data: pd.DataFrame) -> None:
    """Compare the refitted curves with the two printed versions, and find where they cross."""
    refitted = fit(data, "growth") | fit(data, "catch")
    defaults = sweep.Model.load("anchovy_ode").parameters
    printed = {name: defaults[name] for name in refitted}
    versions = {
        "refitted": refitted,
        "text": printed,
        "Figure 5.1.6": printed | {"f2": -0.0996, "y1": 2.778},
    }
    over = {"version": versions}
    names = [*refitted, "x_MSY"]
    study.run("versions", "anchovy_ode", over, until=0, record={"x_MSY": "x_MSY"})
    study.finding(
        "values", part="versions", variable=names, digits=5, title="Growth and catch (published x_MSY: 12.15)"
    )
    study.run("crossing", "anchovy_ode", over, analysis="equilibria")
    study.finding(
        "values", part="crossing", variable=["x", "kind"], title="Where they cross (published: 6.96)"
    )

    study.run("balance", "anchovy_ode", STOCKS, until=0, record={"F": "F", "Y": "Y"}, fixed=refitted)
    study.plot(
        "curves",
        name="balance",
        part="balance",
        variable=["F", "Y"],
        title="Fitted growth and catch",
        ylabel="growth and catch [million t/year]",
        xlabel=STOCK_LABEL,
        marks=[points(data, "growth"), points(data, "catch")],
    )


def quotas(study: sweep.Study, coefficients: dict[str, float]) -> None:
    """Sweep the quota and the start of the fitted map."""
    follow: dict[str, Any] = {
        "analysis": "branches",
        "parameter": "h",
        "between": [0, 14],
        "within": {"x": [0.5, 40]},
    }
    study.run("rest", "anchovy_map", fixed=coefficients, **follow)
    located = ["bifurcation_kind", "bifurcation_h", "bifurcation_x"]
    study.finding("values", part="rest", variable=located, title="The quotas that bound a steady stock")

    over = {"h": {"from": 0, "to": 14, "step": 0.01}}
    study.run("orbits", "anchovy_map", over, record={"x": "orbit(x, 16)"}, until=2000, fixed=coefficients)
    study.plot("bifurcation", name="orbits", part="orbits", branches="rest")

    over = {"h": {"from": 0, "to": 16, "step": 0.04}, "x_0": {"from": 0.1, "to": 35, "step": 0.1}}
    record = {"collapse": "first(x <= 0)  # time to collapse [year]"}
    study.run("collapse", "anchovy_map", over, record=record, until=2000, fixed=coefficients)
    study.plot(
        "heatmap",
        name="collapse",
        part="collapse",
        log="colour",
        clim=[1, 30],
        labels={"no value": "no collapse"},
    )


def points(data: pd.DataFrame, column: str) -> dict[str, object]:
    """Return a column of the data as marks for a plot."""
    return {"x": data.stock.tolist(), "y": data[column].tolist(), "label": f"{column} data"}
