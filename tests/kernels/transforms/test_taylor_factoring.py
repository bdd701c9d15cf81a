"""Rates rearranged for their series keep their values, and need fewer products."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep.kernels.ir.evaluate import evaluate
from sweep.kernels.ir.expr import apply, dependents, named_input, number, symbol, walk
from sweep.kernels.transforms.taylor_factoring import with_fewest_products

X, Y, Z = STATES = [symbol("state", k) for k in range(3)]
A, B = map(named_input, "ab")


def products(roots):
    moving = dependents(roots, STATES.__contains__)
    return [
        part
        for part in walk(roots)
        if (part.op == "mul" and moving.issuperset(part.args))
        or (part.op == "div" and part.args[1] in moving)
    ]


@pytest.mark.parametrize("seed", range(60))
def test_values_are_kept(seed):
    chance, parts = random.Random(seed), [X, Y, Z, A, B, number(2)]
    for _ in range(20):
        a, b = chance.choices(parts, k=2)
        forms = [a + b, a - b, -a, a * b, a * b * X, a / (1 + b * b), a * (1 / (A + Y)), a / (X + Z)]
        parts.append(chance.choice([*forms, apply("sin", a) * b, a / B]))
    roots = parts[-4:]
    values = dict(zip([*STATES, A, B], np.random.default_rng(seed).uniform(0.5, 1.5, (5, 4)), strict=True))
    for new, old in zip(with_fewest_products(roots, set(STATES)), roots, strict=True):
        assert_allclose(*evaluate([new, old], values), rtol=1e-9, atol=1e-9)


def test_a_shared_response_and_a_square_are_found():
    room = 1 + A * X
    rates = [X * (1 - X / B) - X * Y / room - X * Z / room, Y * X / room - Y, Z * (X / room) - Z]
    found = products(with_fewest_products(rates, set(STATES)))
    assert len(found) == 4
    assert X * X in found


@pytest.mark.parametrize("share", [X / (X + Y), X * (1 / (X + Y + 1e-295))])
def test_dwindling_states_are_divided_before_they_are_multiplied(share):
    rates = with_fewest_products([share * Y * Z, X * Y * Z, Y * X], set(STATES))
    values = {X: np.float64(1e-200), Y: np.float64(1e-200), Z: np.float64(1)}
    assert_allclose(evaluate(rates[:1], values), 0.5e-200)
