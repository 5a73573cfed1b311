"""Total variation against closed forms, and on input that a failed estimator might give."""

import numpy as np
import pytest
from scipy import special, stats

from robustgauss.numerics.arrays import Gaussian
from robustgauss.theory.contamination import random_gaussian
from robustgauss.theory.total_variation import total_variation


def standard(d):
    return Gaussian(np.zeros(d), np.eye(d))


@pytest.mark.parametrize("d", [1, 2, 3, 50])
@pytest.mark.parametrize("ratio", [1 + 1e-7, 1.001, 1.3, 10, 1e4, 1e10])
def test_a_scaled_covariance_matches_the_chi_squared_formula(d, ratio):
    crossing = d * np.log(ratio) / (1 - 1 / ratio)
    exact = stats.chi2.cdf(crossing, d) - stats.chi2.cdf(crossing / ratio, d)
    wide = Gaussian(np.zeros(d), ratio * np.eye(d))
    assert total_variation(standard(d), wide) == pytest.approx(exact, rel=1e-4)
    assert total_variation(wide, standard(d)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("mean", [0.01, 0.5, 3, 30])
@pytest.mark.parametrize("variance", [1e-6, 0.5, 1.01, 400])
def test_one_dimension_matches_the_crossing_points(mean, variance):
    other = stats.norm(mean, np.sqrt(variance))
    ends = np.roots([1 - variance, -2 * mean, mean**2 + variance * np.log(variance)])
    exact = abs(np.diff(other.cdf(ends) - stats.norm.cdf(ends))[0])
    found = total_variation(standard(1), Gaussian(np.array([mean]), np.array([[variance]])))
    assert found == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("r", [1e-9, 0.1, 5, 1e4])
def test_equal_ill_conditioned_covariances(r):
    cov = random_gaussian(8, 0, condition=1e10).cov
    shifted = Gaussian(r * np.linalg.cholesky(cov)[:, 3], cov)
    found = total_variation(Gaussian(np.zeros(8), cov), shifted)
    assert found == pytest.approx(special.erf(r / 8**0.5), rel=1e-5)


def test_a_gaussian_is_at_distance_zero_from_itself():
    assert total_variation(random_gaussian(5, 0), random_gaussian(5, 0)) == 0


def test_units_do_not_matter():
    rng = np.random.default_rng(0)
    pair = [Gaussian(rng.normal(0, 0.2, 3), np.cov(rng.normal(size=(3, 40)))) for _ in range(2)]
    units = np.array([1e-120, 1, 1e120])
    scaled = [Gaussian(mean * units, cov * np.outer(units, units)) for mean, cov in pair]
    assert total_variation(*scaled) == pytest.approx(total_variation(*pair), rel=1e-6)


@pytest.mark.parametrize(
    "failed",
    [
        ([np.nan, 0], np.eye(2)),
        ([0, 0], [[np.inf, 0], [0, 1]]),
        ([0, 0], np.zeros((2, 2))),
        ([0, 0], np.ones((2, 2))),
        ([0, 0], [[1, 2], [2, 1]]),
        ([0, 0], -np.eye(2)),
        ([1e300, 0], np.eye(2)),
        ([0, 0], 1e300 * np.eye(2)),
        ([0, 0], 1e-300 * np.eye(2)),
    ],
)
def test_a_failed_estimate_is_at_distance_one(failed):
    assert total_variation(standard(2), failed) == total_variation(failed, standard(2)) == 1


def test_mismatched_dimensions_are_refused():
    with pytest.raises(ValueError, match="one d"):
        total_variation(standard(2), standard(3))
