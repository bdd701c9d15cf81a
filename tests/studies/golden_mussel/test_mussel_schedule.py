import numpy as np
import pytest
from scipy.integrate import odeint

import sweep


def wild_adults_left(sizes):
    def rates(y, t):
        Ls, Ms, Lm, Mm, A = y
        g, births, room = (
            A**2 / (1e-6 + A**2),
            0.07 * Ms / (Ms + Mm) * (1 - (Ls + Lm) / 20),
            1 - (Ms + Mm) / 1.732,
        )
        return [
            births * Ms - 0.034 * Ls,
            0.03 * (Ls + 0.05 * Lm) * g * room - 0.01 * Ms,
            births * Mm - 0.034 * Lm,
            0.03 * 0.95 * Lm * g * room - 0.01 * Mm,
            0.12 * A * (1 - A / 0.01) - 0.0002 * g * (Ms + Mm),
        ]

    y = np.array([3, 0.405, 4, 0.35, 0.0005])
    for size, days in zip([0, *sizes], [90] * 24 + [30], strict=True):
        y = odeint(rates, y + size * np.eye(5)[3], [0, days], rtol=1e-10, atol=1e-14, mxstep=5000)[-1]
    return y[1]


def test_both_ways_just_meet_the_target_and_no_release_could_do_more_elsewhere(tmp_path):
    results = sweep.Study("mussel_schedule", out=tmp_path).execute()
    free, constant = (results[name].sel(cleaned=0.7).load() for name in ("schedule", "constant"))
    sizes = free["size"].values[1:-1]
    assert free.objective.item() == pytest.approx(sizes.sum())
    for plan in (sizes, np.full(24, constant.objective.item() / 24)):
        assert wild_adults_left(plan) <= 0.004 * (1 + 1e-6) < wild_adults_left(plan * (1 - 1e-4))
    # The Kuhn-Tucker conditions: at its bounds a release does more, or less, than the free ones.
    full, early, late, none = (
        wild_adults_left(sizes) - wild_adults_left(sizes + 1e-5 * np.eye(24)[k]) for k in (1, 6, 15, 23)
    )
    assert (sizes[1], sizes[23]) == (0.35, 0)
    assert early == pytest.approx(late, rel=2e-3)
    assert full > early > none
