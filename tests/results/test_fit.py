"""`GaussianFit`: names, distances, calibration and storage."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import robustgauss as rg

NAMES = ["<b>age</b>", "height", "weight"]
ROWS = np.random.default_rng(0).standard_normal((200, 3))
FRAME = pd.DataFrame(ROWS, columns=NAMES)


@pytest.fixture(scope="module")
def fit():
    return rg.recover_gaussian(FRAME, 0.1)


def test_distances_are_squared(fit):
    centred = ROWS - fit.mean
    expected = np.sum(centred @ np.linalg.inv(fit.cov) * centred, axis=1)
    for X in (ROWS, FRAME, pl.DataFrame(ROWS, NAMES)):
        assert np.allclose(fit.mahalanobis(X), expected)
    for row in (ROWS[5], ROWS[5].tolist(), FRAME.iloc[5], FRAME.iloc[[5]]):
        assert np.allclose(fit.mahalanobis(row), expected[5:6])


@pytest.mark.parametrize(
    "X, message",
    [
        (FRAME.drop(columns="height"), "lacks column 'height'"),
        (FRAME.rename(columns={"weight": "mass"}), "lacks column 'weight'.*column 'mass'"),
        (pd.DataFrame(ROWS), "lacks columns"),
        (ROWS[:, :2], "2 columns, but the fit was made on 3"),
    ],
)
def test_other_columns_are_caught(fit, X, message):
    for method in (fit.mahalanobis, fit.outliers, fit.pvalues, fit.residuals, fit.report):
        with pytest.raises(ValueError, match=message):
            method(X)


def test_columns_are_matched_by_name(fit):
    for X in FRAME.iloc[:, ::-1], pl.DataFrame(ROWS[:, ::-1], NAMES[::-1]):
        assert np.allclose(fit.residuals(X), fit.residuals(ROWS))
    assert np.allclose(fit.mahalanobis(FRAME.iloc[0, ::-1]), fit.mahalanobis(ROWS[0]))


def test_reordered_positions_are_matched():
    frame = pd.DataFrame(ROWS)
    fit = rg.recover_gaussian(frame)
    assert np.array_equal(fit.mahalanobis(frame), fit.mahalanobis(FRAME))
    assert np.allclose(fit.mahalanobis(frame[[1, 0, 2]]), fit.mahalanobis(frame))


@pytest.mark.parametrize("level", [0, 1, 97.5, np.nan, "high", None])
def test_a_bad_level_is_refused(fit, level):
    with pytest.raises((TypeError, ValueError), match="level is the share"):
        fit.outliers(ROWS, level)


def test_names_are_escaped_in_the_table_and_the_notes():
    with pytest.warns(rg.RobustGaussWarning):
        html = rg.recover_gaussian(FRAME.assign(**{"<script>": 1}))._repr_html_()
    assert "&lt;b&gt;age" in html and html.count("&lt;script&gt;") == 2 and "<script>" not in html


def recover(unknown, X, eps, **options):
    if unknown == "cov":
        return rg.recover_covariance(X, eps, mean=np.zeros(X.shape[1]), **options)
    return (rg.recover_mean if unknown == "mean" else rg.recover_gaussian)(X, eps, **options)


@pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")
@pytest.mark.parametrize("unknown", ["both", "mean", "cov"])
@pytest.mark.parametrize("eps", [None, 0.1])
@pytest.mark.parametrize("n, d, repeats", [(100, 25, 12), (50, 5, 24)])
def test_small_clean_samples_are_rarely_flagged(unknown, eps, n, d, repeats):
    own, new, variance = np.empty((3, repeats))
    for i, rows in enumerate(np.random.default_rng(n).standard_normal((repeats, 5 * n, d))):
        fit = recover(unknown, rows[:n], eps)
        flagged = fit.outliers(rows)
        own[i], new[i], variance[i] = flagged[:n].mean(), flagged[n:].mean(), fit.cov.trace() / d
    assert 0.01 < own.mean() <= 0.05 and 0.01 < new.mean() <= 0.05
    assert variance.mean() == pytest.approx(1, abs=0.06)


def test_own_rows_are_recognised_in_any_subset():
    X = np.random.default_rng(1).standard_normal((100, 25))
    fit = rg.recover_gaussian(X)
    flagged = fit.outliers(X, level=0.5)
    assert 0.35 < flagged.mean() < 0.65
    assert [fit.outliers(row, level=0.5)[0] for row in X] == flagged.tolist()


@pytest.mark.parametrize("unknown", ["both", "cov"])
@pytest.mark.parametrize("preset, eps", [("tuned", None), ("tuned", 0.1), ("paper", 0.1)])
def test_the_covariance_is_consistent_on_clean_rows(unknown, preset, eps):
    X = np.random.default_rng(2).standard_normal((60_000, 3))
    fit = recover(unknown, X, eps, preset=preset)
    assert np.abs(fit.cov - np.eye(3)).max() < 0.04
    assert fit.outliers(X).mean() == pytest.approx(0.025, abs=0.005)


def test_a_fit_is_frozen_before_and_after_pickling(fit):
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert np.array_equal(each.outliers(FRAME, 0.5), fit.outliers(FRAME, 0.5))
        assert each._repr_html_() == fit._repr_html_()
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.eps = 0.2
        for array in (each.mean, each.cov, each.kept, each.removed_by):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_stored_format_1_still_opens():
    """Users hold pickles like this one. Never regenerate it: add another for a new format."""
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "fit_format_1.pickle").read_bytes())
    fit, rows = stored["fit"], stored["rows"]
    assert isinstance(fit, rg.GaussianFit) and fit.columns == ("a", "b", "c") and fit.eps == 0.2
    np.testing.assert_allclose(fit.mahalanobis(rows), stored["distances"], rtol=1e-9)
    assert np.array_equal(fit.outliers(rows, 0.9), stored["outliers"])
    assert fit.removed_by[-1] == -2 and not fit.kept[-1] and "1 omitted" in fit._repr_html_()
    histograms = [step.histogram for step in fit.steps if step.histogram is not None]
    assert histograms and all(len(h.edges) == len(h.observed) + 1 for h in histograms)
    for part in (fit, *fit.steps):
        assert all(hasattr(part, field.name) for field in dataclasses.fields(part))


def test_inliers_of_another_shape_are_named_and_do_not_warn(recwarn):
    fit = rg.recover_gaussian(np.random.default_rng(0).exponential(size=(3000, 4)))
    assert fit.inliers == "any" and not fit.explained and not fit.notes and not recwarn.list


@pytest.mark.parametrize("explained, inliers", [(True, "gaussian"), (False, "any")])
def test_format_1_gets_its_model_from_explained(fit, explained, inliers):
    state = {key: value for key, value in vars(fit).items() if key != "inliers"}
    old = object.__new__(rg.GaussianFit)
    old.__setstate__(state | {"explained": explained})
    assert old.inliers == inliers


@pytest.mark.parametrize("eps", [None, 0.05])
def test_a_collapsed_column_is_the_one_warning_about_removals(eps):
    X = np.random.default_rng(0).standard_normal((400, 4))
    X[:, 3] = np.arange(400) < 126
    X[:120, :3] *= 1e5
    with pytest.warns(rg.RobustGaussWarning, match="one value in column 3.*120 of 400 rows"):
        (note,) = rg.recover_gaussian(X, eps).notes
    assert ("more than eps allows" in note) == (eps is not None)
