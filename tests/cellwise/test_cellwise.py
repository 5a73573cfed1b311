"""cellwise=True, bad_cells and impute."""

import pickle
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from sklearn.utils.estimator_checks import check_estimator

import robustgauss as rg
from robustgauss.fitting import cellwise
from robustgauss.plots import plot_distances, plot_residuals
from robustgauss.sklearn import RobustCovariance, RobustImputer

pytestmark = pytest.mark.filterwarnings("error", "ignore::robustgauss.RobustGaussWarning")
recover = partial(rg.recover_gaussian, cellwise=True)
COV = 0.9 + 0.1 * np.eye(5)


def spoiled(n=400, share=0.03, seed=0):
    """Clean rows, the same with some cells moved by 3 (9 given the others), and which."""
    rng = np.random.default_rng(seed)
    clean, bad = rng.multivariate_normal(np.zeros(5), COV, n), rng.random((n, 5)) < share
    return clean, clean + bad * rng.choice([-3, 3], bad.shape), bad


CLEAN, X, BAD = spoiled()
FRAME = pd.DataFrame(X, np.arange(400) + 100, list("abcde"))


@pytest.fixture(scope="module")
def fit():
    return recover(FRAME)


def agree(found, bad):
    return 2 * (found & bad).sum() / (found.sum() + bad.sum())


def test_cells_that_are_ordinary_in_their_column_are_found_in_old_and_new_rows(fit):
    assert fit.bad_cells(X)[BAD & (np.abs(X) < 2)].mean() > 0.9 and fit.kept.mean() > 0.98
    assert agree(fit.bad_cells(X), BAD) > 0.95 and np.allclose(fit.cov, np.cov(CLEAN.T), atol=0.03)
    _, new, bad = spoiled(seed=1)
    assert agree(fit.bad_cells(new), bad) > 0.95 and fit.outliers(new)[bad.any(axis=1)].all()


def test_a_clean_table_keeps_its_variances():
    assert np.allclose(recover(CLEAN).cov, rg.recover_gaussian(CLEAN).cov, rtol=0.02)


def test_flags_counts_and_long_tails_are_natural_but_codes_in_them_are_not():
    rng, n = np.random.default_rng(0), 600
    flag, amount = rng.random(n) < 0.02, rng.lognormal(size=n) * (rng.random(n) < 0.3)
    table = np.column_stack(
        [flag, rng.poisson(0.3, n), rng.lognormal(size=n), amount, np.full(n, 7)]
        + [rng.standard_normal(n) + 8 * flag]
    )
    table[range(5), range(5)] = 9999
    bad = recover(table).bad_cells(table)
    assert bad.diagonal()[:5].all() and bad.sum() <= 7 and not bad[5:][flag[5:]].any()


@pytest.mark.parametrize("given", [None, 3])
def test_a_bad_cell_in_a_constant_column_spoils_no_other(given):
    for seed in range(2):
        table = np.random.default_rng(seed).standard_normal((150, 5)) @ (np.eye(5) + 0.3)
        table[:, 1] = 7
        table[0, 1] = 99
        bad = recover(table, given=given).bad_cells(table)
        assert bad[0, 1] and bad.mean() < 0.01


def test_bad_cells_and_planted_rows_together():
    table = np.vstack([X, 0.3 * CLEAN[:40] + [1, -1, 1, -1, 0], CLEAN[:10] * 1e3])
    fit = recover(table, 0.12)
    assert fit.kept[400:].mean() < 0.1 and fit.kept[:400].mean() > 0.95
    assert np.allclose(np.linalg.eigvalsh(fit.cov), np.linalg.eigvalsh(COV), rtol=0.3)


