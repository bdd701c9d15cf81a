"""Populations that spread along a chain of empty patches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ive

import sweep
from sweep.kernels.integrate.methods import rodas
from sweep.kernels.model.status import Status

# From one end of a chain that is too long for the other to matter.
DIFFUSION = """
i = 0..last
dN[i]/dt = where(i > 0, N[i-1] - N[i], 0) + where(i < last, N[i+1] - N[i], 0) - where(i == last, drain*t, 0)
N[i](0) = where(i == 0, 1, 0); N >= 0; last = 39; drain = 0
"""


def exact(patches, time):
    return ive(patches, 2 * time) + ive(patches + 1, 2 * time)


def test_the_stiff_method_takes_only_a_drained_patch_below_zero():
    with pytest.warns(sweep.SweepWarning, match="negative"):
        ds = sweep.run(DIFFUSION, {"drain": [0, 1e-9]}, until=5, method="stiff")
    assert list(ds.status) == [Status.OK, Status.NEGATIVE]
    assert_allclose(ds.N[0, :30], exact(np.arange(30), 5), rtol=1e-5)


def test_a_far_edge_does_not_pass_for_stiffness(monkeypatch, tmp_path):
    monkeypatch.setenv("POPSWEEP_CACHE", str(tmp_path))
    monkeypatch.setattr(rodas.Rodas5P, "trial", lambda *_: pytest.fail("The run was handed over."))
    ds = sweep.run(DIFFUSION, until=20, fixed={"last": 99})
    assert_allclose(ds.N[:80], exact(np.arange(80), 20), rtol=1e-4)
