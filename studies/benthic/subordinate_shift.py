"""How the best start of the overgrown benthic species follows the season of its rival."""

import sweep
from sweep.studies.benthic._rivals import (
    FATE_COLOURS,
    FATES,
    SHORT_LABELS,
    SPECIES_2,
    STARTS,
    best_seasons,
    row,
)


def main(study: sweep.Study) -> None:
    """Lengthen the season of species 1, always from its best start."""
    rivals = best_seasons(study, [*range(30, 40), *range(40, 121, 5)])
    over = {"rival": rivals, "start2": STARTS, "duration2": [30, 60, 90]}
    study.run("seasons", "benthic_two", over, **SPECIES_2)

    score = {"part": "seasons", "variable": "score"}
    some = {"rival": [row(days) for days in (30, 35, 36, 45, 60, 90, 120)]}
    study.finding("max", by="duration2", at=some, title="The best start of species 2", **score)
    label = "best start of species 2 [day]"
    labels = SHORT_LABELS | {"duration2": "own duration [day]"}
    best = {"along": "start2", "x": "duration1", "panels": "duration2", "xlim": [27, 123], "ylim": [0, 160]}
    study.plot("optimum", name="best", style="both", ylabel=label, labels=labels, **best, **score)

    fate = {"part": "seasons", "variable": "fate", "names": FATES, "colours": FATE_COLOURS}
    study.plot(
        "outcomes", name="fate", x="start2", y="duration1", panels="duration2", labels=SHORT_LABELS, **fate
    )
