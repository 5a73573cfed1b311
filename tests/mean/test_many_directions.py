"""Medians in more than three directions: who gets them, and what they must not cost."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from robustgauss.mean.filter import cut_scores, filter_mean_many_eig, median_directions
from robustgauss.mean.recover import filter_mean_opt, recover_mean, recover_mean_noisy
from robustgauss.numerics.arrays import Gaussian
from robustgauss.results.steps import Step, Trace
from robustgauss.subroutines.ball import vertex_ball
from robustgauss.subroutines.slots import resolve
from robustgauss.theory.ladder import behind_decoys, quiet_poison, quiet_sample

PAPER = resolve("paper")


def hidden_shift(decoys, d, eps, count):
    rng = np.random.default_rng(0)
    inliers = quiet_sample(round(count / eps) - count, d, rng)
    truth = Gaussian(rng.normal(0, 10, d), np.eye(d))
    return quiet_poison(partial(behind_decoys, decoys=decoys), inliers, count, truth, rng)


def test_the_number_of_directions_grows_with_the_logarithm_and_stops_at_one_row():
    assert [median_directions(eps, 10**6) for eps in (0.4, 0.05, 0.01, 0.002)] == [3, 4, 6, 8]
    assert median_directions(0.0, 100) == median_directions(1e-300, 100) == 6


def test_a_shift_is_found_behind_decoys_that_noise_could_explain():
    eps = 0.002
    rows, _, truth = hidden_shift(3, 6, eps, 900)
    step, _, mean = filter_mean_opt(rows, eps, PAPER, budget=0)
    assert len(step.directions) == 0
    assert np.linalg.norm(mean - truth.mean) < 1.5 * eps
    assert np.linalg.norm(rows.mean(axis=0) - truth.mean) > 2 * eps


def test_a_ball_gets_three_dimensions_unless_it_offers_more():
    rows, seen = hidden_shift(5, 6, 0.01, 600).rows, []

    def ball(directions, low, high):
        seen.append(directions.shape[1])
        return np.linalg.lstsq(directions, (low + high) / 2)[0]

    for offered in (3, 5):
        slots = resolve("paper", ball=ball)
        assert len(filter_mean_many_eig(rows, 0.01, slots, budget=0).answer) == offered
        recover_mean(rows, 0.01, slots, np.random.default_rng(0), Trace(len(rows)))
        assert max(seen) <= offered
        ball.dimensions = 5
    for name in ("net", "vertices", vertex_ball):
        assert len(filter_mean_many_eig(rows, 0.01, resolve("paper", ball=name), 0).answer) == 3


def test_noise_does_not_share_the_medians_of_a_clear_suspect():
    rows, seen = np.random.default_rng(0).standard_normal((10_000, 20)), []
    rows[:500, 0] += 5

    def ball(directions, low, high):
        seen.append(directions.shape[1])
        return vertex_ball(directions, low, high)

    filter_mean_opt(rows, 0.05, resolve("paper", ball=ball), budget=0)
    assert seen == [1, 2]


@pytest.mark.parametrize(("n", "d"), [(50, 10), (300, 5), (2_000, 10)])
def test_clean_rows_lose_little_to_the_sample_mean(n, d):
    samples = np.random.default_rng(0).standard_normal((30, n, d))
    ours = [filter_mean_opt(rows, 0.1, PAPER, budget=0).answer for rows in samples]
    assert np.linalg.norm(ours) < 1.1 * np.linalg.norm(samples.mean(axis=1))


@pytest.mark.parametrize(("eps", "cuts"), [(0.05, True), (0.001, False)])
def test_the_price_of_an_inlier_grows_with_the_logarithm(eps, cuts):
    law = stats.chi2(4)
    scores = law.isf((np.arange(100_000) + 0.5) / 100_000)
    scores = np.append(scores, np.tile(scores[:200], 5))  # five planted rows to an inlier
    keep = cut_scores(Step("filter", ""), scores, law.sf, eps, 2_000)[1]
    assert (keep is not None) == cuts


def test_wider_inliers_are_not_too_distant_in_many_dimensions():
    rng, trace = np.random.default_rng(0), Trace(400)
    recover_mean_noisy(1.5**0.5 * rng.standard_normal((400, 400)), 0.1, 0.5, PAPER, rng, trace)
    assert trace.steps[0].removed == 0
