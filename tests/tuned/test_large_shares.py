"""Far more than a tenth of the rows are planted, and eps is unknown: no fit may be silent."""

import warnings

import numpy as np
import pytest

import robustgauss as rg


def fit_and_warnings(X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return rg.recover_gaussian(X), [str(w.message) for w in caught]


@pytest.mark.parametrize("share", [0.2, 0.3])
def test_a_large_cluster_in_a_small_gaussian_table_mostly_goes_and_is_never_kept_in_silence(share):
    m, removed = int(1000 * share), 0
    for seed in range(10):
        X = np.random.default_rng(seed).standard_normal((1000, 20))
        X[:m] += 6 / 20**0.5
        fit, said = fit_and_warnings(X)
        gone = fit.kept[:m].mean() < 0.05
        assert fit.kept[m:].mean() > 0.97 and (gone or said)
        removed += gone
    assert removed >= 7


@pytest.mark.parametrize("attack", ["smear", "scatter"])
@pytest.mark.parametrize("seed", range(6))
def test_a_quarter_with_no_valley_before_it_raises_a_warning(attack, seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (1000, 6)) * 3**0.5
    if attack == "smear":
        X[:250, 0] += rng.uniform(3, 15, 250)
    else:
        X[:250] = 4 * rng.standard_normal((250, 6))
    assert any("rows" in text and "eps=" in text for text in fit_and_warnings(X)[1])


def test_a_smaller_group_does_not_hide_the_warning_about_a_large_one():
    X = np.random.default_rng(0).uniform(-1, 1, (2000, 4)) * 3**0.5
    X[:600, 0] += 9
    X[-200:, 1] += 9
    X[-360:-200, 2] += 7.5
    fit, said = fit_and_warnings(X)
    assert fit.kept[:600].mean() > 0.9 and any("column 0" in text for text in said)


@pytest.mark.parametrize("seed", range(4))
def test_typos_in_the_column_of_a_group_change_no_other_row(seed):
    X = np.random.default_rng(seed).uniform(-1, 1, (150, 4)) * 3**0.5
    X[:15, 0] += 7
    before = fit_and_warnings(X)[0].kept
    X[-3:, 0] += 100
    after = fit_and_warnings(X)[0].kept
    assert not before[:15].any() and not after[-3:].any()
    assert np.array_equal(before[:-3], after[:-3])


@pytest.mark.parametrize("share", [0.14, 0.17, 0.19, 0.22])
@pytest.mark.parametrize("distance", [7, 9])
def test_no_size_of_a_plain_group_falls_between_removal_and_warning(share, distance):
    X, m = np.random.default_rng(0).uniform(-1, 1, (600, 4)) * 3**0.5, int(600 * share)
    X[:m] += distance / 2
    fit, said = fit_and_warnings(X)
    assert fit.kept[:m].mean() < 0.05 or f"{m} of 600 rows stand apart" in said[0]


@pytest.mark.parametrize("n, share", [(300, 0.1), (1000, 0.3)])
def test_a_group_in_one_column_is_not_taken_for_that_column_s_own_shape(n, share):
    for seed in range(8):
        X = np.random.default_rng(seed).standard_normal((n, 5))
        X[: int(n * share), 0] += 5
        fit, said = fit_and_warnings(X @ (np.eye(5) + 0.3 * np.tri(5, k=-1).T))
        assert not fit._conditioned and (abs(fit.mean[0]) < 0.2 or said), seed
