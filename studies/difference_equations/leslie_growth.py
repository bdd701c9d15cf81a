"""How fast an age-structured population grows, with three age classes or twenty."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import sweep

GROWTH: dict[str, Any] = {"record": {"growth": "exp(growth(x))  # growth factor [1/step]"}, "until": 0}
CLASSES = 20


def leslie(fecundities: Sequence[float], survivals: Sequence[float]) -> sweep.Model:
    """Return the bundled Leslie model at any size. It starts from 100 newborns.

    Parameters
    ----------
    fecundities
        The offspring of one individual in each age class. They become b1, b2, ...
    survivals
        The share of each class but the last that reaches the next. They become s1, s2, ...

    Returns
    -------
    sweep.Model
        With the states x1, x2, ...
    """
    if len(survivals) != len(fecundities) - 1:
        raise sweep.SweepError(
            f"There are {len(fecundities)} fecundities and {len(survivals)} survivals. "
            "Give a fecundity for each age class, and a survival for each but the last."
        )
    lines = [f"a = 1..{len(fecundities)}", f"b = {list(map(float, fecundities))}"]
    lines += [f"s = {list(map(float, survivals))}"] if len(survivals) else []
    for array, values in (("x", fecundities), ("b", fecundities), ("s", survivals)):
        names = ", ".join(f"{array}{age + 1}" for age in range(len(values)))
        lines += [f"[{names}] = {array}"] if names else []
    return sweep.Model.load("leslie").extend("\n".join(lines))


def main(study: sweep.Study) -> None:
    """Follow the bundled three classes, then ask what late breeding costs a long-lived species."""
    study.run("classes", "leslie", until=30, record={x: f"series({x}, 1)" for x in ("x1", "x2", "x3")})
    study.plot("series", name="classes", ylabel="individuals", title="The age structure settles")

    over = {"s1": {"from": 0.05, "to": 1, "step": 0.005}, "b2": {"from": 0, "to": 3, "step": 0.02}}
    study.run("three", "leslie", over, **GROWTH)
    study.finding("values", part="three", at={"s1": 0.6, "b2": 1.5}, title="Three classes", digits=7)
    study.plot("heatmap", name="three", part="three", boundaries={"replacement": "R0 = 1"})

    model = leslie([1] * CLASSES, [0.3] + [0.85] * (CLASSES - 2))
    maturities = {f"breeds from class {age}": {f"b{i}": 0 for i in range(1, age)} for age in (2, 3, 5, 8, 12)}
    study.run("twenty", model, {"maturity": maturities, "s1": np.linspace(0.05, 1, 191)}, **GROWTH)
    study.finding(
        "crossings",
        part="twenty",
        variable="growth",
        level=1,
        by="maturity",
        title="Twenty classes: the survival of newborns that replaces the population",
    )
    study.plot(
        "curves",
        name="twenty",
        part="twenty",
        title="Twenty age classes: the cost of late breeding",
        xlabel="survival of newborns",
        marks=[{"y": 1, "label": "replacement"}],
    )
