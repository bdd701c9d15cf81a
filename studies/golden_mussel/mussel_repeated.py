"""Whether repeated releases suppress wild golden mussels when the modified strain has no advantage."""

import sweep

RELEASES = """
every interval: Mm += size
size = 0.1       # adults in each release [kg/m²]
interval = 90    # time between releases [day]
"""
RECORD = {"suppression": "first(Ms < threshold)/365  # time to suppression [year]"}


def main(study: sweep.Study) -> None:
    """Sweep the size of the releases and the time between them."""
    model = sweep.Model.load("mussel_competition").extend(RELEASES)
    over = {"interval": {"from": 30, "to": 365, "step": 5}, "size": {"from": 0, "to": 0.35, "step": 0.005}}
    study.run("releases", model, over, record=RECORD, fixed={"cleaned": 0.7}, until=7300)
    study.finding(
        "values",
        at={"interval": [30, 90, 180, 365], "size": [0, 0.05, 0.1, 0.35]},
        columns="size",
        digits=3,
        title="Years until wild adults are below the threshold, if within 20",
    )
    study.plot(
        "heatmap",
        name="time",
        contours={"suppression": [3, 5, 10]},
        title="Grey: the wild strain lasts 20 years",
    )
