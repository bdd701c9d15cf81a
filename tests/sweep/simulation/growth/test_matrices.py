import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep.simulation.growth.matrices import (
    Matrices,
    dominant_value,
    dominant_vectors,
    next_generation_radius,
)


def matrices(stack, are_rates=False):
    return Matrices(Matrices.from_dense(stack).entries, stack.shape[1], len(stack), are_rates)


@pytest.mark.parametrize("are_rates", [False, True])
@pytest.mark.parametrize("size", [1, 2, 5, 16])
@pytest.mark.parametrize("kind", ["positive", "sparse", "signed", "wide"])
def test_the_dominant_eigenvalue_is_numpys(kind, size, are_rates):
    random = np.random.default_rng(size)
    stack = random.uniform(-0.2 * (kind == "signed"), 1, (200, size, size))
    stack *= random.random(stack.shape) < (0.4 if kind == "sparse" else 1)
    stack *= 10 ** random.uniform(-6 * (kind == "wide"), 0, stack.shape)
    stack -= are_rates * random.uniform(0, 3, (200, 1, size)) * np.eye(size)
    values = np.linalg.eigvals(stack)
    with np.errstate(all="ignore"):
        found = dominant_value(matrices(stack, are_rates))
        alone = dominant_value(matrices(stack[7:8], are_rates))
    assert_allclose(found, (values.real if are_rates else abs(values)).max(axis=1), rtol=1e-9, atol=1e-12)
    assert alone == found[7]


def test_a_repeated_or_complex_eigenvalue_has_no_vector():
    stack = np.array([[[2.0, 0], [0, 2]], [[1, -1], [1, 1]], [[2, 0], [0, 1]]])
    assert_allclose(abs(dominant_vectors(matrices(stack), False)), [[np.nan] * 2, [np.nan] * 2, [1, 0]])


def test_states_that_only_move_have_an_infinite_reproduction_number():
    there, back = np.random.default_rng(0).uniform(0, 1, (2, 500))
    moves = np.array([[-there, back], [there, -back]]).transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        found = next_generation_radius(matrices(moves, True), matrices(np.ones_like(moves)))
    assert np.isposinf(found).all()
