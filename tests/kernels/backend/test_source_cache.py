"""A large model's source is written once, and found again only by the same problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.kernels import pipeline


@pytest.fixture
def written(monkeypatch, tmp_path):
    """List the methods for which a source is written."""
    methods, write = [], pipeline._written
    monkeypatch.setenv("POPSWEEP_CACHE", str(tmp_path))
    monkeypatch.setattr(
        pipeline, "_written", lambda problem, method: methods.append(method) or write(problem, method)
    )
    return methods


def decay(speed, record="final(x)"):
    pipeline.simulation_kernel.cache_clear()
    model = f"i = 1..30; x[i][n+1] = x[i]/({speed}*i); x[i][0] = 1"
    return sweep.run(model, until=3, record={"x": record}).x


def test_only_a_new_problem_is_written(written):
    i = np.arange(1, 31)
    for speed in (2, 3, 2):
        assert_allclose(decay(speed), (speed * i) ** -3.0)
    assert len(written) == 2
    assert_allclose(decay(2, "max(x)"), 1)


def test_a_damaged_source_is_written_again(written, tmp_path):
    decay(2)
    (path,) = tmp_path.glob("*.source")
    path.write_bytes(path.read_bytes()[:-9])
    assert_allclose(decay(2), (2 * np.arange(1, 31)) ** -3.0)
    assert len(written) == 2
