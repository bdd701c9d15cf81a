"""The studies of invasion and evolution, against SciPy on the equations as linearised by hand."""

import math
from itertools import pairwise

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import odeint

import sweep
from sweep.study.runner import DryRun


def run_part(study, name, over):
    (part,) = (each for each in DryRun(study).parts() if each.name == name)
    return sweep.run(part.model, **{**part.keys, "over": over})


def yearly_growth(start, rare_start, rates):
    """Follow log N and log(L/N) of a rare species, beside species 1, and return the last year's growth."""
    cuts, y = sorted({0, 100, 191, start, start + 60, rare_start, rare_start + 60, 365}), [582, 1396, 0, 0]
    for _ in range(7):
        y[2] = 0
        for first, last in pairwise(cuts):
            loss = math.log(100) / (90 if 100 <= first < 191 else 365)
            spawns, rare_spawns = (each <= first < each + 60 for each in (start, rare_start))

            def field(y, t, loss=loss, spawns=spawns, rare_spawns=rare_spawns):
                adults, larvae, _, ratio = y
                free = 80 - 0.03 * adults
                fecundity, settling, overgrowth = rates(free, larvae)
                growth = settling * math.exp(min(ratio, 700)) - loss - overgrowth
                births = fecundity * math.exp(min(-ratio, 700)) if rare_spawns else 0
                settled = 0.006 * larvae * free
                own = [settled - loss * adults, spawns * adults - settled - loss * larvae]
                return [*own, growth, births - settling - loss - growth]

            y[3] = max(y[3], -25) if rare_spawns else y[3]  # The first instant of spawning passes this.
            y = odeint(field, y, [0, last - first], rtol=1e-10, atol=1e-10, mxstep=10**5)[-1]
    return y[2]


def test_species_2_invades_only_just_before_its_rival():
    starts = [80, 86, 87, 121, 122]
    ds = run_part("benthic_invasion", "window", {"start2": starts})
    expected = [
        yearly_growth(142, x, lambda free, larvae: (10, 1.95 * free, 0.0006 * larvae)) for x in starts
    ]
    assert_allclose(ds.second, expected, atol=0.01)
    assert ds.outcome.values.tolist() == [1, 1, 3, 3, 1]


def test_an_earlier_mutant_invades_the_date_that_gives_most_adults():
    ds = run_part("spawning_evolution", "pairs", {"start1": [142], "start_m": [90, 141, 142, 143]})
    expected = [yearly_growth(142, x, lambda free, _: (1, 0.006 * free, 0)) for x in (90, 141, 143)]
    assert_allclose(ds.fitness[0], np.insert(expected, 2, 0), atol=1e-5)
    assert expected[1] > 0 > expected[2]
