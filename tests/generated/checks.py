"""The checks. Each takes a seed and a number of points, and returns a finding for each point."""

import random
from dataclasses import replace

import numpy as np

from tests.generated import analyses, attractors
from tests.generated.cases import BAD, REFUSED, RIGHT, WRONG, Finding, gaps, judge
from tests.generated.communities import judge as communities
from tests.generated.delays import delays
from tests.generated.draft import Style
from tests.generated.generator import generate
from tests.reference.path import STOPPED


def _runs(case, points):
    return [
        (replace(case, fixed=point), answer)
        for point, answer in zip(points, case.run_grid(points), strict=True)
    ]


def reference(seed, count):
    """Default runs agree with the reference simulator. One model in four has a calendar."""
    style = Style(shift=1980 * (seed % 4 == 3))
    return [judge(*run) for run in _runs(*generate(seed, count, style))]


def _agree(plain, other):
    """Compare two ways to compute the same thing. The reference only explains a disagreement."""
    findings = []
    for first, second in zip(_runs(*plain), _runs(*other), strict=True):
        if first[1].values.get("status", STOPPED + 1) > STOPPED:
            findings.append(judge(*second))
            continue
        finding = judge(*second, expected=first[1].values)
        if finding.verdict == WRONG:
            blamed = [found for run in (second, first) if (found := judge(*run)).verdict in BAD]
            finding = (
                blamed[0] if blamed else Finding(WRONG, finding.why, f"{finding.call}\n{first[0].call()}")
            )
        findings.append(finding)
    return findings


def methods(seed, count):
    """Every method gives the default's records."""
    case, points = generate(seed, count, may_be_map=False)
    settings = [{"method": "dopri5"}, {"method": "stiff"}, {"dt": 0.01}][seed % 3]
    return _agree((case, points), (case.changed(**settings), points))


def _styles(seed, count, style, **choices):
    return _agree(generate(seed, count, **choices), generate(seed, count, style, **choices))


def rescaled(seed, count):
    """The unit of time changes nothing."""
    return _styles(
        seed, count, Style(scale=random.Random(seed).choice([0.001, 0.1, 7, 365])), may_be_map=False
    )


def shifted(seed, count):
    """The calendar's origin changes nothing."""
    return _styles(seed, count, Style(shift=random.Random(seed).choice([-180, 180, 1980])))


def written_out(seed, count):
    """Indices stand for a line for each value."""
    return _styles(seed, count, Style(has_indices=False), needs=["patches"])


def formula(seed, count):
    """Forcing from data is the formula through the same points."""
    return _styles(seed, count, Style(has_data=False), needs=["data"])


def alone(seed, count):
    """A point has the same bits alone as in a grid."""
    findings = []
    for case, answer in _runs(*generate(seed, count)):
        single = case.run()
        off = [name for name, value in single.values.items() if np.any(gaps(answer.values.get(name), value))]
        if not (answer.values and single.values):
            findings.append(Finding(REFUSED, answer.complaint or single.complaint, case.call()))
        elif off:
            why = f"in a grid {off[0]} is {answer.values[off[0]]!r}, and alone {single.values[off[0]]!r}"
            findings.append(Finding(WRONG, why, case.call()))
        else:
            findings.append(Finding(RIGHT))
    return findings


CHECKS = {
    check.__name__: check
    for check in [
        reference,
        methods,
        rescaled,
        shifted,
        written_out,
        formula,
        alone,
        delays,
        analyses.noise,
        analyses.elasticity,
        analyses.fit,
        attractors.equilibria,
        attractors.cycles,
        communities.communities,
    ]
}

# Seeds take their checks from here in turn. Its length is prime, so each check meets every kind of model.
ROTATION = [*CHECKS, *["reference"] * 15, "noise", "elasticity"]
