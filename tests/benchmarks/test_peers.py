import numpy as np
import pytest

from benchmarks.harness import QUICK
from benchmarks.peers import numba_math, with_heyoka, with_numba, with_numpy
from benchmarks.peers.mirror import Mirror, Unmirrored
from benchmarks.work import Work

R = np.linspace(0.5, 1.5, 256)
STEPPING = pytest.mark.parametrize("make", [with_numpy.vectorised, with_numba.tiled])
# Gompertz growth, and a decay whose rate is forced.
FLOW = """
dx/dt = r*x*log(K/x); dy/dt = -r*y*(1 + cos(t))/K
x(0) = 1; y(0) = r; r = 1; K = 3
"""
FLOW_AT_2 = [4 ** (1 - np.exp(-2 * R)), R * np.exp(-R * (2 + np.sin(2)) / 4)]


@STEPPING
def test_rk4_follows_closed_forms(make):
    work = Work(FLOW, {"r": R}, 2, 0.01, fixed={"K": 4})
    np.testing.assert_allclose(make(Mirror.of(work), QUICK).solve(work.points), FLOW_AT_2, rtol=1e-8)


def test_heyoka_follows_closed_forms():
    pytest.importorskip("heyoka")
    work = Work(FLOW, {"r": R}, 2, fixed={"K": 4})
    peer = with_heyoka.batch_mode(Mirror.of(work), 1e-12, is_compact=True)
    np.testing.assert_allclose(peer.solve(work.points), FLOW_AT_2, rtol=1e-10)


@STEPPING
def test_a_switch_in_time_is_exact_and_records_begin_at_discard(make):
    record = {"area": "integral(x)", "mean": "mean(x)", "range": "max(x) - min(x)"}
    work = Work("dx/dt = where(t < 3, r, 0); x(0) = 0; r = 1", {"r": R}, 4, 0.25, discard=1, record=record)
    np.testing.assert_allclose(make(Mirror.of(work), QUICK).solve(work.points), [7 * R, 7 * R / 3, 2 * R])


@STEPPING
def test_a_map_follows_its_closed_form(make):
    work = Work("x[n+1] = 2*x^r; y[n+1] = x; x[0] = 1; y[0] = 0; r = 1", {"r": R}, 3)
    expected = [2 ** (1 + R + R**2), 2 ** (1 + R)]
    np.testing.assert_allclose(make(Mirror.of(work), QUICK).solve(work.points), expected, rtol=1e-13)


def test_the_vectorisable_functions_are_as_accurate_as_numpys():
    for x in np.linspace(-700, 700, 2001):
        assert numba_math.exp(x) == pytest.approx(np.exp(x), rel=2e-15, abs=0)
        assert numba_math.log(np.exp(x / 7)) == pytest.approx(np.log(np.exp(x / 7)), rel=2e-15, abs=0)


@pytest.mark.parametrize(
    ("model", "record", "cause"),
    [("ricker_delayed", None, "delay|history"), ("ricker", {"p": "period()"}, "period")],
)
def test_what_cannot_be_mirrored_is_named(model, record, cause):
    with pytest.raises(Unmirrored, match=cause):
        Mirror.of(Work(model, {"r": R}, 10, record=record))
