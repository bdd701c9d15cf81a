import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep


def test_the_costate_is_that_of_the_closed_form(tmp_path):
    (best,) = sweep.Study("pontryagin_control", out=tmp_path).execute().values()
    assert float(best.costate_x[0]) == pytest.approx(2.791660, abs=5e-7)
    t = best.time.values
    assert_allclose(
        best.costate_x, 3 * (np.exp(-2 * t) - np.exp(2 * t - 4)) / (1 + 3 * np.exp(-4)), atol=1e-6
    )
