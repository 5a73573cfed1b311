"""`intervals`: coverage, width, and every kind of table."""

import dataclasses

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import robustgauss as rg
from robustgauss.results import intervals
from robustgauss.theory.contamination import poison

pytestmark = pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")

ROWS = np.random.default_rng(0).normal([5, -3, 1e6], [1, 0.01, 10], (2000, 3))


@pytest.fixture(scope="module")
def fit():
    return rg.recover_gaussian(ROWS, 0.1)


def of_columns(X, eps, **fields):
    """Intervals for many independent columns, from their plain moments."""
    rows = {"kept": np.ones(len(X), bool), "removed_by": np.full(len(X), -1), "steps": ()}
    moments = {"mean": np.nanmean(X, axis=0), "cov": np.nanvar(X, axis=0)}
    return rg.GaussianFit(**moments, eps=eps, _eps_given=True, **rows, **fields).intervals(X, 0.9)


def coverage(ends, truth=0):
    return ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean()


@pytest.mark.parametrize("attack", ["least_favourable_mean", "pinned", "cluster"])
@pytest.mark.parametrize("n", [40, 3000])
def test_they_cover_and_are_never_wider_than_the_quantiles(attack, n):
    X = np.hstack([poison(attack, n, 1, 0.1, rng=seed).rows for seed in range(100)])
    ends, c = of_columns(X, 0.1), int(stats.binom.ppf(0.05, n - n // 10, 0.5))
    low, high = np.sort(X, axis=0)[[c - 1, -c]]
    assert coverage(ends) >= 0.85
    assert (ends[:, 0] >= low - 1e-12).all() and (ends[:, 1] <= high + 1e-12).all()


def test_with_nothing_planted_the_level_is_not_wasted():
    X = np.random.default_rng(0).standard_normal((300, 300))
    assert 0.86 < coverage(of_columns(X, 0.0)) < 0.96


def test_rounded_values_do_not_give_a_point():
    X = np.random.default_rng(0).normal(0.3, 3, (3000, 30)).round()
    assert coverage(of_columns(X, 0.0), 0.3) == 1


@pytest.mark.parametrize("inliers", ["any", "gaussian"])
def test_skewed_columns_get_an_interval_for_the_mean_not_the_median(inliers):
    X = np.random.default_rng(0).exponential(size=(4000, 50))
    X[:80] = 0
    assert coverage(of_columns(X, 0.02, inliers=inliers), 1) >= 0.85


def test_a_tail_that_the_fit_removed_leaves_the_ends_in_order():
    X = np.random.default_rng(0).lognormal(0, 2, (2000, 3))
    ends = rg.recover_gaussian(X).intervals(X, eps=0)
    assert (ends[:, 0] < X.mean(axis=0)).all() and (X.mean(axis=0) < ends[:, 1]).all()


def test_the_default_covers_the_mean_of_a_long_tail():
    tables = np.random.default_rng(0).lognormal(0, 1, (60, 200, 3))
    ends = np.vstack([rg.recover_gaussian(X).intervals(X) for X in tables])
    assert coverage(ends, np.exp(0.5)) >= 0.9 and np.median(np.diff(ends)) < 1.3


def test_mostly_tied_columns_get_an_interval_for_the_mean():
    rng = np.random.default_rng(0)
    X = (rng.random((1000, 50)) < 0.3) * rng.uniform(0, 2, (1000, 50))
    assert coverage(of_columns(X, 0.0), 0.3) >= 0.8


def test_far_rows_do_not_stretch_an_interval_for_any_shape():
    X = np.random.default_rng(0).exponential(size=(3000, 3))
    X[:150] = 1e9
    ends = rg.recover_gaussian(X, 0.05, inliers="any").intervals(X)
    assert coverage(ends, 1) == 1 and np.diff(ends).max() < 0.8


def test_gaps_may_spare_the_planted_rows():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((2000, 40)) < 0.6, np.nan, rng.standard_normal((2000, 40)))
    X[:200] = rng.normal(2, 0.5, (200, 40))
    assert coverage(of_columns(X, 0.1, _nan_policy="marginalize")) >= 0.85


def test_every_kind_of_table_and_any_number_of_passes_agree(fit, tmp_path, monkeypatch):
    expected, frame = fit.intervals(ROWS), pd.DataFrame(ROWS)
    assert expected.shape == (3, 2) and coverage(expected, np.array([5, -3, 1e6])) == 1
    np.save(tmp_path / "rows.npy", ROWS)
    monkeypatch.setattr(intervals, "working_size", lambda n, d: n // 2)
    mapped, chunked = np.load(tmp_path / "rows.npy", "r"), da.from_array(ROWS, (700, 2))
    for X in frame[[2, 0, 1]], pl.from_numpy(ROWS), mapped, chunked:
        assert np.array_equal(fit.intervals(X), expected)


def test_a_larger_eps_or_level_is_wider(fit):
    width = np.diff(fit.intervals(ROWS))
    assert (np.diff(fit.intervals(ROWS, eps=0.2)) > width).all()
    assert (np.diff(fit.intervals(ROWS, 0.999)) > width).all()


def test_what_is_known_or_unknowable(fit):
    known = rg.recover_covariance(ROWS, 0.1, mean=[5, -3, 1e6])
    assert np.array_equal(known.intervals(ROWS).T, [known.mean] * 2)
    assert np.array_equal(fit.intervals(ROWS[:4]), [[-np.inf, np.inf]] * 3)
    flat = ROWS * [1, 0, 1]
    assert rg.recover_gaussian(flat, 0.1).intervals(flat)[1].tolist() == [0, 0]


def test_bad_input_is_refused(fit):
    holed = np.vstack([ROWS, [np.nan, 0, 0]])
    with pytest.raises(ValueError, match="missing or infinite"):
        fit.intervals(holed)
    omitting = dataclasses.replace(fit, _nan_policy="omit")
    assert np.array_equal(omitting.intervals(holed), fit.intervals(ROWS))
    with pytest.raises(ValueError, match="level is the chance"):
        fit.intervals(ROWS, 95)
    with pytest.raises(ValueError, match="eps"):
        fit.intervals(ROWS, eps=0.6)
