"""The verifier refuses each way in which a program can be broken, and names the pass that broke it."""

from dataclasses import replace

import pytest

from sweep.kernels.backend.emitter import emit
from sweep.kernels.ir.builder import IRBuilder
from sweep.kernels.ir.expr import make_node, named_input, symbol
from sweep.kernels.ir.program import Form
from sweep.kernels.ir.statements import Assign
from sweep.kernels.ir.storage import temporary
from sweep.kernels.ir.verifier import InvalidProgram
from sweep.kernels.passes import pass_manager
from sweep.kernels.passes.rewriting import rewritten

X, S = named_input("x"), symbol("s")


def escaping_variable(p):
    with p.if_any(X > 0):
        y = p.variable("y", X)
    p.store(p.result("y"), 0, y)


def stray_break(p):
    with p.if_any(X > 0):
        p.break_if_any(X > 1)


def two_main_loops(p):
    for _ in range(2):
        with p.repeat(3, is_main=True):
            p.variable("y", X)


def nested_main_loop(p):
    with p.repeat(2), p.repeat(3, is_main=True):
        p.variable("y", X)


def clashing_names(p):
    p.variable("y", X)
    p.body.append(Assign([temporary("y_", 0)], [X]))


@pytest.mark.parametrize(
    ("write", "fault"),
    [
        (escaping_variable, "y_0 may be read before it is assigned"),
        (stray_break, "in no loop"),
        (two_main_loops, "several main loops"),
        (nested_main_loop, "within a counted loop"),
        (clashing_names, "Two things are called y_0"),
        (lambda p: p.set(p.variable("y", X > 0), 1), "A mask and a number"),
        (lambda p: p.set(X, 1), "input is assigned"),
        (lambda p: p.store(p.result("y", 2), 2, X), "has no row 2"),
        (lambda p: p.variable("y", p.memory("m", 2).row(0)), "never written"),
        (lambda p: p.variable("y", S + 1), "never given a value"),
        (lambda p: p.variable("y", make_node("past", (X,), 0)), "past is still used"),
        (lambda p: p.variable("y", make_node("sech", (X,))), "not in the table"),
        (lambda p: p.variable("y", make_node("exp", (X, X))), "exp has 2 arguments"),
        (lambda p: p.call(p.routine("f", [S], [S * S]), "y", [X, X]), "does not match"),
        (lambda p: p.call(p.routine("f", [S], [S * X]), "y", [X]), "never written or prepared"),
    ],
)
def test_a_broken_program(write, fault):
    write(p := IRBuilder())
    with pytest.raises(InvalidProgram, match=fault):
        emit(p, 4)


def without_hoisted_terms(program):
    def drop(old):
        return [] if isinstance(old, Assign) and old.targets[0].tag.array == "derived" else [old]

    return replace(program, body=rewritten(program.body, drop))


def forgetting_y(program):
    return replace(program, in_frame=frozenset(node for node in program.in_frame if node.tag.array != "y"))


@pytest.mark.parametrize(
    ("name", "damage", "form", "fault"),
    [
        ("hoist_parameter_terms", without_hoisted_terms, Form.UNROLL_AND_JAM, "derived0 may be read"),
        ("outline_cold_code", forgetting_y, Form.UNROLL_AND_JAM, "Functions share y_0"),
        ("interleave_frames", forgetting_y, Form.INTERLEAVED, "y_0 outlasts a yield"),
        ("select_instructions", None, Form.UNROLL_AND_JAM, "pow is still used"),
    ],
)
def test_a_broken_pass(name, damage, form, fault, monkeypatch):
    p = IRBuilder()
    y = p.variable("y", X)
    with p.repeat(3, is_main=True):
        p.set(y, y ** (X + 1))
    p.store(p.result("y"), 0, y)
    emit(p, 4, form)
    (sound,) = (each for each in pass_manager.PASSES if each.run.__name__ == name)

    def broken(program):
        return damage(sound.run(program)) if damage else program

    passes = [each._replace(run=broken) if each is sound else each for each in pass_manager.PASSES]
    monkeypatch.setattr(pass_manager, "PASSES", passes)
    with pytest.raises(InvalidProgram, match=f"After broken: {fault}"):
        emit(p, 4, form)
