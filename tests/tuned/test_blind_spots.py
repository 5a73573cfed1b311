"""Attacks that are built to escape the searches."""

import numpy as np
import pytest

import robustgauss as rg


@pytest.mark.parametrize("first, near, far", [(1200, 2.61, -2.76), (1800, 2.39, -3.45)])
def test_unequal_slabs_that_hide_from_four_moments_are_mostly_found(first, near, far):
    found = 0
    for seed in range(5):
        X = np.random.default_rng(seed).standard_normal((20_000, 40))
        X[:first, 0], X[first:2000, 0] = near, far
        found += abs(rg.recover_gaussian(X).cov[0, 0] - 1) < 0.1  # the sample's is above 1.5
    assert found >= 3


@pytest.mark.parametrize("directions, radius", [(2, 3.5), (3, 4.5), (4, 4.5)])
def test_rows_on_a_sphere_are_mostly_found_in_a_small_table(directions, radius):
    found = 0
    for seed in range(10):
        X = np.random.default_rng(seed).standard_normal((400, 4))
        X[:40, :directions] *= radius / np.linalg.norm(X[:40, :directions], axis=1, keepdims=True)
        # Without eps, a sphere in so few rows is as often read as Student's long tails.
        found += rg.recover_gaussian(X, 0.1 if directions == 3 else None).kept[:40].mean() < 0.2
    assert found >= 7


@pytest.mark.parametrize("directions, radius", [(2, 3), (3, 3.5), (4, 4)])
def test_rows_on_a_sphere_are_found(directions, radius):
    variances = []
    for seed in range(5):
        X = np.random.default_rng(seed).standard_normal((2000, 10))
        X[:200, :directions] *= radius / np.linalg.norm(X[:200, :directions], axis=1, keepdims=True)
        variances.append(np.diag(rg.recover_gaussian(X).cov)[:directions].mean())
    assert abs(np.mean(variances) - 1) < 0.08  # the sample's is above 1.29


@pytest.mark.parametrize("seed", range(3))
def test_doubled_tails_of_one_direction_are_found(seed):
    X = np.random.default_rng(seed).standard_normal((100_000, 3))
    tails = X[np.argsort(np.abs(X[:, 0]))[-500:]]
    fit = rg.recover_covariance(np.vstack([X, tails]), 0.005, mean=np.zeros(3))
    assert np.linalg.norm(fit.cov - X.T @ X / len(X)) < 3 * 0.005  # the sample's is 8.5 eps
