import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eucsep.geometry.bounds import LARGEST_SDP, least_trace


def matrices(count, size, seed=0):
    factors = np.random.default_rng(seed).standard_normal((count, size, size - 1))
    return [factor @ factor.T for factor in factors]


def assert_above(omega, given):
    for matrix in given:
        assert np.linalg.eigvalsh(omega - matrix)[0] >= -1e-13 * np.trace(omega)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_trace_is_that_of_the_semidefinite_program(count):
    given = matrices(count, 5)
    omega = cp.Variable((5, 5), symmetric=True)
    least = cp.Problem(cp.Minimize(cp.trace(omega)), [omega >> p for p in given]).solve(cp.CLARABEL)
    assert np.trace(least_trace(given)) == pytest.approx(least, rel=1e-6)
    assert_above(least_trace(given), given)


def test_large_matrices_get_a_valid_bound_below_their_sum():
    given = matrices(3, LARGEST_SDP + 1)
    assert_above(least_trace(given), given)
    assert np.trace(least_trace(given)) < 0.9 * np.trace(sum(given))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(2, 3), st.integers(-16, 16), st.integers(0, 99))
def test_units_do_not_matter(count, power, seed):
    given = matrices(count, 4, seed)
    scaled = least_trace([10.0**power * matrix for matrix in given])
    np.testing.assert_allclose(scaled / 10.0**power, least_trace(given), atol=1e-3)
