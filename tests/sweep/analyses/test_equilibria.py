import json
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from benchmarks.starts import start_states
from sweep.analyses.equilibria import plan

LOWER_FOLD, UPPER_FOLD = 0.0001734902399, 0.0002237036305
MUSSEL_STATES = [
    (0, 0, 0),
    (0, 0, 0.01),
    (2.009396506, 1.085002612, 0.000964287098),
    (2.475845724, 1.372452694, 0.002846072926),
    (2.524624513, 1.403398963, 0.006468335789),
]


def counts(result):
    return (result.kind > 0).sum("equilibrium")


def eigenvalues(result):
    return (result.eigenvalue_real + 1j * result.eigenvalue_imag).values


def test_four_equilibria_of_competitors_in_order(competition, named):
    found = sweep.equilibria(competition)
    assert_allclose(found.x, [0, 0, 2200 / 7, 500], rtol=1e-14)
    assert_allclose(found.y, [0, 900, 5200 / 7, 0], rtol=1e-14)
    assert named(found.kind) == ["unstable_node", "saddle", "stable_node", "saddle"]
    assert found.stable.values.tolist() == [False, False, True, False]
    expected = [[0.4, 0.6], [-0.6, 0.22], [-0.54776210626, -0.1989045604], [-0.4, 0.43333333333]]
    assert_allclose(eigenvalues(found), expected, rtol=1e-9)


def test_bounds_include_their_ends_and_override_the_model(competition):
    found = sweep.equilibria(competition, within={"x": (400, 500), "y": (0, 900)})
    assert_allclose([found.x, found.y], [[500], [0]], rtol=1e-14)
    found = sweep.equilibria(competition, fixed={"K1": 1000, "K2": 400}, within={"y": (None, -1)})
    assert_allclose([found.x, found.y], [[7200 / 7], [-800 / 7]], rtol=1e-13)


def test_every_regime_of_a_grid_including_its_borders(competition):
    sizes = 100.0 * np.arange(1, 41)
    found = sweep.equilibria(competition, {"K1": sizes, "K2": sizes})
    ratio = (found.K2 / found.K1).transpose("K1", "K2")
    assert found.x.dims == ("K1", "K2", "equilibrium")
    assert_array_equal(counts(found), 3 + ((ratio > 0.5) & (ratio < 4)))
    is_border = (ratio == 0.5) | (ratio == 4)
    assert_array_equal((found.kind == 7).sum("equilibrium"), is_border)
    assert_array_equal(found.stable.sum("equilibrium"), ~is_border)
    assert_array_equal(found.x.isnull(), found.kind == 0)
    assert not ((found.x > 0) & (found.x < 1e-6)).any()


def test_bistable_mussels(mussels, named):
    found = sweep.equilibria(mussels)
    assert_allclose(np.transpose([found.L, found.M, found.A]), MUSSEL_STATES, rtol=1e-9)
    assert named(found.kind) == ["saddle", "saddle", "stable_focus", "saddle", "stable_node"]
    spiral = -0.01814625723 + 0.02964294097j
    assert_allclose(eigenvalues(found)[2], [-0.04378765242, spiral.conjugate(), spiral], rtol=1e-9)


def test_units_do_not_matter(mussels):
    units = [1e-4, 1, 1e6]
    found = sweep.equilibria(mussels, {"unit_L": units, "unit_M": units, "unit_A": units})
    for name, expected in zip("LMA", np.transpose(MUSSEL_STATES), strict=True):
        values = found[name] / found[f"unit_{name}"]
        assert_allclose(values, np.broadcast_to(expected, values.shape), rtol=1e-9)
    assert (found.stable == [False, False, True, False, True]).all()


def test_both_sides_of_each_fold_are_found_however_close(mussels):
    beside = np.outer([LOWER_FOLD, UPPER_FOLD], [1 - 1e-8, 1 + 1e-8])
    p = np.append(np.linspace(1e-4, 3e-4, 1500), beside)
    assert_array_equal(
        counts(sweep.equilibria(mussels, {"p": p})), 3 + 2 * ((p > LOWER_FOLD) & (p < UPPER_FOLD))
    )


