"""Mistakes get their line, a caret and the fix."""

import pytest

import sweep
from sweep import Model, ModelError, SweepError

FLOW = "dx/dt = growth*x\nx(0) = 1\ngrowth = 2\nK = 3\n"
MAP = "x[n+1] = x\nx[0] = 1\ny[0] = 1\nK = 3\n"


def test_the_layout_of_a_message():
    with pytest.raises(ModelError) as caught:
        Model(FLOW + "a = 1 + grwoth")
    assert str(caught.value).splitlines() == [
        "line 5: 'grwoth' is not defined. Did you mean 'growth'?",
        "    a = 1 + grwoth",
        "            ^^^^^^",
    ]


@pytest.mark.parametrize(
    ("start", "line", "marked", "fix"),
    [
        (FLOW, "a = 2 x", "x", "write 2*x"),
        (FLOW, "a = K(1 - x)", "(", "write K*(...)"),
        (FLOW, "a = x(1 - x)", "(", "write x*(...)"),
        (FLOW, "a = (x)(x)", "(", "write )*("),
        (FLOW, "a = Kx", "Kx", "K*x"),
        (FLOW, "a = KxK", "KxK", "K*x*K?"),
        (FLOW, "a = growthx(1 - x/K)", "growthx", "growth*x*(...)"),
        (FLOW, "a = xexp(1 - x/K)", "xexp", "x*exp(...)"),
        (FLOW, "a = maximum(x)", "maximum", "max(x)"),
        (FLOW, "v = [1, 2]; a = v[floor(t/2) + 1]", "v", "cannot change with time"),
        (FLOW, "v = [1, 2]; i = 1..2; a[i] = v[t]", "v", "interp(t, "),
        (FLOW, "v = [1, 2]; k = floor(t) + 1; a = v[k]", "k", "data(steps)"),
        (FLOW, "v = [1, 2]; a = v[floor(x)]", "x", "or with a state"),
        (MAP, "y[n+1] = v[n+1]; v = [1, 2]", "v", "cannot change with time"),
        (MAP, "y[n+1] = catch[n-1]; catch = x/2", "[", "cannot be read at this time"),
        (FLOW, "a = k", "k", "'K'"),
        (FLOW, "a = 0,5", ",", "0.5"),
        (FLOW, "a = exp(0,5)", "exp", "exp(x)"),
        (FLOW, "a = scipy.exp(x)", ".", "exp(x)"),
        (FLOW, "a = epx(x)", "epx", "'exp'"),
        (FLOW, "a = x if K else 1", "if", "where("),
        (FLOW, "a = x % 2", "%", "mod(a, b)"),
        (FLOW, "a = (1 + x", "(", "Add a ')'"),
        (FLOW, "a = 1 + x)", ")", "never opened"),
        (FLOW, "a = 1 +", "", "missing"),
        (FLOW, "a = b; b = a + 1", "a", "a needs b needs a"),
        (FLOW, "K = 4", "K", "already defined on line 4"),
        (FLOW, "x_0 = 4", "x_0", "already defined on line 2"),
        (FLOW, "x' = 4", "x'", "already defined on line 1"),
        (FLOW, "x = 4", "x", "x(0) ="),
        (FLOW, "t = 4", "t", "is time"),
        (FLOW, "dy/dt = 1", "dy/dt", "y(0) = 1"),
        (FLOW, "y' = 1; y(0) = x", "x", "not on states"),
        (FLOW, "y' = 1; y[0] = 1", "y[0]", "y[n+1] for a map"),
        (FLOW, "y[n+1] = 1", "y[n+1]", "every equation"),
        (FLOW, "y'' = 1", "y", "two equations"),
        (FLOW, "X >= 0", "X", "'x'"),
        (FLOW, "x > 1", "x", "x >= 0"),
        (FLOW, "a = x(t + 1)", "+", "looks back"),
        (FLOW, "a = x(t - x)", "-", "not on states"),
        (FLOW, "a = sum(x, K, 1, 2)", "K", "a new name"),
        (FLOW, "a = sum(j, j, 1, t)", "t", "not on states or time"),
        (FLOW, "a = 9^9^9^9", "^", "1.8e308"),
        (FLOW, "a = 1e999", "1e999", "1.8e308"),
        (FLOW, "a = __import__('os')", "'", "missing"),
        (FLOW, "a = x.__class__", ".", "no meaning"),
        (MAP, "y[n+1] = y[n+1]", "y[n+1]", "the new y needs the new y"),
        (MAP, "y[n+2] = y", "y", "x[n+1]"),
        (MAP, "y[n+1] = x[n+2]", "+", "n+1"),
        (MAP, "y[n+1] = x[n-0.5]", "-", "whole"),
        (MAP, "y[n+1] = x[n-1e9]", "-", "n-100000"),
        (MAP, "y[n+1] = x[n-x]", "[", "x[n-1]"),
        (MAP, "y[n] = x[n+1]", "y[n]", "beyond"),
        (MAP, "y[n+1] = t", "t", "time is 'n'"),
    ],
)
def test_mistakes(start, line, marked, fix):
    with pytest.raises(ModelError) as caught:
        Model(start + line)
    message, shown, caret = str(caught.value).splitlines()
    assert message.startswith("line 5: ")
    assert fix in message
    assert shown.strip() == line
    assert shown[caret.index("^") : len(caret)] == marked


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLOW + "a = " + "(" * 10_000 + "1" + ")" * 10_000, "nested over 100"),
        (FLOW + "a = " + "-" * 10_000 + "1", "nested over 100"),
        (FLOW + "a = " + "x^" * 10_000 + "1", "nested over 100"),
        (FLOW + "#" * 1_000_000, "limit is 1,000,000"),
        ("".join(f"x{k}' = 1; x{k}(0) = 0\n" for k in range(1001)), "at most 1,000 states"),
        ("", "no equation"),
        ("r = 1", "no equation"),
        ("logistic_map", "Model.load"),
        (None, "takes text"),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_limits_and_non_models(text, message):
    with pytest.raises(ModelError, match=message) as caught:
        Model(text)
    assert len(str(caught.value)) < 400


