"""When the overgrown benthic species should spawn, and how near it comes to extinction."""

import sweep
from studies.benthic._rivals import FATES, LAST_FIVE_YEARS, RECORDS, STARTS, best_seasons

RIVALS = (30, 60, 90)  # days for which species 1 spawns
AROUND_THE_JUMP = range(30, 43)


def main(study: sweep.Study) -> None:
    """Find the best seasons of species 1, then sweep those of species 2 against them."""
    best = best_seasons(study, [*RIVALS, *AROUND_THE_JUMP])
    study.finding(
        "max", variable="adults", at={"duration1": [30, 35, 36, 60, 90]}, title="Species 1 at its best"
    )

    rivals = {f"{days} days": best[days] for days in RIVALS}
    over = {"rival": rivals, "start2": STARTS, "duration2": range(30, 121, 3)}
    study.run("seasons", "benthic_two", over, record=RECORDS, **LAST_FIVE_YEARS)
    seasons = {"part": "seasons", "labels": {"rival": "season of species 1"}}
    some = {"duration2": [30, 45, 60, 90, 120]}
    study.finding(
        "max", part="seasons", variable="score", by="rival", at=some, title="The best start of species 2"
    )
    study.finding(
        "count",
        part="seasons",
        variable="fate",
        by="rival",
        names=FATES,
        title="Its fate over all its seasons",
    )
    study.plot("optimum", name="best", variable="score", along="start2", x="duration2", **seasons)
    study.plot(
        "curves", name="scores", variable="adults", x="start2", at=some, panels="rival", best="max", **seasons
    )
    study.plot(
        "heatmap",
        name="lowest",
        variable="lowest",
        panels="rival",
        log="colour",
        clim=[1e-120, 1e4],
        contours={"lowest": [1]},
        **seasons,
    )
    study.plot("outcomes", name="fate", variable="fate", panels="rival", names=FATES, **seasons)

    rivals = {f"{days} days": best[days] for days in AROUND_THE_JUMP}
    study.run("jump", "benthic_two", {"rival": rivals, "start2": STARTS}, record=RECORDS, **LAST_FIVE_YEARS)
    study.finding(
        "max", part="jump", variable="score", by="rival", title="The best start of a 60-day season jumps"
    )
    study.plot(
        "curves",
        name="jump",
        part="jump",
        variable="adults",
        x="start2",
        at={"rival": ["35 days", "36 days"]},
        best="max",
        labels={"rival": "season of species 1"},
    )
