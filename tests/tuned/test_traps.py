"""Tables on which a wrong answer could pass without a word."""

import numpy as np
import pytest
from sklearn.datasets import load_wine

import robustgauss as rg
from robustgauss.adapters import default

pytestmark = pytest.mark.filterwarnings("error", "ignore::robustgauss.RobustGaussWarning")


def normal(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


@pytest.mark.parametrize("code", [99, 9999, -999])
@pytest.mark.parametrize("ones, value", [(20, 1), (2, 1), (20, 2.5)])
def test_codes_that_outnumber_a_rare_flag_go(code, ones, value):
    X = normal(2000, 4)
    X[:, 3] = value * (np.arange(2000) < ones)
    X[-40:, 3] = code
    fit = rg.recover_gaussian(X)
    assert fit.mean[3] == pytest.approx(X[:-40, 3].mean(), rel=0.01) and fit.kept[:ones].all()


@pytest.mark.parametrize("constant, wrong, count", [(7, 1e6, 1), (7, 700, 2), (0, 9999, 3)])
def test_a_stray_cell_in_a_constant_column_goes(constant, wrong, count):
    X = np.column_stack([normal(500, 3), np.full(500, constant)])
    X[:count, 3] = wrong
    assert rg.recover_gaussian(X).mean[3] == pytest.approx(constant)


def test_a_category_of_one_row_stays_but_excuses_no_typo():
    X = np.column_stack([normal(500, 3), np.arange(500) == 0])
    assert rg.recover_gaussian(X).kept[0]
    X[0, 0] = 1e4
    assert not rg.recover_gaussian(X).kept[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_tail_with_no_end_goes(seed):
    rng, X = np.random.default_rng(seed), normal(5000, 5, seed + 100)
    X[:1500, 0] = rng.choice([-2, 2], 1500) / rng.random(1500)
    fit = rg.recover_gaussian(X, 0.3)
    assert 0.9 < fit.cov[0, 0] < 2 and fit.explained  # a wider Gaussian fits under these rows too


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n, eps", [(5000, 0.49), (30_000, 0.49), (5000, None)])
def test_a_point_mass_of_nearly_half_goes(seed, n, eps):
    X = normal(n, 5, seed)
    X[: int(0.49 * n)] = 50
    assert np.abs(rg.recover_gaussian(X, eps, rng=seed).mean).max() < 0.1


@pytest.mark.parametrize("count", [1001, 2100])
def test_rows_planted_in_the_pilot_of_a_known_seed_go(count, monkeypatch):
    X, seen, fit_once = normal(100_000, 5), [], default._fit_once
    spy = lambda problem, pilot: seen.append(problem.working.order) or fit_once(problem, pilot)  # noqa: E731
    monkeypatch.setattr(default, "_fit_once", spy)
    rg.recover_gaussian(X)
    X[seen[0][:count], 1:] = 1e4
    assert np.abs(rg.recover_gaussian(X).mean).max() < 0.02


def test_repeated_and_resampled_rows_are_no_attack():
    rng = np.random.default_rng(0)
    for repeat in lambda X: np.tile(X, (5, 1)), lambda X: rng.choice(X, 300):
        kept = [rg.recover_gaussian(repeat(normal(60, 20, seed))).kept for seed in range(6)]
        assert np.mean(kept) > 0.98
    X = np.vstack([np.tile(normal(300, 4), (3, 1)), np.tile([2, 1, 1, 0], (100, 1))])
    assert not rg.recover_gaussian(X).kept[900:].any()


@pytest.mark.parametrize("seed", range(3))
def test_nearly_half_of_the_rows_scattered_to_the_corners_go(seed):
    X = normal(1700, 5, seed)
    X[:800] += np.random.default_rng(seed + 9).choice([-5, 5], (800, 5))
    fit = rg.recover_gaussian(X)
    assert not fit.kept[:800].any() and fit.kept[800:].mean() > 0.99


@pytest.mark.parametrize("eps", [None, 0.01])
def test_a_process_with_nearly_collinear_rounded_sensors_keeps_its_rows(eps):
    X = normal(500, 30)
    for i in range(1, 500):
        X[i] = 0.8 * X[i - 1] + 0.6 * X[i]
    X = np.column_stack([X.round(3), (2.94 * X[:, :4]).round(3), (2 * X[:, 5]).round()])
    assert rg.recover_gaussian(X, eps).kept.mean() > 0.95


def test_natural_classes_are_kept_and_one_is_reported():
    X = load_wine().data
    for rows in 178, 176, 174:
        assert rg.recover_gaussian(X[:rows]).kept.mean() > 0.95
    X = normal(900, 5)
    X[:300, 0] += 7
    X[:, 1:] = np.exp(X[:, 1:] / 2)
    (group,) = [g for g in rg.recover_gaussian(X).groups if g.share > 0.1]
    assert not group.removed and group.columns == (0,) and abs(len(group.rows) - 300) < 10


def test_a_few_rows_that_are_all_wild_in_some_column_still_have_a_mean():
    X = 3e6 * np.array([[0, 1], [1, 0], [1, 1]])
    assert rg.recover_mean(X).kept.sum() >= 2
