"""The share of species that persist in a random community, against the spread of their interactions."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import sweep

PERSISTS = "mean(N[i] > 1e-5, i)"
RECORD = {
    "share": f"average({PERSISTS})  # share that persists",
    "low": f"quantile({PERSISTS}, 0.05)",
    "high": f"quantile({PERSISTS}, 0.95)",
}


def main(study: sweep.Study) -> None:
    """Draw 200 communities at each spread, and compare them with the limit of many species."""
    spreads = {"spread": {"from": 0, "to": 0.2, "step": 0.01}}
    study.run("main", "random_community", spreads, until=2000, replicates=200, record=RECORD)
    study.finding("values", variable=["share", "share_se"], at={"spread": [0.02, 0.05, 0.1, 0.15]}, digits=2)
    values = sweep.Model.load("random_community").parameters
    spread, share = cavity(np.linspace(0, 2.6, 12), values["S"], values["overlap"])
    theory: dict[str, Any] = {"x": spread.tolist(), "y": share.tolist(), "label": "limit of many species"}
    study.plot(
        "curves",
        name="share",
        variable=list(RECORD),
        colour=["blue", "orange", "green"],
        marks=[theory],
        style="line",
        labels={"share": "average of 200 communities", "low": "5% quantile", "high": "95% quantile"},
        ylim=[0, 1.03],
        ylabel="share of species that persist",
        title="The more the interactions differ, the fewer species persist",
    )


def cavity(delta: np.ndarray, species: float, overlap: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the spread and the share that persists, by the cavity method.

    Abundances follow a normal distribution that is cut off at 0, `delta` standard deviations below its mean.
    Its second moment w must satisfy w*sigma^2 = 1, where sigma = spread*sqrt(species)/(1 - overlap). The
    equilibrium is stable while `delta` is positive.
    """
    second_moment = (1 + delta**2) * ndtr(delta) + delta * np.exp(-(delta**2) / 2) / np.sqrt(2 * np.pi)
    return (1 - overlap) / np.sqrt(species * second_moment), ndtr(delta)
