"""Fitting with nan_policy="marginalize"."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest

import robustgauss as rg
from robustgauss import estimators
from robustgauss.numerics.arrays import Gaussian
from robustgauss.theory.contamination import poison, random_gaussian
from robustgauss.theory.total_variation import total_variation

pytestmark = pytest.mark.filterwarnings("error", "ignore:60 rows are too few")
recover = partial(rg.recover_gaussian, nan_policy="marginalize")


def with_missing(X, share, seed=1):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def error(truth, fit):
    return total_variation(truth, Gaussian(fit.mean, fit.cov))


def table(n, d, distance=8, share=0.15):
    X, planted, truth = poison("cluster", n, d, 0.1, truth=random_gaussian(d, 0), distance=distance)
    return with_missing(X, share), planted, truth


@pytest.mark.parametrize("distance", [3, 1e6])
def test_planted_rows_near_or_far_cost_little(distance):
    X, _, truth = table(5000, 15, distance)
    assert error(truth, recover(X)) < 0.12


def test_a_table_with_hardly_a_complete_row():
    X, planted, _ = table(500, 30, distance=20, share=0.1)
    fit = recover(X)
    assert fit.shrinkage == 0 and fit.kept[~planted].mean() > 0.95 and not fit.kept[planted].any()
    assert fit.outliers(X)[planted].all() and fit.outliers(X)[~planted].mean() < 0.06


def test_a_known_mean_or_covariance():
    X, _, truth = table(2000, 4)
    options = {"nan_policy": "marginalize"}
    known_cov = rg.recover_mean(X, cov=truth.cov, **options)
    known_mean = rg.recover_covariance(X, mean=truth.mean, **options)
    assert np.allclose(known_cov.cov, truth.cov) and np.array_equal(known_mean.mean, truth.mean)
    assert error(truth, known_cov) < 0.04 and error(truth, known_mean) < 0.06


def test_every_container_gives_the_same_fit():
    X, _, _ = table(400, 3)
    expected = recover(X)
    frames = pd.DataFrame(X).astype("Float64"), pl.DataFrame(X).fill_nan(None)
    for other in (*frames, np.ma.masked_invalid(X), da.from_array(X, 150)):
        fit = recover(other)
        assert np.array_equal(fit.kept, expected.kept) and np.allclose(fit.cov, expected.cov)


def test_a_complete_table_is_fitted_as_usual():
    X, _, _ = table(400, 3, share=0)
    assert np.array_equal(recover(X).cov, rg.recover_gaussian(X).cov)


def test_rows_beyond_the_working_sample_are_filled_as_they_are_read(monkeypatch):
    monkeypatch.setattr(estimators, "working_size", lambda n, d: min(n, 4000))
    X, planted, truth = table(30_000, 4, distance=30, share=0.1)
    fit, lazy = recover(X), recover(da.from_array(X, 7000))
    assert error(truth, fit) < 0.03 and np.array_equal(fit.kept, lazy.kept)
    assert fit.kept[planted].mean() < 0.05 and fit.kept[~planted].mean() > 0.98


def test_empty_and_infinite_rows_are_omitted_and_an_empty_column_is_refused():
    X, _, _ = table(400, 3, share=0.05)
    X[0], X[1, 0] = np.nan, np.inf
    fit = recover(X)
    assert fit.removed_by[:2].tolist() == [-2, -2] and fit.outliers(X)[:2].tolist() == [False, True]
    with pytest.raises(ValueError, match="too few values to fit in column 'void'"):
        recover(pd.DataFrame(X, columns=list("abc")).assign(void=np.nan))
    with pytest.raises(ValueError, match="Every row of X is empty"):
        recover(np.full((9, 2), np.nan))


def test_columns_that_never_meet_are_named():
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((400, 3)), columns=list("abc"))
    frame.loc[:199, "a"] = frame.loc[200:, "c"] = np.nan
    with pytest.warns(rg.RobustGaussWarning, match="both of the columns 'a', 'c'"):
        assert np.allclose(np.diag(recover(frame).cov), 1, atol=0.25)


def test_missing_values_that_depend_on_another_column_leave_no_bias():
    truth = Gaussian(np.zeros(2), np.array([[1, 0.8], [0.8, 1]]))
    X = truth.draw(3000, np.random.default_rng(0))
    X[X[:, 0] > 0.3, 1] = np.nan
    assert error(truth, recover(X)) < 0.05


@pytest.mark.parametrize(
    "extra, message",
    [(lambda X: 0 * X[:, 0] + 7, "column 3 is constant"), (lambda X: X.sum(axis=1), "collinear")],
)
@pytest.mark.parametrize("decimals", [15, 1])
def test_a_redundant_column_is_reported_as_in_a_complete_table(extra, message, decimals):
    X = np.random.default_rng(0).standard_normal((1000, 3)).round(decimals)
    X[:50] += 9
    X = with_missing(np.column_stack([X, extra(X)]), 0.1)
    with pytest.warns(rg.RobustGaussWarning, match=f"rank 3 of 4.*{message}"):
        fit = recover(X)
    assert np.allclose(fit.cov[:3, :3], np.eye(3), atol=0.15) and not fit.kept[:50].any()
    assert fit.kept[50:].mean() > 0.97 and fit.outliers(X)[50:].mean() < 0.06


def test_units_and_wild_cells_do_not_matter():
    X, units = with_missing(np.random.default_rng(0).standard_normal((600, 3)), 0.1), [1e-9, 1, 1e9]
    X *= units
    X[:10, 0], X[10:20, 1], X[20:30, 2] = 1e308, -1e30, 1e12
    fit = recover(X)
    assert not fit.kept[:30].any() and fit.kept[30:].mean() > 0.97
    assert np.allclose(fit.cov / np.outer(units, units), np.eye(3), atol=0.2)


@pytest.mark.parametrize("function", [rg.recover_gaussian, rg.recover_mean])
def test_missing_values_in_a_wide_table(function):
    X = np.random.default_rng(0).standard_normal((60, 100))
    X[:6] += 3
    fit = function(X := with_missing(X, 0.1), nan_policy="marginalize")
    assert not fit.kept[:6].any() and fit.kept[6:].mean() > 0.9 and np.abs(fit.mean).max() < 0.6
    assert fit.outliers(X)[:6].all() and fit.outliers(X)[6:].mean() < 0.12


def test_what_would_take_hours_is_refused():
    with pytest.raises(ValueError, match="too long on 500 rows of 2000 columns"):
        recover(np.broadcast_to(np.where(np.arange(2000) % 2, np.nan, 1), (500, 2000)))


def test_rows_that_missing_values_make_too_few_are_shrunk():
    X = with_missing(np.random.default_rng(0).standard_normal((130, 30)), 0.3)
    with pytest.warns(rg.RobustGaussWarning, match="130 rows with so many missing values"):
        assert np.linalg.eigvalsh(recover(X).cov)[0] > 0.3


@pytest.mark.parametrize(
    "shift, thin, options",
    [
        (20, [0], {}),
        (1e6, [0], {}),
        (5, [0, 1], {}),
        (20, [0], {"cov": np.eye(4)}),
        (20, [0], {"mean": np.zeros(4)}),
    ],
)
def test_a_column_that_is_mostly_seen_in_bad_rows(shift, thin, options):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 4))
    X[:300] += shift
    X[300:, thin] = np.where(rng.random((1700, len(thin))) < 0.9, np.nan, X[300:, thin])
    function = rg.recover_mean if "cov" in options else rg.recover_gaussian
    function = rg.recover_covariance if "mean" in options else function
    fit = function(X, 0.15, nan_policy="marginalize", **options)
    assert np.abs(fit.mean).max() < 0.25 and np.allclose(np.diag(fit.cov), 1, atol=0.3)
    assert fit.kept[:300].mean() < 0.02 and fit.kept[300:].mean() > 0.98


def test_a_column_that_only_bad_rows_have_is_named():
    X = np.random.default_rng(0).standard_normal((500, 3))
    X[:25] += 20
    X[25:, 0] = np.nan
    with pytest.warns(rg.RobustGaussWarning, match="were removed have a value in column 0"):
        assert np.abs(recover(X).mean[1:]).max() < 0.2


def test_the_seed_governs_the_draws(monkeypatch):
    def show(problem):
        raise LookupError(problem.working.rows)

    def filled(rng):
        with pytest.raises(LookupError) as shown:
            recover(table(200, 3)[0], rng=rng)
        return shown.value.args[0]

    monkeypatch.setattr(estimators, "fit_tuned", show)
    assert np.array_equal(filled(1), filled(1)) and not np.array_equal(filled(1), filled(2))


def test_a_row_is_not_removed_for_lacking_a_flag():
    rng = np.random.default_rng(0)
    whole = np.column_stack([rng.standard_normal((1000, 3)), rng.random(1000) < 0.4])
    X = whole.copy()
    X[:50, 3] = np.nan
    fit = recover(X)
    assert fit.kept[:50].mean() > 0.95 and np.allclose(fit.cov, np.cov(whole.T), atol=0.02)
