"""Per-row answers: p-values, residuals and the report, for every kind of table."""

import dataclasses
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import robustgauss as rg
from robustgauss.results.metric import cutoffs
from robustgauss.results.pvalues import Null, learn_tail

pytestmark = pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")

NAMES = list("abcde")
COV = 0.9 ** np.abs(np.subtract.outer(range(5), range(5)))
ROWS = np.random.default_rng(0).multivariate_normal(np.zeros(5), COV, 400)
ROWS[7] = [1.5, 1.5, -1, 1.5, 1.5]  # each cell is ordinary, and the odd one is the smallest
FRAME = pd.DataFrame(ROWS, [f"row {i}" for i in range(400)], NAMES)


@pytest.fixture(scope="module")
def fit():
    return rg.recover_gaussian(FRAME)


def by_hand(mean, cov, n=10**6, **fields):
    """A fit of so many rows that its distribution is chi-squared."""
    rows = {"kept": np.ones(n, bool), "removed_by": np.full(n, -1, np.int16), "steps": ()}
    return rg.GaussianFit(mean=np.array(mean, float), cov=cov, eps=0.0, **rows, **fields)


def test_a_row_that_is_odd_only_among_its_neighbours_gets_the_right_column(fit):
    report = fit.report(FRAME)
    assert list(report.columns) == ["distance", "p_value", "outlier", "column"]
    assert report.p_value.idxmin() == "row 7" and report.column["row 7"] == "c"
    precision = np.linalg.inv(fit.cov)
    expected = (ROWS - fit.mean) @ precision / np.sqrt(np.diag(precision))
    assert np.allclose(fit.residuals(FRAME), expected)


