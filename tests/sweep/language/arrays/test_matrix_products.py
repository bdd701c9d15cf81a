import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep

A, B = np.array([[0, 1.5, 2], [0.5, 0, 0], [0, 0.25, 0.75]]), np.array([[1, 2, 3], [4, 5, 6]])
N, w = np.array([10, 20, 40]), np.array([1, 2, 3])
VALUES = f"A = {A.tolist()}; B = {B.tolist()}; w = {w.tolist()}"
START = f"N[0] = {N.tolist()}"


def rates(text):
    equations = sweep.Model(text).equations
    return [equations.evaluate(f"rate({name})", {}) for name in equations.states]


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("A @ N", A @ N),
        ("A %*% N", A @ N),
        ("A @ N[n]", A @ N),
        ("N @ A", N @ A),
        ("A @ A @ N", A @ A @ N),
        ("(A @ A) @ N", A @ A @ N),
        ("(A + 2*A) @ (N*N)", 3 * A @ (N * N)),
        ("N*A @ N", N * (A @ N)),
        ("A @ N^2/2", A @ N**2 / 2),
        ("-A @ sqrt(N)", -A @ np.sqrt(N)),
        ("N/(w @ N)", N / (w @ N)),
        ("N*sum(B @ N)", N * sum(B @ N)),
        ("(B @ N) @ B", B @ N @ B),
    ],
)
@pytest.mark.parametrize("left", ["N[n+1]", "i = 1..3; N[i][n+1]", "i, j = 1..3; N[j][n+1]"])
def test_a_product_is_numpys(left, right, expected):
    start = START if left[0] == "N" else START.replace("N", f"N[{left[-7]}]")
    assert_allclose(rates(f"{left} = {right}; {start}; {VALUES}"), expected, rtol=1e-14)


def test_a_product_is_the_sum_that_it_stands_for():
    model = "i, j = 0..2; dN[i]/dt = N*(1 - {}); N[i](0) = 1; A[i, j] = i + 2*j; every 1: N = {}"
    products, sums = (sweep.Model(model.format(x, x)) for x in ("A @ N", "sum(A[i, j]*N[j], j)"))
    assert products.equations.system == sums.equations.system
    assert "A @ N" in repr(products)


def test_a_record_of_a_product_has_its_index():
    ds = sweep.run(f"i = 1..3; N[i][n+1] = N; N[i][0] = 1; {VALUES}", until=0, record={"next": "N*A @ N"})
    assert ds.next.dims == ("i",)
    assert_allclose(ds.next, A.sum(axis=1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("N[n+1] = 2 @ N", "To multiply by a number"),
        ("N[n+1] = N @ B", "over 3 values .* over 2"),
        ("N[n+1] = N; x = A @ N", "This product has a value for each"),
        ("i, j = 1..3; N[n+1] = A[j, i] @ N", "named without subscripts"),
    ],
)
def test_a_product_that_has_no_meaning_is_refused(line, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.Model(f"{line}; {START}; {VALUES}")
