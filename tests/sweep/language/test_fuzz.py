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
exp( sum( where( season( min( mod( final( series( orbit( first( rate( period() nan""".split()
soup = st.lists(st.sampled_from([*PIECES, "\n", " "]), max_size=14).map("".join)
STARTS = ["", "dx/dt = r*x; x(0) = 1; r = 2\n", "x[0] = 1; r = 2\nx[n+1] = ", "x(0) = 1; r = 2\ndx/dt = "]


@settings(max_examples=600)
@given(st.sampled_from(STARTS), soup | st.text(max_size=30))
def test_any_text_gives_a_model_or_a_model_error(start, text):
    try:
        model = Model(start + text)
    except ModelError as error:
        assert str(error).startswith(("line ", "The model has no equation"))
    else:
        assert Model(str(model)).equations.system == model.equations.system
        assert model._repr_latex_().startswith("$$")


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
