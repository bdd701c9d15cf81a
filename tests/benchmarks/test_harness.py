from functools import partial

import numpy as np
import pytest

from benchmarks import report
from benchmarks.harness import Disagreement, Effort, Peer, Tolerance, race, require
from benchmarks.sections.adaptive import bracket

POINTS = np.linspace(1, 2, 64)[None]


def race_for_squares(**peers):
    ours = partial(np.square, POINTS)
    return race(ours, ours(), POINTS, peers, Tolerance({1: 1e-9}), Effort(True, repeats=1, seconds=60))


@pytest.mark.parametrize(
    "wrong",
    [
        lambda x: x * x * (1 + 1e-8),
        lambda x: np.where(x == 2, np.nan, x * x),
        lambda x: np.vstack([x * x, x * x]),
    ],
    ids=["slightly off", "one NaN", "wrong shape"],
)
def test_answers_that_disagree_are_refused(wrong):
    with pytest.raises(Disagreement, match="rival"):
        race_for_squares(rival=lambda: Peer(wrong))


def test_an_absent_peer_is_skipped_and_the_others_are_judged(capsys):
    standings = race_for_squares(
        missing=lambda: require("a_package_that_is_not_installed"), rival=lambda: Peer(lambda x: x * x)
    )
    report.standings_table(standings, {"missing": (2,), "rival": (0, np.inf)})
    *_, rival, missing = capsys.readouterr().out.strip().splitlines()
    assert "skipped: a_package_that_is_not_installed is not installed" in missing
    assert "×" not in missing
    assert "0×: met; inf×: missed" in rival


@pytest.mark.parametrize("factor", [1e-3, 0.5, 300])
def test_tolerances_are_interpolated_to_the_error(factor):
    weights = bracket("solver", lambda tolerance: factor * tolerance, 1e-6)
    assert np.prod([tolerance**share for tolerance, share in weights.items()]) == pytest.approx(1e-6 / factor)


def test_a_solver_that_never_reaches_the_error_is_refused():
    with pytest.raises(Disagreement, match="solver"):
        bracket("solver", lambda tolerance: 1e-5, 1e-6)
