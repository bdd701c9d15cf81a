"""A seeded sample of the survey, and tests that it notices what it should."""

from dataclasses import replace

import numpy as np
import pytest

from tests.generated import survey
from tests.generated.cases import (
    BAD,
    FALSELY_FLAGGED,
    FLAGGED,
    ILL_CONDITIONED,
    REFUSED,
    RIGHT,
    WRONG,
    Answer,
    Case,
    differing,
    judge,
)
from tests.generated.checks import CHECKS
from tests.generated.draft import Style
from tests.generated.generator import generate
from tests.generated.shrink import shrink

# The first seeds of each check. The communities have a sample of their own.
SAMPLE = [
    (name, seed)
    for name in CHECKS
    if name != "communities"
    for seed in range(4 if name == "reference" else 1)
]


@pytest.mark.parametrize(("name", "seed"), SAMPLE)
def test_sample(name, seed):
    findings = CHECKS[name](seed, 2 if name in ("fit", "noise", "equilibria", "cycles") else 4)
    bad = [f"{found.verdict}: {found.why}\n{found.call}" for found in findings if found.verdict in BAD]
    assert not bad, bad[0]
    assert RIGHT in [found.verdict for found in findings]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "style", [Style(scale=7), Style(shift=-180), Style(has_indices=False), Style(has_data=False)]
)
def test_a_style_changes_nothing_for_the_reference(seed, style):
    plain, other = (generate(seed, 1, form, may_be_map=style.scale == 1) for form in (Style(), style))
    found, expected = (replace(case, fixed=points[0]).reference() for case, points in (other, plain))
    assert len(found) > 3
    assert not differing(found, expected)


DECAY = Case("dx/dt = -x; x(0) = 100", {"until": 1, "record": {"x": "x"}})
GRAZE = Case("dy/dt = cos(t); y(0) = 0; x(0) = 0; when y > 1: x = 1", {"until": 2, "record": {"x": "x"}})
BLOW_UP = Case("dx/dt = x^2; x(0) = 2", {"until": 1, "record": {"x": "x"}})


@pytest.mark.parametrize(
    ("case", "x", "status", "complaint", "verdict"),
    [
        (DECAY, 100 / np.e, 0, "", RIGHT),
        (DECAY, 100.2 / np.e, 0, "", WRONG),
        (DECAY, np.nan, 0, "", WRONG),
        (DECAY, 100 / np.e, 1, "", WRONG),
        (DECAY, 100.2 / np.e, 0, "check", FLAGGED),
        (DECAY, 100 / np.e, 0, "check", FALSELY_FLAGGED),
        (DECAY, np.nan, 2, "diverged", FALSELY_FLAGGED),
        (BLOW_UP, np.nan, 2, "diverged", FLAGGED),
        (BLOW_UP, -2, 0, "", WRONG),
        (GRAZE, 0.5, 0, "", ILL_CONDITIONED),
    ],
)
def test_verdict(case, x, status, complaint, verdict):
    assert judge(case, Answer({"x": np.array(x), "status": np.array(status)}, complaint)).verdict == verdict


def test_a_refusal_is_counted():
    case = DECAY.changed(until=-1)
    assert judge(case, case.run()).verdict == REFUSED


def test_a_bad_case_is_shrunk_and_printed(monkeypatch):
    def forgetful(case):
        """Stand in for an engine that ignores `at`."""
        return Answer(replace(case, text=case.text.replace("at 1:", "at 9:")).reference())

    monkeypatch.setattr(Case, "run", forgetful)
    text = "dx/dt = r - x\ndy/dt = x\nevery 0.5: x += 1\nat 1: x *= 2, y = 0\nx(0) = 1\ny(0) = 1\nr = 1"
    case = Case(text, {"until": 2, "discard": 1, "record": {"x": "x", "y": "max(y)"}}, {"r": 2})
    small = shrink(judge(case, case.run()), 50)
    assert small.verdict == WRONG
    assert small.call == (
        'sweep.run("""\ndx/dt = 1\nat 1: x *= 2\nx(0) = 1\n""", until=2, record={\'x\': \'x\'})'
    )


def test_the_command_counts_and_fails(monkeypatch, capsys):
    answers = [Answer({"x": np.array(x)} | {"status": np.array(0)}) for x in (100 / np.e, 100 / np.e, 1)]
    monkeypatch.setitem(CHECKS, "reference", lambda *_: [judge(DECAY, answer) for answer in answers])
    assert survey.main(["--checks", "reference", "--count", "2", "--shrink", "0"]) == 1
    printed = capsys.readouterr().out
    assert DECAY.call() in printed
    assert printed.splitlines()[-1].split() == ["all", "4", "2", "0", "0", "0", "0", "0"]
