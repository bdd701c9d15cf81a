"""The generator against its published answers, and each sampler's whole distribution against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sweep
from sweep.kernels.backend.launch import Kernel
from sweep.kernels.ir.builder import IRBuilder, output_of
from sweep.kernels.ir.expr import make_node, named_input
from sweep.kernels.ir.operations import OPERATIONS
from sweep.kernels.ir.operations.definition import Notation, Spelling
from sweep.kernels.model.status import Status

DRAWS = 400_000
UNLIKELY = 1e-4

# Counter, key and output of Philox4x32-10, from the file kat_vectors of Random123 (D. E. Shaw Research)
KNOWN_ANSWERS = [
    ([0, 0, 0, 0], [0, 0], [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def test_the_generator_gives_its_published_answers(monkeypatch):
    uniforms = OPERATIONS["two_uniforms"]  # No model calls the bare generator, so it has no entry of its own.
    monkeypatch.setitem(
        OPERATIONS, "philox4x32", replace(uniforms, arity=6, spelling=Spelling(Notation.CALL, "philox4x32"))
    )
    program, words = IRBuilder(), tuple(named_input(f"word {k}") for k in range(6))
    for call in make_node("philox4x32", words), make_node("two_uniforms", words[:2]):
        for position in range(2):
            program.store(program.result(f"{call.op} {position}"), 0, output_of(call, position))
    given = np.array([counter + key for counter, key, _ in KNOWN_ANSWERS], np.uint64).T.view(float)
    inputs = {word.tag: column for word, column in zip(words, given, strict=True)}
    found = np.hstack([*Kernel.from_program(program, 1)(inputs, (3,), np.zeros(1, np.uint8)).values()])
    expected = [[a << 32 | b, c << 32 | d] for _, _, (a, b, c, d) in KNOWN_ANSWERS]
    assert found[:, :2].view(np.uint64).tolist() == expected
    assert found[0, 2:].tolist() == [((random >> 12) + 0.5) / 2**52 for random in expected[0]]


def run(call, a, b, replicates=DRAWS):
    model = f"x[n+1] = {call}; x[0] = 0; a = 1; b = 1"
    return sweep.run(model, until=1, fixed={"a": a, "b": b}, replicates=replicates, threads=1)


def fit(sample, law):
    """Return the p-value of a chi-squared test on classes that reach far into both tails."""
    tail = np.geomspace(20 / len(sample), 0.01, 8)
    edges = np.unique(law.ppf(np.concatenate([tail, np.linspace(0.02, 0.98, 97), 1 - tail])))
    if hasattr(law, "pmf"):
        edges = np.union1d(edges, edges[:1] - 1)
        edges = edges[(law.cdf(edges) > 5 / len(sample)) & (law.sf(edges) > 5 / len(sample))]
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    return stats.chisquare(observed, len(sample) * np.diff([0, *law.cdf(edges), 1])).pvalue


LAWS = {
    "normal(a, b)": (stats.norm, [(0, 1), (1e9, 3), (-2, 1e-9)]),
    "lognormal(a, b)": (lambda a, b: stats.lognorm(b, scale=np.exp(a)), [(0, 1e-6), (1, 0.5), (50, 20)]),
    "uniform(a, b)": (lambda a, b: stats.uniform(a, b - a), [(0, 1e-9), (-1, 3), (0, 1e12)]),
    "exponential(a)": (lambda a, b: stats.expon(scale=a), [(1e-9, 0), (2, 0), (1e9, 0)]),
    "gamma(a, b)": (lambda a, b: stats.gamma(a, scale=b), [(0.02, 1), (0.7, 2), (1, 1), (4.5, 3), (1e15, 1)]),
    "poisson(a)": (
        lambda a, b: stats.poisson(a),
        [(a, 0) for a in (1e-3, 0.7, 9, 31.99, 32, 47.3, 1000.5, 1e6, 1e9)],
    ),
    "binomial(a, b)": (
        stats.binom,
        [
            *[(1, 0.3), (7, 0.5), (20, 0.93), (63, 0.5), (64, 0.5), (90, 0.6), (1000, 0.033), (5000, 0.25)],
            *[(10**9, 2e-9), (10**9, 1e-7), (10**9, 0.4), (10**9, 1 - 1e-8)],
        ],
    ),
    "negbin(a, b)": (lambda a, b: stats.nbinom(b, b / (a + b)), [(0.01, 0.1), (5, 2), (300, 0.5), (1e9, 40)]),
}


@pytest.mark.parametrize(("call", "a", "b"), [(call, *each) for call in LAWS for each in LAWS[call][1]])
def test_whole_distribution(call, a, b):
    assert fit(run(call, a, b).x.values, LAWS[call][0](a, b)) > UNLIKELY


@pytest.mark.parametrize(("call", "a", "b"), [("poisson(a)", 1e15, 0), ("binomial(a, b)", 2e15, 0.5)])
def test_counts_too_large_for_scipy_are_normal_and_as_often_odd_as_even(call, a, b):
    sample = run(call, a, b).x.values
    assert fit(sample, stats.norm(1e15, np.sqrt(1e15 * (1 - b)))) > UNLIKELY
    assert stats.binomtest(int((sample % 2).sum()), DRAWS).pvalue > UNLIKELY


def test_a_rare_count_is_as_rare_as_it_should_be():
    def total(mean):
        model = "x[n+1] = x + poisson(a); x[0] = 0; a = 1"
        return int(sweep.run(model, until=20_000, fixed={"a": mean}, replicates=1000).x.sum())

    assert stats.poisson(200).ppf(UNLIKELY) < total(1e-5) < stats.poisson(200).isf(UNLIKELY)
    assert total(1e-9) <= stats.poisson(0.02).isf(UNLIKELY)


@pytest.mark.parametrize(
    ("call", "a", "b", "value"),
    [
        ("normal(a, b)", 3, 0, 3),
        ("uniform(a, b)", 2, 2, 2),
        ("exponential(a)", 0, 0, 0),
        ("gamma(a, b)", 0, 1, 0),
        ("poisson(a)", 0, 0, 0),
        ("poisson(a)", -1e-17, 0, 0),
        ("poisson(a)", 1e300, 0, 1e300),
        ("binomial(a, b)", 0, 0.5, 0),
        ("binomial(a, b)", 1e9, 0, 0),
        ("binomial(a, b)", 1e9, 1, 1e9),
        ("binomial(a, b)", 0.1 * 3 * 100, 1 + 2e-16, 30),
        ("negbin(a, b)", 0, 0, 0),
    ],
)
def test_limits_that_leave_nothing_to_chance(call, a, b, value):
    assert (run(call, a, b, 100).x == value).all()


def test_an_infinite_size_is_poisson():
    assert fit(run("negbin(a, b)", 4, np.inf).x.values, stats.poisson(4)) > UNLIKELY


@pytest.mark.parametrize(
    ("call", "a", "b"),
    [
        ("normal(a, b)", 0, -1),
        ("lognormal(a, b)", 0, -1),
        ("uniform(a, b)", 2, 1),
        ("exponential(a)", -1, 0),
        ("gamma(a, b)", -1, 1),
        ("gamma(a, b)", 1, -1),
        ("poisson(a)", -1e-6, 0),
        ("binomial(a, b)", 2.5, 0.5),
        ("binomial(a, b)", -3, 0.5),
        ("binomial(a, b)", 3, 1.001),
        ("negbin(a, b)", 3, 0),
    ],
)
def test_an_impossible_argument_fails_the_point(call, a, b):
    with pytest.warns(sweep.SweepWarning, match="3 impossible"):
        result = run(call, a, b, 3)
    assert (result.status == Status.IMPOSSIBLE).all()
    assert result.x.isnull().all()


@pytest.mark.parametrize("call", ["gamma(a, b)", "poisson(a)", "binomial(a, b)", "negbin(a, b)"])
def test_an_infinite_argument_does_not_hang(call):
    with pytest.warns(sweep.SweepWarning, match="3 diverged"):
        run(call, np.inf, 0.5, 3)


@pytest.mark.parametrize(("call", "small"), [("poisson(a)", 3), ("binomial(a, b)", 6), ("gamma(a, b)", 0.5)])
def test_a_lane_is_not_disturbed_by_its_neighbours(call, small):
    model, settings = f"x[n+1] = {call}; x[0] = 0; a = 1; b = 1", {"until": 1, "fixed": {"b": 0.5}}
    with pytest.warns(sweep.SweepWarning):
        mixed = sweep.run(model, {"a": [small, -1, 500, 1e9]}, replicates=3, **settings)
    for a in (small, 500, 1e9):
        np.testing.assert_array_equal(mixed.x.sel(a=a), run(call, a, 0.5, 3).x)
