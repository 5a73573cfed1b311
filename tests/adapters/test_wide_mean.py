"""`recover_mean` with at least as many columns as rows, or with thousands."""

import tracemalloc

import numpy as np
import pytest

import robustgauss as rg
from robustgauss.theory.contamination import random_gaussian

pytestmark = pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")


def normal(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def shift(r, d):
    return r * (np.arange(d) == 0)


ATTACKS = {
    **{f"shift {r:g}": lambda X, m, r=r: X[:m] + shift(r, X.shape[1]) for r in (4, 6, 9, 1e200)},
    "point": lambda X, m: 0 * X[:m] + shift(X.shape[1] ** 0.5, X.shape[1]),
    "near point": lambda X, m: 0 * X[:m] + shift(5, X.shape[1]),
    "copies": lambda X, m: X[-m:] + 0.01 * X[:m],
    "fan": lambda X, m: X[:m] + 20 * np.eye(X.shape[1])[np.arange(m) % 5],
    "scatter": lambda X, m: 2 * X[:m] + 1,
}


@pytest.mark.parametrize("attack", ATTACKS)
@pytest.mark.parametrize("n, d, share, told", [(250, 250, 0.1, True), (100, 500, 0.3, False)])
def test_the_error_is_near_that_of_the_clean_rows(attack, n, d, share, told):
    X, m = normal(n, d), int(share * n)
    X[:m] = ATTACKS[attack](X, m)
    fit = rg.recover_mean(X, share if told else None)
    assert np.linalg.norm(fit.mean) < 1.08 * np.linalg.norm(X[m:].mean(axis=0))
    assert fit.explained and fit.inliers == "gaussian"
    assert sum(step.removed for step in fit.steps) == (~fit.kept).sum()


@pytest.mark.parametrize("n, d", [(2, 2), (3, 50), (10, 10), (60, 200)])
def test_clean_rows_are_kept_and_explained(n, d):
    fits = [rg.recover_mean(normal(n, d, seed)) for seed in range(30)]
    assert np.mean([fit.kept.all() and fit.explained and not fit.notes for fit in fits]) >= 0.9


@pytest.mark.parametrize("cov", [None, np.full(10_000, 1.0)])
def test_no_square_matrix_of_the_columns_is_formed(cov):
    X = normal(300, 10_000)
    X[:30] += 0.3
    rg.recover_mean(X[:, :300])  # so that imports are not counted
    tracemalloc.start()
    try:
        fit = rg.recover_mean(X, cov=cov)
        flagged, peak = fit.outliers(X), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * X.nbytes and fit.kept.tolist() == [False] * 30 + [True] * 270
    assert flagged[:30].all()


def test_any_known_covariance_gives_the_whitened_answer():
    X = normal(60, 80)
    X[:6] += 1.5
    plain, sd = rg.recover_mean(X), np.geomspace(1e-6, 1e6, 80)
    assert not plain.kept[:6].any()
    full = np.linalg.cholesky(random_gaussian(80, 0).cov).T
    for root, cov in ((np.diag(sd), sd**2), (np.diag(sd), np.diag(sd**2)), (full, full.T @ full)):
        fit = rg.recover_mean(X @ root, cov=cov)
        assert np.array_equal(fit.kept, plain.kept) and np.allclose(fit.cov, root.T @ root)
        assert np.allclose(fit.mean @ np.linalg.inv(root), plain.mean)


@pytest.mark.parametrize("inliers", ["auto", "any"])
def test_inliers_that_are_not_gaussian_are_kept(inliers):
    rng = np.random.default_rng(0)
    X = normal(150, 300) * np.sqrt(6 / rng.chisquare(8, (150, 1)))
    X[:15] += 2
    fit = rg.recover_mean(X, inliers=inliers)
    assert fit.inliers == "any" and not fit.kept[:15].any() and fit.kept[15:].mean() > 0.95


@pytest.mark.parametrize("scale", [1e-25, 0.1, 5, 1e90])
def test_a_wrong_scale_is_reported_and_costs_no_rows(scale):
    with pytest.warns(rg.RobustGaussWarning, match="times the variance that cov gives"):
        assert rg.recover_mean(scale * normal(80, 200)).kept.mean() > 0.95
    with pytest.warns(rg.RobustGaussWarning, match="No Gaussian explains"):
        assert not rg.recover_mean(scale * normal(80, 200), inliers="gaussian").explained


def test_more_than_eps_is_announced():
    X = normal(100, 200)
    X[:30] += 3
    with pytest.warns(rg.RobustGaussWarning, match="removed 3. of 100 rows.*eps = 0.05"):
        assert not rg.recover_mean(X, 0.05).kept[:30].any()


@pytest.mark.parametrize("n", [3, 6])
def test_one_far_row_among_a_handful_is_removed(n):
    X = normal(n, 50)
    X[0] += 2
    assert rg.recover_mean(X).kept.tolist() == [False] + [True] * (n - 1)


def test_a_clean_table_of_flags_loses_no_rows():
    fit = rg.recover_mean((normal(200, 400) > 1.28) / 0.3)
    assert fit.kept.mean() > 0.98 and fit.inliers == "any"


def test_rows_outside_the_working_sample_are_judged_too(monkeypatch):
    monkeypatch.setattr("robustgauss.estimators.working_size", lambda n, d: 400)
    X = normal(1200, 1001)
    X[:120] += 0.5
    X[120:180] = X[-1] + 0.1 * X[120:180]
    X[180, 0] = np.nan
    fit = rg.recover_mean(X, nan_policy="omit")
    assert not fit.kept[:181].any() and fit.kept[181:].mean() > 0.99 and fit.explained
    assert np.allclose(fit.mean, fit.weights @ np.nan_to_num(X) / fit.weights.sum())
    lazy = pytest.importorskip("dask.array").from_array(X, chunks=(500, -1))
    assert np.allclose(rg.recover_mean(lazy, nan_policy="omit").mean, fit.mean, atol=1e-4)