def test_missing_and_infinite_cells_follow_the_policy():
    table = np.where(np.arange(2000).reshape(400, 5) % 13, X, np.nan)
    table[1, 1], lacking = np.inf, np.isnan(table)
    with pytest.raises(ValueError, match="missing or infinite"):
        recover(table)
    omitting, fit = (recover(table, nan_policy=each) for each in ("omit", "marginalize"))
    assert np.array_equal(omitting.removed_by == -2, ~np.isfinite(table).all(axis=1))
    assert fit.kept[1] and fit.bad_cells(table)[1, 1] and not fit.bad_cells(table)[lacking].any()
    assert np.abs(fit.impute(table) - CLEAN)[lacking | BAD].mean() < 0.35


def test_a_column_that_is_mostly_seen_in_bad_rows():
    table = np.random.default_rng(0).standard_normal((600, 4))
    table[:90] += 20
    table[140:, 0] = np.nan
    fit = recover(table, nan_policy="marginalize")
    assert np.abs(fit.mean).max() < 0.4 and fit.bad_cells(table)[90:].sum() <= 1


def test_a_nearly_empty_column_is_not_overfitted():
    table = np.random.default_rng(0).standard_normal((300, 8))
    table[10:, 0] = np.nan
    assert not recover(table, nan_policy="marginalize").bad_cells(table)[:, 0].any()


def test_given_columns_explain_a_small_far_category():
    site = np.where(np.arange(400) < 16, "far", "near")
    frame = FRAME.assign(site=site, a=FRAME.a + 50 * (site == "far"))[["site", *"abcde"]]
    fit = recover(frame, given="site")
    assert agree(fit.bad_cells(frame), BAD) > 0.95 and np.allclose(fit.cov, COV, atol=0.15)
    frame.iloc[0, 1] = frame.iloc[20, 1] = np.nan
    for each in fit, rg.recover_gaussian(fit.impute(frame), 0, given="site"):
        mended = each.impute(frame)
        assert mended.site.equals(frame.site)
        assert np.allclose(mended.a.iloc[[0, 20]], CLEAN[[0, 20], 0] + [50, 0], atol=1)


def test_units_and_wild_cells_do_not_matter(fit):
    table = X * [1e-9, 1, 1e9, 1, 1] + [0, 1e6, 0, 0, 0]
    table[BAD & (X > 3)] = 1e308
    assert agree(recover(table).bad_cells(table), fit.bad_cells(X)) > 0.97


def test_a_known_mean_or_covariance_and_the_class():
    assert np.abs(rg.recover_mean(X, cov=COV, cellwise=True).mean - CLEAN.mean(0)).max() < 0.02
    assert np.allclose(rg.recover_covariance(X, mean=[0] * 5, cellwise=True).cov, COV, atol=0.15)
    assert RobustCovariance(cellwise=True).fit(X).support_.mean() > 0.98


def test_a_table_larger_than_the_draw_in_chunks(monkeypatch):
    monkeypatch.setattr(cellwise, "_MOST_ROWS", 200)
    lazy, fit = recover(da.from_array(X, 150)), recover(X)
    assert np.allclose(lazy.cov, fit.cov) and agree(lazy.bad_cells(X), BAD) > 0.95


@pytest.mark.parametrize(
    "wrap",
    [
        np.array,
        np.ndarray.tolist,
        lambda x: x.astype(np.float32),
        lambda x: np.ma.masked_invalid(x),
        lambda x: np.rec.fromarrays(x.T, names=list("abcde")),
        lambda x: dict(zip("abcde", x.T, strict=True)),
        lambda x: pd.DataFrame(x, columns=list("abcde")).to_dict("records"),
        lambda x: pd.DataFrame(x, columns=list("abcde")).astype("Float64"),
        lambda x: pl.DataFrame(x, list("abcde"), nan_to_null=True),
        lambda x: pa.table(list(x.T), list("abcde")),
        lambda x: xr.DataArray(x, {"row": range(60), "column": list("abcde")}),
        lambda x: da.from_array(x, (25, 2)),
        lambda x: dd.from_pandas(pd.DataFrame(x, columns=list("abcde")), 2),
    ],
)
def test_impute_gives_the_callers_type_and_leaves_its_argument(fit, wrap):
    def values(table):
        return fit._sample(table).take(np.arange(60)).copy()

    rows = X[:60].copy()
    rows[0, 0] = np.nan
    before, mended = values(table := wrap(rows)), fit.impute(table)
    assert type(mended) is type(table) and np.array_equal(values(table), before, equal_nan=True)
    assert getattr(mended, "dtype", None) == getattr(table, "dtype", None)
    assert np.array_equal(values(mended) != before, fit.bad_cells(table) | np.isnan(rows))
    assert np.allclose(values(mended), fit.impute(X[:60] + 0 * rows), atol=1e-5)


