"""Any text gives a model or our own error, and valid arithmetic means what Python means."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import Model, ModelError, SweepError
from sweep.analyses.run import plan

PIECES = """x y r n t j dx/dt x' x[n+1] y[n] x(0) y[0] x[-1] x[n-r] 0 1 2.5 1e308
= = >= < == + - * / ^ ² ( ) [ ] , ; # and not ⁻¹ µ · \\ .
exp( sum( where( season( min( mod( final( series( orbit( first( rate( period() nan
i N N[i] N[1] N[i-1] [i] [i,j] .. prod( f( <- { } _ e 2_0 %% && ! .* np. round( lgamma( ifelse(
: -> += *= dt dW dx normal( poisson( data( steps interp( x(5)
c( array( rnorm( rbinom( rand randn Poisson( np.random.poisson( stats. norm.rvs( rng. sd= size= mu=""".split()
PIECES += ["at ", "every ", " from ", " to ", "when ", "\n", " "]
soup = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)
STARTS = ["", "dx/dt = r*x; x(0) = 1; r = 2\n", "x[0] = 1; r = 2\nx[n+1] = ", "x(0) = 1; r = 2\ndx/dt = "]

# Whole lines with gaps for formulas reach the later passes, which a soup seldom does.
LINES = """y = ?; K[i] = ?; K[2] = ?; K[?] = ?; K = [?, ?]; A[i, j] = ?; A = [[?, 1], [2, 3]]; k = ?..?
f(u) = ?; g(u, i) = ?; m(t) = ?; dN[1]/dt = ?; N[2][n+1] = ?; N[1](0) = ?; N[1][-1] = ?; N >= 0; z(0) = ?
at ?: x += ?; every ? from ? to ?: N[i] *= ?, z = ?; when ? > ?: N[?] = ?; z -> N[i]: ?; -> 2 z: ?
dz = ?*dt + ?*dW; dz[i] = ?*dW[i]; z[i](0) = ?; y <- ?, w <- ?; z_{n+1} = ?; y = data(steps); z' == ?
[p, q] = N; y = interp(t, [0, 1], [?, ?]); y = interp(?, K, K); at c(?, ?): x <- ?; at [?, 2]: u = ?, x += u
every 1: N[i] = ?, N[?] = ?; at 1: w[i] = ?, N -= w, x += sum(w); at 1: w = ?, w[1] = ?, N[j] = w[?]
at 1: x *= ?, N[1] = ? - x; z(0) = y(?); m = data(); y = m(t - ?); y = m[n-1]
K = c(?, ?); K = [1 2]""".replace("\n", "; ").split("; ")
TERMS = (
    "x r t n i j k u y z 0 1 2 2x N N[i] N[j] N[i-1] N[r] K K[i] A[i,j] N_0 x(0) dx/dt dN[i]/dt e^x".split()
)
CALLS = (
    "f(?) g(?,?) m(?) sum(?) sum(?,i) sum(?,k,1,?) prod(?,j) where(?,?,1) round(?) normal(?,1) N[?] ?*? ?==?"
    " rnorm(?,?) rnorm(1,sd=?) rand(Poisson(?)) rnbinom(1,?,?)"
)
MODELS = [
    "i, j = 1..2; r = 2; dx/dt = r*x; x(0) = 1; dN[i]/dt = -N; N[i](0) = i\n",
    "i, j = 1..2; r = 2; x[n+1] = r*x; x[0] = 1; N[i][n+1] = -N; N[i][0] = i\n",
]


def _filled(patterns, parts):
    def fill(pattern):
        gaps = st.tuples(*[parts] * pattern.count("?"))
        return gaps.map(lambda texts: pattern.replace("?", "%s") % texts)

    return st.sampled_from(patterns).flatmap(fill)


formulas = st.recursive(st.sampled_from(TERMS), lambda parts: _filled(CALLS.split(), parts), max_leaves=3)
lines = st.lists(_filled(LINES, formulas), min_size=1, max_size=3).map("\n".join)

pytestmark = pytest.mark.filterwarnings("ignore::sweep.SweepWarning")


def _check(read):
    try:
        model = read()
    except ModelError as error:
        assert str(error).startswith(("line ", "The "))
    else:
        assert Model(str(model)).equations.system == model.equations.system
        assert model._repr_latex_().startswith("$$")


@settings(max_examples=600)
@given(st.sampled_from(STARTS + MODELS), soup | st.text(max_size=30))
def test_any_text_gives_a_model_or_a_model_error(start, text):
    _check(lambda: Model(start + text))


@settings(max_examples=300)
@given(st.sampled_from(MODELS), lines)
def test_any_lines_give_a_model_or_a_model_error(start, text):
    _check(lambda: Model(start + text))
    _check(lambda: Model(start).extend(text))


@settings(max_examples=100)
@given(st.sampled_from(MODELS), _filled(["?", "series(?, 1)", "min(?)/?", "sum(max(?), i)"], formulas))
def test_any_record_of_arrays_gives_a_job_or_our_error(model, text):
    with suppress(SweepError):
        assert list(plan(model, until=4, record={"a": text}).outputs) == ["a", "status"]


def _combined(parts):
    return (
        st.tuples(parts, st.sampled_from([" + ", " - ", "*", "/", "**"]), parts).map("".join)
        | parts.map("({})".format)
        | parts.map("-{}".format)
    )


@settings(max_examples=150)
@given(st.recursive(st.sampled_from(["a", "b", "x"]), _combined, max_leaves=8))
def test_precedence_is_that_of_python(text):
    values = {"a": np.float64(1.25), "b": np.float64(0.75), "x": np.float64(1.5)}
    model = Model(f"dx/dt = {text.replace('**', '^')}; x(0) = 1.5; a = 1.25; b = 0.75")
    with np.errstate(all="ignore"):
        expected = eval(text, {}, values)
    assert model.equations.evaluate("rate(x)", {}) == pytest.approx(expected, nan_ok=True)


def _calls(parts):
    names = "final min max integral first series orbit strobe section where sum exp mod season rate x".split()
    calls = st.tuples(st.sampled_from(names), st.lists(parts, min_size=1, max_size=4).map(", ".join))
    signs = st.sampled_from([" + ", " < ", " == ", " and ", "/"])
    return calls.map(lambda call: "{}({})".format(*call)) | st.tuples(parts, signs, parts).map("".join)


@settings(max_examples=200)
@given(
    st.sampled_from(["dx/dt = r*x; x(0) = 1; r = 2", "x[n+1] = r*x; x[0] = 1; r = 2"]),
    st.recursive(st.sampled_from("x r j 0 2 0.5 n-1 t period() spectrum()".split()), _calls, max_leaves=6),
)
def test_any_record_gives_a_job_or_our_error(model, text):
    with suppress(SweepError):
        assert list(plan(model, until=4, record={"a": text}).outputs) == ["a", "status"]


_ELEMENTS = {"N[i]": {1, 2, 3, 4}, "N[j]": {2, 3, 4}, "N[k]": {2, 3}, "N[1]": {1}, "N[3]": {3}}


@given(st.lists(st.sampled_from(list(_ELEMENTS)), min_size=1, unique=True))
def test_in_any_order_an_element_takes_its_most_particular_change(targets):
    changes = ", ".join(f"{target} = {value}" for value, target in enumerate(targets))
    model = Model(f"i = 1..4; j = 2..4; k = 2..3; dN[i]/dt = 0; N[i](0) = 0; at 1: {changes}")
    expected = {}
    for target in sorted(targets, key=lambda target: -len(_ELEMENTS[target])):
        expected |= {label - 1: targets.index(target) for label in _ELEMENTS[target]}
    assert {k: value.tag for k, value in model.equations.system.events[0].changes} == expected


@given(
    st.lists(st.sampled_from(["n = 1", "mean = r + 1", "sd = x*r"]), unique=True),
    st.sampled_from([" ", "\n"]),
)
def test_named_arguments_may_come_in_any_order(arguments, space):
    mean, sd = ("r + 1" if "mean = r + 1" in arguments else 0), ("x*r" if "sd = x*r" in arguments else 1)
    theirs = Model(STARTS[2] + "rnorm(" + f",{space}".join(arguments) + ")")
    assert theirs.equations.with_draws == Model(f"{STARTS[2]}normal({mean}, {sd})").equations.with_draws