def test_a_double_root_is_one_degenerate_equilibrium(quota, named):
    found = sweep.equilibria(quota, {"h": [10, 12.5, 13]})
    assert_allclose(found.x, [[50 - 500**0.5, 50 + 500**0.5], [50, np.nan], [np.nan, np.nan]], rtol=1e-6)
    assert named(found.kind.sel(h=12.5)) == ["degenerate", "none"]
    assert found.x.attrs == {"long_name": "stock", "units": "t"}


def test_a_triple_root_is_one_degenerate_equilibrium(conic, named):
    found = sweep.equilibria(conic, fixed={"c": 1, "cx": -3, "cxx": 3, "cxxx": -1})
    assert_allclose(found.x, [1], rtol=1e-4)
    assert named(found.kind) == ["degenerate"]


def test_a_tiny_equilibrium_is_not_taken_for_zero(conic):
    found = sweep.equilibria(conic, fixed={"c": 1e-12, "cx": -1, "cxx": 1e-6})
    assert_allclose(found.x, [1e-12, 1e6], rtol=1e-12)


def test_delays_add_modes(delayed_ricker, named):
    found = sweep.equilibria(delayed_ricker, {"T": [1, 2, 5], "r": np.linspace(0.05, 1.45, 15)})
    level = found.isel(equilibrium=1)
    assert found.sizes["mode"] == 6
    assert_allclose(level.P, 1, rtol=1e-14)
    limit = 2 * np.cos(found["T"] * np.pi / (2 * found["T"] + 1))
    assert (level.stable == (found.r < limit)).all()
    one = sweep.equilibria(delayed_ricker, {"r": [0.2, 0.8, 1, 1.2]}).isel(equilibrium=1)
    assert named(one.kind) == ["stable_node", "stable_focus", "centre", "unstable_focus"]
    assert_allclose(eigenvalues(one)[1], np.sort(np.roots([1, -1, 0.8])))


def test_rates_that_are_zero_over_zero_on_the_boundary(ratio_dependent, named):
    found = sweep.equilibria(ratio_dependent)
    assert_allclose([found.N, found.P], [[0, 0.5, 1], [0, 0.5, 0]], rtol=1e-13)
    # The origin attracts from some directions only, so it has no eigenvalues.
    assert named(found.kind) == ["degenerate", "stable_focus", "saddle"]
    assert found.eigenvalue_real[0].isnull().all()
    assert not found.stable[0]


def test_more_states_than_are_unrolled():
    # Each state is set by the next, so the diagonal is empty and every pivot has to be sought.
    lines = [f"dx{k}/dt = x{k % 7 + 1} - {k}*s; x{k}(0) = 1" for k in range(1, 8)]
    found = sweep.equilibria("\n".join([*lines, "s = 1"]), {"s": [1e-3, 1e5]}, starts=4)
    assert_allclose(
        [found[f"x{k}"] / found.s for k in range(1, 8)],
        np.ones((7, 2, 1)) * np.roll(range(1, 8), 1)[:, None, None],
    )
    assert_allclose(eigenvalues(found) ** 7, 1)


def test_many_equilibria_get_as_much_room_as_they_need(tmp_path):
    model = sweep.Model("dx/dt = sin(k*x); x(0) = 1; k = 1")
    k = np.linspace(0.1, 0.11, 3000)
    k[1] = 30  # The sample that sizes the result does not include this point.
    found = sweep.equilibria(model, {"k": k}, within={"x": (0, 10)})
    assert_array_equal(counts(found), 1 + np.floor(10 * k / np.pi))
    assert_allclose(found.x[1].dropna("equilibrium"), np.arange(96) * np.pi / 30)
    with sweep.equilibria(model, {"k": k}, within={"x": (0, 10)}, out=tmp_path / "many.nc") as stored:
        xr.testing.assert_equal(stored, found)
    with pytest.raises(sweep.SweepError, match=r"96 equilibria at k=30.*most=96"):
        sweep.equilibria(model, {"k": [1, 30]}, within={"x": (0, 10)}, most=10)
    with pytest.raises(sweep.SweepError, match="Narrow `within`"):
        sweep.equilibria(model, within={"x": (0, 1e6)})


