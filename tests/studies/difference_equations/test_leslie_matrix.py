import numpy as np
from numpy.testing import assert_allclose

import sweep


def test_the_study_has_numpys_eigenvectors(tmp_path):
    results = sweep.Study("leslie_matrix", out=tmp_path).execute()
    matrix = np.array([[0, 1.5, 1.2], [0.6, 0, 0], [0, 0.4, 0]])
    values, vectors = np.linalg.eig(matrix)
    best = values.real.argmax()
    value, right, left = values[best].real, vectors[:, best].real, np.linalg.inv(vectors)[best].real
    ages = results["ages"]
    assert_allclose([ages["lambda"], ages.R0], [value, 1.5 * 0.6 + 1.2 * 0.6 * 0.4], rtol=1e-12)
    assert_allclose([ages.share, ages.value], [right / right.sum(), left / left[0]], rtol=1e-12)
    expected = matrix * np.outer(left, right) / value
    assert_allclose(results["elasticities"]["lambda"], expected.ravel(), atol=1e-8)
    for result in results.values():
        result.close()
