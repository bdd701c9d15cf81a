"""How the best start of the overgrown benthic species follows the season of its rival."""

from matplotlib.figure import Figure

import sweep
from sweep.studies.benthic._rivals import (
    FATES,
    LAST_FIVE_YEARS,
    RECORDS,
    SHORT_LABELS,
    STARTS,
    best_seasons,
    row,
)


def main(study: sweep.Study) -> None:
    """Lengthen the season of species 1, always from its best start."""
    rivals = best_seasons(study, [*range(30, 40), *range(40, 121, 5)])
    over = {"rival": rivals, "start2": STARTS, "duration2": [30, 60, 90]}
    seasons = study.run("seasons", "benthic_two", over, record=RECORDS, **LAST_FIVE_YEARS)

    score = {"part": "seasons", "variable": "score"}
    some = {"rival": [row(days) for days in (30, 35, 36, 45, 60, 90, 120)]}
    study.finding("max", by="duration2", at=some, title="The best start of species 2", **score)
    label = "best start of species 2 [day]"
    study.plot("optimum", name="best", along="start2", x="duration1", style="both", ylabel=label, **score)

    figure = Figure(figsize=(10, 4), layout="constrained")
    grid = seasons.swap_dims(rival="duration1")
    sweep.plot.outcomes(
        grid, "fate", x="start2", panels="duration2", names=FATES, labels=SHORT_LABELS, ax=figure
    )
    study.save(figure, "fate")
