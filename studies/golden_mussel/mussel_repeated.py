"""What repeated releases do to wild golden mussels, with and without an advantage (our extension)."""

import sweep
from sweep.studies.golden_mussel._strains import PAIRS

MODEL = sweep.Model.load("mussel_competition").extend("""
every interval: Mm += size*(Ms >= enough)
size = 0.1       # adults in each release [kg/m²]
interval = 90    # time between releases [day]
enough = 0       # wild adults below which a release is skipped [kg/m²]
""")
SIZES = {"from": 0, "to": 0.35, "step": 0.005}
SOME_SIZES = [0, 0.05, 0.1, 0.35]


def main(study: sweep.Study) -> None:
    """Sweep the size of the releases and the time between them."""
    without_advantage(study)
    with_advantage(study)


def without_advantage(study: sweep.Study) -> None:
    """Keep releasing a strain that would not spread by itself."""
    over = {"interval": {"from": 30, "to": 365, "step": 5}, "size": SIZES}
    record = {"suppression": "first(Ms < threshold)/365  # time to suppression [year]"}
    study.run("releases", MODEL, over, record=record, fixed={"cleaned": 0.7}, until=7300)
    study.finding(
        "values",
        at={"interval": [30, 90, 180, 365], "size": SOME_SIZES},
        columns="size",
        digits=3,
        title="With no advantage: years until wild adults are below the threshold, if within 20",
    )
    labels = {"no value": "the wild strain lasts 20 years"}
    study.plot("heatmap", name="time", contours={"suppression": [3, 5, 10]}, labels=labels)


def with_advantage(study: sweep.Study) -> None:
    """Stop releasing once the wild adults are below the threshold, so that both strains can die out."""
    over = {"pair": PAIRS, "interval": [30, 90, 180, 365], "size": SIZES}
    record = {"eradication": "first(P < threshold)/365  # time to eradication [year]"}
    fixed = {"cleaned": 0.7, "chi": 0.97, "enough": MODEL.parameters["threshold"]}
    study.run("advantage", MODEL, over, record=record, fixed=fixed, until=7300)
    study.finding(
        "values",
        part="advantage",
        at={"interval": [90, 365], "size": SOME_SIZES},
        columns="size",
        digits=3,
        title="With an advantage: years to eradication, if within 20",
    )
    labels = {"interval": "interval [day]"}
    study.plot(
        "curves", name="advantage", part="advantage", x="size", panels="pair", ylim=[0, 12], labels=labels
    )
