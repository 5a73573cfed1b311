"""Flattening, the fourth-moment operator and the good-set diagnostics, at their edges."""

import numpy as np
import pytest

from robustgauss.numerics.quadratics import even
from robustgauss.theory.good_sets import goodness, potential, repaired_potential
from robustgauss.theory.polynomials import flatten, fourth_moments, unflatten


@pytest.mark.parametrize("d", [0, 1, 2, 7])
def test_flattening_is_an_isometry_on_stacks(d):
    vectors = np.random.default_rng(0).standard_normal((3, d * (d + 1) // 2))
    matrices = unflatten(vectors)
    assert matrices.shape == (3, d, d) and np.array_equal(matrices, matrices.transpose(0, 2, 1))
    assert np.allclose(np.einsum("aij,bij->ab", matrices, matrices), vectors @ vectors.T)
    assert np.allclose(flatten(matrices), vectors)


def test_a_length_that_no_matrix_has_is_refused():
    with pytest.raises(ValueError, match="got 4"):
        unflatten(np.ones(4))


@pytest.mark.parametrize("n", [1, 4096, 10_001])
def test_the_operator_averages_over_every_row(n):
    rng = np.random.default_rng(0)
    rows, vector = rng.standard_normal((n, 3)), rng.standard_normal(6)
    direct = np.mean(even(unflatten(vector))(rows) ** 2)
    assert vector @ fourth_moments(rows) @ vector == pytest.approx(direct)


@pytest.mark.parametrize("d", [1, 3])
def test_goodness_of_a_single_point_is_its_hermite_norm(d):
    report = goodness(np.eye(1, d) * 2)
    second, fourth, flat = 3 / 2**0.5, -5 / 24**0.5, d - 1  # the Hermite polynomials at 2
    second_part = second**2 + flat / 2
    fourth_part = fourth**2 + flat * (3 / 8 + second**2 / 2) + flat * (flat - 1) / 8
    assert (report.squared_radius, report.mean, report.cov) == (4, 2, 1)
    assert report.quadratic_mean**2 == pytest.approx(4 + second_part)
    assert report.quartic_mean**2 == pytest.approx(second_part + fourth_part)


@pytest.mark.parametrize("rows", [np.ones(3), np.ones((0, 2)), np.full((3, 2), np.nan)])
def test_goodness_refuses_what_is_not_rows(rows):
    with pytest.raises(ValueError, match="shape"):
        goodness(rows)


def test_the_potentials_are_zero_after_a_perfect_filter_and_refuse_indices():
    planted = np.arange(10) < 2
    assert potential(planted, ~planted) == repaired_potential(planted, ~planted, 0.2) == 0
    with pytest.raises(ValueError, match="boolean masks"):
        potential(planted, np.arange(10))