def test_impute_keeps_labels_order_and_other_columns(fit):
    frame = pd.DataFrame({"id": "x", **dict.fromkeys("edcba", [1, 2])}, index=["p", "q"])
    frame.loc["q", "c"] = -2
    mended = fit.impute(frame)
    assert mended.drop(columns="c").equals(frame.drop(columns="c"))
    assert mended.c.tolist() == pytest.approx([1, 1.95], abs=0.1) and mended.c.p == 1
    row = frame.loc["q"]
    for one in fit.impute(row).to_dict(), fit.impute(row.to_dict()):
        assert one == pytest.approx(mended.loc["q"].to_dict())
    assert fit.impute([2, 2, -2, 2, 2]) == pytest.approx([2, 2, mended.c.q, 2, 2])


def test_a_fit_by_rows_still_finds_gross_errors():
    fit = rg.recover_gaussian(CLEAN)
    assert agree(fit.bad_cells(X), BAD) > 0.95 and fit.bad_cells(CLEAN).sum() <= 1
    assert np.abs(fit.impute(X) - CLEAN)[BAD].mean() < 0.45


def test_a_saved_fit_mends_alike(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    for other in rg.load(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit)):
        assert other.impute(FRAME).equals(fit.impute(FRAME))


def test_the_report_and_the_plot_show_the_cells(fit):
    bad, listed = fit.bad_cells(FRAME), fit.report(FRAME).bad_cells
    assert listed.tolist() == [", ".join(FRAME.columns[row]) for row in bad]
    assert len(plot_residuals(fit, FRAME[:80]).patches) == bad[:80].sum() > 0
    assert plot_residuals(fit, CLEAN[:9]).texts[0].get_text() == "No cell is bad."
    plot_distances(fit, FRAME)  # it refuses a table that it does not know for its own


@pytest.mark.parametrize("shape", [(30, 1), (12, 6), (15, 30)])
def test_few_rows_or_one_column(shape):
    table = np.random.default_rng(0).standard_normal(shape)
    table[3, 0] = 100
    fit = recover(table)
    assert fit.bad_cells(table)[3, 0] and fit.cov[0, 0] < 3 and fit.bad_cells(table).mean() < 0.05


def test_what_cannot_be_honoured_is_refused_by_name():
    with pytest.raises(ValueError, match="at most 200 columns"):
        recover(np.broadcast_to(np.nan, (10**7, 201)))
    with pytest.raises(ValueError, match="cannot honour cellwise=True"):
        recover(X, preset="paper")
    with pytest.raises(TypeError, match="cellwise must be True or False"):
        recover(X, cellwise="yes")


def test_the_imputer_is_a_transformer():
    check_estimator(RobustImputer(), on_skip=None)
    mended = RobustImputer().fit_transform(FRAME)
    assert mended.equals(recover(FRAME).impute(FRAME))


def test_the_default_names_cellwise_in_its_one_warning():
    rng = np.random.default_rng(0)
    table = np.where(rng.random((1000, 30)) < 0.05, 6, rng.standard_normal((1000, 30)))
    (note,) = rg.recover_gaussian(table).notes
    assert "cellwise=True" in note and not recover(table).notes
