"""Events in maps, against plain loops; and runs that start at a time other than 0."""

import numpy as np
import pytest

import sweep
from sweep import SweepError
from sweep.kernels.model.status import Status

HERD = """
N[n+1] = N + r*N[n-lag]
every T from 1992: N *= 0.5
when N > cap: N -= 30
when N > cap: culls += 1
N[1990] = 50; N[1989] = 40; culls[1990] = 0
N >= 0
r = 0.3; lag = 1; T = 5; cap = 100
"""


def herd(lag, T, cap, until):
    path, culls, highest = [50.0] * 20 + [40.0], 0, 0
    for year in range(1990, until + 1):
        N = path[-1] + 0.3 * path[-1 - lag] if year > 1990 else 50.0
        highest = max(highest, N)
        N *= 0.5 if year >= 1992 and (year - 1992) % T == 0 else 1
        N, culls = (N - 30, culls + 1) if cap < N else (N, culls)
        path.append(N)
    return path[21:], culls, highest


def test_a_map_with_delays_matches_a_loop():
    over = {"lag": [0, 1, 12], "T": [1, 5, 7], "cap": [45, 100]}
    record = {"path": "series(N, 1)", "culls": "culls", "high": "max(N)", "last": "orbit(N, 2)"}
    ds = sweep.run(HERD, over, until=2027, record=record)
    assert ds.time.values.tolist() == list(range(1990, 2028))
    for index in np.ndindex(ds.status.shape):
        point = ds.isel(dict(zip(over, index, strict=True)))
        path, culls, highest = herd(int(point.lag), int(point["T"]), int(point.cap), 2027)
        if min(path) < 0:
            assert point.status == Status.NEGATIVE
            continue
        np.testing.assert_allclose(point.path, path, rtol=1e-11)
        np.testing.assert_allclose([*point.last, point.culls, point.high], [*path[-2:], culls, highest])


def test_a_maps_exponents_and_period_include_the_jump():
    model = "x[n+1] = r*x; when x > 1: x = 0.25*x; x[0] = 0.3; r = 2"
    record = {"exponent": "lyapunov()", "all": "spectrum()", "period": "period()"}
    ds = sweep.run(model, until=200, discard=100, record=record)
    np.testing.assert_allclose([ds.exponent, *ds["all"]], [0, 0], atol=1e-14)
    assert ds.period == 2


def test_an_event_may_rescue_a_population_unless_stop_comes_first():
    model = "N[n+1] = N - 4; when N < 0: N = 9; N[0] = 5; N >= 0; limit = -10"
    ds = sweep.run(model, {"limit": [-10, 0]}, until=3, stop="N < limit")
    assert ds.status.values.tolist() == [Status.OK, Status.STOPPED]
    assert ds.N.values.tolist() == [5, -3]


def test_a_maps_event_times_are_whole():
    with pytest.raises(SweepError, match=r"whole steps.*2\.5"):
        sweep.run(HERD, {"T": [2, 2.5]}, until=2000)
    with pytest.raises(SweepError, match="counts steps"):
        sweep.elasticity(HERD, "T", until=2000)


@pytest.mark.parametrize("start", [1965.25, -20])
def test_times_are_on_the_models_own_clock(start):
    model = f"dx/dt = season(0.5, 0.25, 1); x({start}) = 1; at {start} + 1.1: x += 10; every 2: x += 100"
    record = {
        "path": "series(x, 0.1)",
        "gain": f"x - x({start})",
        "first": "first(x > 5)",
        "top": "time_of_max(-abs(x - 11.25))",
        "years": "strobe(t, 1, 2)",
        "end": "t",
    }
    ds = sweep.run(model, until=start + 3, discard=start + 1, record=record)
    assert ds.gain == pytest.approx(110.75)
    np.testing.assert_allclose([ds.first, ds.top, ds.end], start + np.array([1.1, 1.1, 3]), rtol=1e-13)
    np.testing.assert_allclose(ds.years, np.floor(start) + np.array([2, 3]))
    np.testing.assert_allclose(ds.path.sel(time=[start + 1, round(start + 1.1, 2)]), [1.25, 11.25])
    assert sweep.rerun(ds).equals(ds)


def test_until_is_a_time_and_not_a_length():
    with pytest.raises(SweepError, match=r"starts at 1990.*not its length"):
        sweep.run(HERD, until=30)
    assert sweep.run("dx/dt = -x; x(1990) = 3", until=0, record={"now": "x + t"}).now == 1993