def test_a_line_of_equilibria_is_reported_once(competition, named):
    with pytest.warns(sweep.SweepWarning, match="line or surface at 1 of 2 points"):
        found = sweep.equilibria(competition, {"b1": [1, 0.5]}, fixed={"b2": 1, "K2": 500})
    assert found.continuum.values.tolist() == [True, False]
    line = found.sel(b1=1)
    assert named(line.kind)[:2] == ["unstable_node", "degenerate"]
    assert counts(line) == 2
    assert_allclose(line.x[1] + line.y[1], 500)


def test_a_conserved_total_gives_a_surface(named):
    model = sweep.Model("""
        new = min(x, beta*x*y)
        x[n+1] = x - new; y[n+1] = (1 - gamma)*y + new; z[n+1] = z + gamma*y
        x[0] = 990; y[0] = 10; z[0] = 0; beta = 0.0005; gamma = 0.2
    """)
    with pytest.warns(sweep.SweepWarning, match="total is conserved"):
        found = sweep.equilibria(model)
    assert named(found.kind) == ["degenerate"]
    assert found.y == 0


def test_a_point_does_not_depend_on_its_neighbours(mussels):
    job, cancel = plan(mussels, {"p": np.linspace(1e-4, 3e-4, 23)}), np.zeros(1, np.uint8)
    whole, copy = job.compute((slice(None),), cancel), pickle.loads(pickle.dumps(job))
    for part in (slice(0, 1), slice(7, 18)):
        for name, values in copy.compute((part,), cancel).items():
            assert_array_equal(values, whole[name][part])


def test_stored_lazy_and_repeated_results_agree(quota, tmp_path):
    arguments = {"over": {"h": [1, 5, 20]}, "fixed": {"K": 80}, "within": {"x": (10, np.inf)}}
    found = sweep.equilibria(quota, **arguments)
    with sweep.equilibria(quota, **arguments, out=tmp_path / "found.nc") as stored:
        xr.testing.assert_equal(stored, found)
        assert stored.stable.dtype == bool
    xr.testing.assert_equal(sweep.equilibria(quota, **arguments, lazy=True).compute(), found)
    again = sweep.equilibria(
        found.attrs["model"], {"h": found.h.values}, **json.loads(found.attrs["settings"])
    )
    xr.testing.assert_identical(again, found)


def test_starts_cover_the_box_and_its_faces(competition):
    job = plan(competition, within={"x": (0, 3000), "y": (0, 10)}, starts=32)
    starts = start_states(job.evaluate.problem)
    assert starts.shape == (32, 2)
    assert ((starts >= 0) & (starts <= [3000, 10])).all()
    assert len(np.unique(starts == 0, axis=0)) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"within": {"X": (0, 1)}}, "Did you mean 'x'"),
        ({"within": (0, 1)}, "maps states to bounds"),
        ({"within": {"x": 5}}, "must be two numbers"),
        ({"within": {"x": (1, 1)}}, "two different ends"),
        ({"within": {"x": (0, "K")}}, "must be one number"),
        ({"within": {"x": (0, np.nan)}}, "must be one number"),
        ({"most": 0}, "`most` must be a whole number"),
        ({"starts": 2.5}, "`starts` must be a whole number"),
        ({"over": {"kind": {"low": {"h": 1}}}}, "needs the name 'kind'"),
    ],
)
def test_bad_arguments(quota, arguments, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.equilibria(quota, **arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = season(0, 1, 2) - x; x(0) = 1", "depend on time"),
        ("x[n+1] = x/2 + (n > 5); x[0] = 1", "depend on the step number"),
        ("x[n+1] = x[n-5000]/2; x[0] = 1", "5,001"),
    ],
)
def test_unsuitable_models(text, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.equilibria(text)
