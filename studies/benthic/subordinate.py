"""When the overgrown benthic species should spawn, and how near it comes to extinction."""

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

RIVALS = (30, 60, 90)  # days for which species 1 spawns
AROUND_THE_JUMP = range(33, 39)


def main(study: sweep.Study) -> None:
    """Find the best seasons of species 1, then sweep those of species 2 against them."""
    best = best_seasons(study, [*RIVALS, *AROUND_THE_JUMP])
    study.finding("max", variable="adults", by="duration1", title="The best start of species 1")
    _sweep_seasons(study, {row(days): best[row(days)] for days in RIVALS})
    _find_jump(study, {row(days): best[row(days)] for days in AROUND_THE_JUMP})


def _sweep_seasons(study: sweep.Study, rivals: dict[str, dict[str, int]]) -> None:
    over = {"rival": rivals, "start2": STARTS, "duration2": range(30, 121)}
    study.run("seasons", "benthic_two", over, **SPECIES_2)

    some = {"duration2": [30, 45, 60, 90, 120]}
    rows = {"part": "seasons", "by": "rival"}
    study.finding("max", variable="score", at=some, title="The best start of species 2", **rows)
    study.finding("count", variable="fate", names=FATES, title="Its fate over all its seasons", **rows)

    label = "best start of species 2 [day]"
    panels = {"part": "seasons", "panels": "rival", "labels": SHORT_LABELS}
    study.plot(
        "optimum", name="best", variable="score", along="start2", ylabel=label, ylim=[0, 160], **panels
    )
    study.plot("curves", name="scores", variable="score", x="start2", at=some, best="max", **panels)
    scale = {"log": "colour", "clim": [1e-120, 1e4], "contours": {"lowest": [1]}}
    study.plot("heatmap", name="lowest", variable="lowest", **scale, **panels)
    study.plot("outcomes", name="fate", variable="fate", names=FATES, colours=FATE_COLOURS, **panels)


def _find_jump(study: sweep.Study, rivals: dict[str, dict[str, int]]) -> None:
    study.run("jump", "benthic_two", {"rival": rivals, "start2": STARTS}, **SPECIES_2)
    title = "The best start of a 60-day season jumps"
    study.finding("max", part="jump", variable="score", by="rival", title=title)
    sides = {"rival": [row(35), row(36)]}
    study.plot(
        "curves",
        name="jump",
        part="jump",
        variable="adults",
        at=sides,
        best="max",
        title=title,
        ylabel=SHORT_LABELS["score"],
    )
