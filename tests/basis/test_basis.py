import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import PolynomialFeatures

from skpce.basis._kernel import basis_for
from skpce.basis._multi_indices import count_terms, multi_indices

truncations = st.tuples(
    st.integers(1, 4),
    st.integers(0, 6),
    st.sampled_from([0.3, 0.5, 0.75, 1.0]),
    st.sampled_from([None, 1, 2]),
)


@given(truncations)
def test_indices_and_count_match_brute_force(truncation):
    n_inputs, degree, q, interaction = truncation
    expected = [
        row
        for row in product(range(degree + 1), repeat=n_inputs)
        if sum(p**q for p in row) <= degree**q + 1e-9
        and np.count_nonzero(row) <= (interaction or n_inputs)
    ]
    assert sorted(map(tuple, multi_indices(*truncation))) == expected
    assert count_terms(*truncation) == len(expected)


def test_order_is_that_of_polynomial_features():
    assert_array_equal(multi_indices(4, 3), PolynomialFeatures(3).fit(np.eye(4)).powers_)


def test_a_huge_basis_is_counted_and_refused():
    assert count_terms(100, 5) == math.comb(105, 5)
    with pytest.raises(ValueError, match=r"96,560,646 terms.*10,000.*Lower degree"):
        multi_indices(100, 5)


@given(truncations, st.sampled_from([1, 7, 300]), st.integers(1, 2))
def test_values_and_expansions_match_numpy(truncation, n_rows, n_outputs):
    rng = np.random.default_rng(0)
    indices = multi_indices(*truncation)
    U, coef = rng.normal(size=(n_rows, truncation[0])), rng.normal(size=(len(indices), n_outputs))
    expected = np.ones((len(indices), n_rows))
    for term, column in np.ndindex(indices.shape):
        p = indices[term, column]
        expected[term] *= hermeval(U[:, column], [0] * p + [1]) / math.sqrt(math.factorial(p))
    assert_allclose(basis_for(indices).values(U), expected, atol=1e-10)
    assert_allclose(basis_for(indices).expand(U, coef), expected.T @ coef, atol=1e-9)