@pytest.mark.parametrize("kind", ["array", "pandas", "polars", "memory map", "dask"])
def test_every_kind_of_table_gets_the_same_answers(fit, kind, tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    X = {
        "array": ROWS,
        "pandas": FRAME[NAMES[::-1]],
        "polars": pl.DataFrame(ROWS, NAMES),
        "memory map": np.load(tmp_path / "rows.npy", mmap_mode="r"),
        "dask": da.from_array(ROWS, chunks=(150, 2)),
    }[kind]
    report, residuals = fit.report(X, 0.9), fit.residuals(ROWS)
    assert isinstance(report, pl.DataFrame if kind == "polars" else pd.DataFrame)
    assert kind != "pandas" or report.index.equals(FRAME.index)
    assert np.allclose(report["distance"], fit.mahalanobis(ROWS))
    assert np.allclose([report["p_value"], fit.pvalues(X)], fit.pvalues(ROWS))
    assert np.array_equal(report["outlier"], fit.outliers(ROWS, 0.9))
    assert list(report["column"]) == [NAMES[j] for j in np.abs(residuals).argmax(axis=1)]
    assert np.allclose(fit.residuals(X), residuals)


def test_the_column_to_blame_indexes_the_table():
    assert rg.recover_gaussian(ROWS).report(ROWS).column[7] == 2
    years = pd.DataFrame(ROWS, columns=range(2020, 2025))
    assert rg.recover_gaussian(years).report(years).column[7] == 2022


def test_a_report_never_holds_a_whole_memory_map(tmp_path):
    X = np.lib.format.open_memmap(tmp_path / "rows.npy", "w+", float, (40_000, 100))
    fit = by_hand(np.ones(100), np.eye(100) + 1, n=1000)
    tracemalloc.start()
    fit.report(X), fit.pvalues(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 3


@pytest.mark.parametrize("known", [None, "mean", "cov"])
@pytest.mark.parametrize("n, k", [(12, 1), (12, 9), (12, 11), (500, 30), (10**8, 3)])
def test_the_law_has_the_exact_cutoffs(known, n, k):
    null, own = Null(n, known), np.array([True, False])
    p = null.pvalues(np.array(cutoffs(0.99, k, n, known)), np.full(2, k), own)
    saturated = known is None and k == n - 1  # all own rows are then equally far
    assert np.allclose(p, [1 if saturated else 0.01, 0.01], rtol=1e-4)
    assert null.cutoff(0.99, k) == pytest.approx(cutoffs(0.99, k, n, known)[1], rel=1e-5)


@pytest.mark.parametrize("n, d", [(20, 3), (60, 12)])
def test_pvalues_are_uniform_on_few_gaussian_rows(n, d):
    samples = np.random.default_rng(1).standard_normal((40, 2 * n, d))
    p = np.array([rg.recover_gaussian(rows[:n]).pvalues(rows) for rows in samples])
    for part in p[:, :n], p[:, n:]:
        assert stats.kstest(part.ravel(), "uniform").statistic < 0.06


def test_a_fit_with_gaps_keeps_the_level_for_new_rows():
    rng, flagged = np.random.default_rng(0), []
    for rows in rng.standard_normal((12, 600, 10)) + rng.standard_normal((12, 600, 1)):
        rows[rng.random(rows.shape) < 0.2] = np.nan
        flagged.append(rg.recover_gaussian(rows[:100], nan_policy="marginalize").outliers(rows))
    for part in np.hsplit(np.array(flagged), [100]):
        assert 0.012 < part.mean() < 0.035


LONG_TAILED = {
    "Student 3": lambda rng, n: rng.normal(size=(n, 6)) / np.sqrt(rng.chisquare(3, (n, 1))),
    "lognormal": lambda rng, n: rng.lognormal(size=(n, 6)),
    "exponential": lambda rng, n: rng.exponential(size=(n, 6)),
}


@pytest.mark.parametrize("shape", LONG_TAILED)
def test_long_tails_keep_the_level_and_far_rows_are_flagged(shape):
    rows = LONG_TAILED[shape](np.random.default_rng(0), 12_000)
    rows[:100] += 40
    fit = rg.recover_gaussian(rows[:2000])
    flagged, p = fit.outliers(rows), fit.pvalues(rows)
    assert flagged[:100].all() and 0.01 < flagged[2000:].mean() < 0.05
    assert flagged[100:2000].mean() < 0.05
    for level in 0.1, 0.9, 0.999:
        assert np.array_equal(fit.outliers(rows, level), p < 1 - level)


@pytest.mark.parametrize("share", [0.02, 0.06, 0.12, 0.2])
def test_kept_outliers_do_not_widen_the_law_up_to_themselves(share):
    distances = np.random.default_rng(0).chisquare(5, 2000)
    distances[: int(share * 2000)] = 40
    assert learn_tail(Null(2000), distances, np.full(2000, 5)).cutoff(0.975, 5) < 30


def test_tied_rows_do_not_narrow_the_law():
    distances = np.where(np.arange(1000) < 990, 0.01, 8.0)
    learned = learn_tail(Null(1000), distances, np.full(1000, 5))
    assert learned.cutoff(0.975, 5) == pytest.approx(Null(1000).cutoff(0.975, 5))


@pytest.mark.parametrize("share, d", [(0.02, 5), (0.05, 5), (0.1, 3), (0.1, 1)])
def test_mostly_zero_columns_keep_the_level(share, d):
    rng = np.random.default_rng(0)
    rows = (rng.random((6000, d)) < share) * rng.uniform(0.5, 2, (6000, d))
    assert rg.recover_gaussian(rows[:1000], 0, inliers="any").outliers(rows).mean() < 0.04


def test_columns_in_an_exact_relation_share_the_blame_until_it_is_broken():
    mixing = np.array([[1, 2.54, 0, 0], [0, 0, 1, 0]])
    fit = by_hand([0, 0, 0, 7], mixing.T @ mixing)
    rows = [[6, 6 * 2.54, 1, 7], [1, 0, 3, 7], [0, 0, 3, 7.1]]
    assert np.allclose(fit.residuals(rows)[0], [6, 6, 1, 0])
    assert fit.report(rows).column.tolist()[1:] in ([0, 3], [1, 3])


def test_a_constant_among_independent_columns_takes_no_blame():
    fit = by_hand([0, 7, 0], np.diag([1.0, 0, 4]))
    assert np.allclose(fit.residuals([3, 7, 4]), [[3, 0, 2]])


@pytest.mark.parametrize("cov", [COV, np.arange(1.0, 6), np.pad(COV[:4, :4], (0, 1), "edge")])
def test_a_row_with_gaps_is_measured_as_in_a_table_without_those_columns(cov):
    fit, rng = by_hand(np.ones(5), cov, _nan_policy="marginalize"), np.random.default_rng(0)
    rows = rng.multivariate_normal(fit.mean, fit.cov, 60)
    rows[:, 4] = rows[:, 3] if np.linalg.matrix_rank(fit.cov) < 5 else rows[:, 4]
    rows[rng.random(rows.shape) < 0.3] = np.nan
    rows = rows[~np.isnan(rows).all(axis=1)]
    answers = fit.mahalanobis(rows), fit.pvalues(rows), fit.residuals(rows)
    for row, distance, p, residuals in zip(rows, *answers, strict=True):
        has = ~np.isnan(row)
        part = fit.cov[np.ix_(has, has)]
        precision, z = np.linalg.pinv(part), row[has] - 1
        assert distance == pytest.approx(z @ precision @ z)
        assert p == pytest.approx(stats.chi2.sf(distance, np.linalg.matrix_rank(part)), rel=1e-3)
        assert np.allclose(residuals[has], precision @ z / np.sqrt(np.diag(precision)))
        assert np.isnan(residuals[~has]).all()


@pytest.mark.parametrize("library", [np.array, pd.DataFrame, pl.from_numpy])
def test_empty_infinite_and_partial_rows(library):
    nan, inf = np.nan, np.inf
    X = library(np.array([[nan] * 5, [0, -inf, 0, 0, 0], [nan, 0, 0, 9, 0], [nan, 0, inf, 0, 0]]))
    fit = by_hand(np.zeros(5), COV, _nan_policy="marginalize")
    report = fit.report(X)
    assert list(report["outlier"]) == [False, True, True, True]
    assert pd.isna(report["p_value"][0]) and report["column"][0] is None
    assert [str(name)[-1] for name in list(report["column"])[1:]] == ["1", "3", "2"]
    omitting = dataclasses.replace(fit, _nan_policy="omit")
    assert np.array_equal(omitting.pvalues(X), [nan, 0, nan, nan], equal_nan=True)
    assert np.isnan(omitting.residuals(X)[2]).all()
    with pytest.raises(ValueError, match="missing or infinite"):
        dataclasses.replace(fit, _nan_policy="raise").report(X)


def test_a_diagonal_covariance_forms_no_matrix():
    fit, X = by_hand(np.zeros(3000), np.full(3000, 4.0), n=100, _known="cov"), np.ones((5, 3000))
    tracemalloc.start()
    report, _ = fit.report(X), fit._repr_html_()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 and np.allclose(report.distance, 750) and fit.cov.shape == (3000, 3000)


def test_the_display_counts_removed_and_flagged_rows(fit):
    html = fit._repr_html_()
    assert f"{(~fit.kept).sum()} removed</b>, <b>{fit.outliers(FRAME).sum()} flagged" in html
    assert "<th>row 7</th>" in html.split("<tbody>")[1].split("</tr>")[0]