def test_loading_names_the_file_or_the_nearest_model(tmp_path):
    (tmp_path / "bad.model").write_text(FLOW + "a = 2 x")
    with pytest.raises(ModelError, match=r"bad\.model: line 5"):
        Model.load(tmp_path / "bad.model")
    with pytest.raises(SweepError, match="Did you mean 'benthic_one'"):
        Model.load("benthic_on")


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        *((word, "discard") for word in ("burn_in", "burnin", "transient", "Ttr", "spin_up", "warmup")),
        *((word, "until") for word in ("tmax", "t_end", "tspan", "times")),
        ("nsim", "replicates"),
        ("parms", "fixed"),
        ("reltol", "rtol"),
    ],
)
def test_the_settings_of_other_tools_are_translated(theirs, ours):
    with pytest.raises(SweepError, match=f"Did you mean '{ours}'"):
        sweep.run(FLOW, **{theirs: 1})


@pytest.mark.parametrize(
    ("record", "advice"),
    [
        ("maximum(x)", r"max\(x\)"),
        ("np.minimum(x)", r"min\(x\)"),
        ("argmax(x)", "time_of_max"),
        ("avg(x)", "'mean'"),
    ],
)
def test_the_records_of_other_tools_are_translated(record, advice):
    with pytest.raises(ModelError, match=advice):
        sweep.run(FLOW, until=1, record={"a": record})


def test_an_average_without_noise_is_taken_for_a_mean_over_time():
    with pytest.raises(SweepError, match=r"write mean\(x\)"):
        sweep.run(FLOW, until=1, record={"a": "average(x)"})
