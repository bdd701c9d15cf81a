"""What the studies of species 2 share: a rival that spawns at its own best time, and the scores."""

from collections.abc import Iterable
from typing import Any

import sweep

LAST_FIVE_YEARS: dict[str, Any] = {"until": 9 * 365, "discard": 4 * 365}
STARTS = range(1, 190)  # of species 2, which dies out if it starts any later

# Some troughs are too deep for the arithmetic, so a run ends at this level and species 2 counts as gone.
_FLOOR = 1e-270
_IS_GONE = f"(final(N2 + L2) < 2*{_FLOOR})"
_IS_BACK = f"(max(N2*(t > 8*365)) >= 1 and not {_IS_GONE})"
RECORDS = {
    "adults": "integral(N2)  # adults of species 2 over five years [individual · day]",
    "lowest": f"where({_IS_GONE}, {_FLOOR}, min(N2 + L2))  # lowest population of species 2 [individuals]",
    "fate": f"{_IS_BACK} + (min(N2 + L2) >= 1)  # fate of species 2",
    # Where no start survives, there is no best one.
    "score": f"where({_IS_BACK}, integral(N2), nan)  # score of a survivor [individual · day]",
}
SPECIES_2: dict[str, Any] = {"record": RECORDS, "stop": f"N2 + L2 < {_FLOOR}", **LAST_FIVE_YEARS}
FATES = ["dies out", "returns from less than one individual", "persists"]
FATE_COLOURS = dict(zip(FATES, ["black", "yellow", "green"], strict=True))
SHORT_LABELS = {
    "start2": "start of species 2 [day]",
    "duration1": "duration of species 1 [day]",
    "duration2": "duration of species 2 [day]",
    "lowest": "lowest population [individuals]",
    "score": "score [individual · day]",
}


def row(days: int) -> str:
    """Name a season of species 1 by its duration."""
    return f"rival spawns {days} days"


def best_seasons(study: sweep.Study, durations: Iterable[int]) -> dict[str, dict[str, int]]:
    """Return a table axis of the seasons of species 1 that score highest for these durations."""
    alone = study.run(
        "alone",
        "benthic_one",
        {"duration1": sorted(set(durations)), "start1": range(1, 366)},
        record={"adults": "integral(N1)  # adults over five years [individual · day]"},
        dt=0.1,
        **LAST_FIVE_YEARS,
    )
    starts = alone.adults.idxmax("start1").to_series()
    return {row(days): {"start1": int(start), "duration1": int(days)} for days, start in starts.items()}
