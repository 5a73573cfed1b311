"""Shrinkage and small-sample p-values, against their textbook formulas."""

import numpy as np
import pytest
from scipy import stats

import robustgauss as rg
from robustgauss.results.pvalues import Null


@pytest.mark.parametrize("weight", [0.2, 0.9])
def test_a_shrinkage_weight_is_the_share_taken_off_each_correlation(weight):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 20)) + rng.standard_normal((30, 1))
    fit = rg.recover_gaussian(X, 0, shrinkage=weight)
    sd = np.sqrt(fit.cov.diagonal())
    expected = (1 - weight) * np.corrcoef(X.T) + weight * np.eye(20)
    assert np.allclose(fit.cov / np.outer(sd, sd), expected)


N, K = 9, 4
EXACT = {  # (what is known, whether the fit rests on the row): the squared distance's distribution
    (None, False): stats.f(K, N - K, scale=(N + 1) * (N - 1) * K / (N * (N - K))),
    (None, True): stats.beta(K / 2, (N - K - 1) / 2, scale=(N - 1) ** 2 / N),
    ("mean", False): stats.f(K, N - K + 1, scale=N * K / (N - K + 1)),
    ("mean", True): stats.beta(K / 2, (N - K) / 2, scale=N),
    ("cov", False): stats.chi2(K, scale=(N + 1) / N),
    ("cov", True): stats.chi2(K, scale=(N - 1) / N),
}


@pytest.mark.parametrize(("known", "own"), EXACT)
def test_p_values_from_nine_rows_are_exact(known, own):
    levels, exact = np.array([0.9, 0.5, 0.025, 1e-4]), EXACT[known, own]
    found = Null(N, known).pvalues(exact.isf(levels), np.full(4, K), np.full(4, own))
    assert np.allclose(found, levels, rtol=1e-4, atol=0)
    assert np.isclose(Null(N, known).cutoff(0.975, K, own), exact.ppf(0.975), rtol=1e-4)
