"""The readable source has comments and a key, and neither reaches what is compiled."""

import ast
import re

import pytest

from sweep.kernels.backend import library
from sweep.kernels.backend.emitter import emit
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import apply, named_input
from sweep.kernels.ir.operations import OPERATIONS, Notation
from sweep.kernels.ir.program import Form

FORMS = {
    "wide": (2, Form.UNROLL_AND_JAM),
    "interleaved": (2, Form.INTERLEAVED),
    "looped": (60, Form.INTERLEAVED),
}


def source(form, is_commented=True, parameter="parameter r"):
    (size, asked), p, r = FORMS[form], IRBuilder(), named_input(parameter)
    comment = p.comment if is_commented else lambda text: None
    comment("Initial conditions")
    y = p.variables("y", [r + k for k in range(size)])
    for k, variable in enumerate(y if is_commented else ()):
        p.describe(variable, "state", state=k)
    comment("Steps")
    with p.repeat(3, is_main=True) as iteration:
        with p.if_any(r > 1):
            comment("Nothing happens")
        comment("Growth")
        p.set_all(y, [r * value + apply("sin", iteration) for value in y])
    comment("Records")
    result = p.result("stock", size)
    for k, value in enumerate(y):
        p.store(result, k, value)
    return emit(p, 4, asked)


@pytest.mark.parametrize("form", FORMS)
def test_comments_change_nothing_that_is_compiled(form):
    plain, commented = source(form, is_commented=False), source(form)
    assert commented.text == plain.text
    assert "#" not in commented.text
    assert ast.dump(ast.parse(commented.annotated())) == ast.dump(ast.parse(plain.text))


@pytest.mark.parametrize("form", FORMS)
def test_each_phase_is_named_before_its_work(form):
    kernel = source(form).annotated().split("def kernel")[1]
    assert re.search(
        r"#.* Initial conditions.*# Steps.*while .*# Growth.*fma\(.*# Records", kernel, re.DOTALL
    )
    assert "Nothing happens" not in kernel


@pytest.mark.parametrize("form", FORMS)
def test_the_key_finds_states_inputs_and_outputs(form):
    made = source(form)
    text = made.annotated(["hares", "lynx"])
    assert re.search(r"^#.* row \d+ +state lynx$", text, re.MULTILINE)
    assert re.search(rf"^#.* row {made.inputs['parameter r']} +parameter r$", text, re.MULTILINE)
    assert re.search(rf"^#.* row {made.result_rows[0][1]} +output stock$", text, re.MULTILINE)


@pytest.mark.parametrize("gap", ["\n", "\r", "\x0c", "\x00", "\x85", "\u2028", "\\\n", " " * 200])
def test_names_stay_text(gap):
    name = f"a{gap}raise SystemExit"
    made = source("wide", parameter=name)
    text = made.annotated([name, name])
    assert ast.dump(ast.parse(text)) == ast.dump(ast.parse(made.text))
    assert [line[0] for line in text.splitlines() if "SystemExit" in line] == ["#"] * 3


def test_every_function_in_the_table_has_a_vector_implementation():
    names = {each.spelling.text for each in OPERATIONS.values() if each.spelling.notation is Notation.CALL}
    assert all(callable(getattr(library, name)) for name in names - {"abs"})
    with pytest.raises(NotImplementedError, match="'sech' has no vector implementation"):
        exec("from sweep.kernels.backend.library import sech")
