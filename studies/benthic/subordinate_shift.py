"""How the best start of the overgrown benthic species follows the season of its rival."""

import sweep
from studies.benthic._rivals import FATES, LAST_FIVE_YEARS, RECORDS, STARTS, best_seasons


def main(study: sweep.Study) -> None:
    """Lengthen the season of species 1, always from its best start."""
    best = best_seasons(study, [*range(30, 45), *range(45, 121, 5)])
    over = {
        "rival": {f"{days} days": season for days, season in best.items()},
        "start2": STARTS,
        "duration2": [30, 60, 90],
    }
    study.run("seasons", "benthic_two", over, record=RECORDS, **LAST_FIVE_YEARS)
    study.finding(
        "max",
        part="seasons",
        variable="score",
        by="duration2",
        at={"rival": [f"{days} days" for days in (30, 35, 36, 45, 60, 90, 120)]},
        title="The best start of species 2",
    )
    study.plot("optimum", name="best", part="seasons", variable="score", along="start2", x="duration1")
    study.plot(
        "outcomes",
        name="fate",
        part="seasons",
        variable="fate",
        x="start2",
        y="duration1",
        panels="duration2",
        names=FATES,
    )
