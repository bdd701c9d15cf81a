import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import sweep


def test_the_golden_rule_is_approached_as_fast_as_can_be(tmp_path):
    best = sweep.Study("sole_owner", out=tmp_path).execute()["best"]
    z, ratio = best.c / 400_000, best.delta / 0.08
    golden = 100_000 * (1 + z - ratio + np.sqrt((1 + z - ratio) ** 2 + 8 * z * ratio))
    assert_allclose(best.found, golden.transpose(*best.found.dims), rtol=1e-4)
    path = best.sel(delta=0.05, c=40_000)
    assert_array_equal(path.h.sel(time=slice(0, 18.9)), 20_000)  # The published policy arrives at 19.45.
    assert_allclose(path.h.sel(time=slice(20, 80)), 0.08 * 132_684 * (1 - 132_684 / 400_000), rtol=1e-2)
