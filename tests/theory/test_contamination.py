"""The attacks, the contamination models and the lower-bound samplers, at their edges."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from robustgauss.numerics.arrays import Gaussian
from robustgauss.theory import attacks, lower_bounds
from robustgauss.theory.attacks import GALLERY, mixture, point_mass
from robustgauss.theory.contamination import poison, random_gaussian

MODELS = ["strong", "huber", "subtractive"]


@pytest.mark.parametrize("name", GALLERY)
def test_every_attack_fills_any_shape_at_any_strength(name):
    rng = np.random.default_rng(0)
    for d, count in [(1, 7), (2, 0), (3, 1), (11, 45)]:
        for distance in (0, 0.5, 6, 1e6):
            rows = GALLERY[name](rng.standard_normal((30, d)), count, rng, distance=distance)
            assert rows.shape == (count, d) and np.isfinite(rows).all()


@pytest.mark.parametrize("name", GALLERY)
def test_the_seed_and_the_distance_decide_the_sample(name):
    draw = partial(poison, name, 200, 4, 0.1, truth=random_gaussian(4, 0))
    rows = draw(distance=1).rows
    assert np.isfinite(rows).all() and np.array_equal(rows, draw(distance=1).rows)
    assert not np.array_equal(rows, draw(distance=2).rows)
    assert not np.array_equal(rows, draw(distance=1, rng=1).rows)


@pytest.mark.parametrize(("n", "eps", "count"), [(100, 0.29, 29), (19, 0.1, 1), (9, 0.1, 0)])
def test_the_planted_share_never_exceeds_eps(n, eps, count):
    assert poison("cluster", n, 2, eps).planted.sum() == count


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("n", "eps"), [(1, 0.4), (3, 0.9), (50, 0), (50, 0.2)])
def test_the_mask_marks_exactly_the_planted_rows(model, n, eps):
    for seed in range(5):
        rows, planted, _ = poison("point_mass", n, 3, eps, rng=seed, model=model, distance=99)
        assert rows.shape == (n, 3)
        assert np.array_equal(planted, np.linalg.norm(rows, axis=1) > 50)


def test_rows_are_shuffled_and_rotated_unless_told_not_to():
    rows, planted, _ = poison("point_mass", 1000, 5, 0.1)
    assert 25 < planted[:500].sum() < 75 and np.count_nonzero(rows[planted][0]) == 5
    rows, planted, _ = poison("point_mass", 1000, 5, 0.1, rotate=False)
    assert (rows[planted] == [2, 0, 0, 0, 0]).all()


def test_a_mixture_divides_its_rows_by_share():
    attack = mixture([partial(point_mass, distance=r) for r in (1, 2, 3)], [1, 0, 3])
    rows, planted, _ = poison(attack, 1000, 1, 0.1)
    assert sorted(rows[planted, 0]) == [1] * 25 + [3] * 75


def test_wild_rows_come_on_every_scale():
    rows, planted, _ = poison("wild", 1000, 20, 0.1)
    sizes = np.abs(rows[planted]).max(axis=1)
    assert np.histogram(sizes, [0, 10, 1e5, np.inf])[0].tolist() == [80, 10, 10]


@pytest.mark.parametrize("eps", [0.01, 0.1, 0.3])
def test_the_four_moment_distance_leaves_no_kurtosis(eps):
    r = attacks.four_moment_distance(eps)
    assert 3 * (1 - eps) + eps * r**4 == pytest.approx(3 * (1 - eps + eps * r**2) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: poison("clutser", 10, 2, 0.1), "gallery has: cluster"),
        (lambda: poison("cluster", 10, 2, 0.1, model="weak"), "models are"),
        (lambda: poison("cluster", 10, 2, 10), "eps=10"),
        (lambda: poison("cluster", 10, 2, np.nan), "eps=nan"),
        (lambda: poison("cluster", 10, 2, 0.1, truth=random_gaussian(3, 0)), "With d = 2"),
        (lambda: poison("ring", 9, 1, 0, truth=Gaussian(np.ones(1), -np.eye(1))), "definite"),
        (lambda: poison("ring", 10, 2, 0.1, directions=0), "at least 1"),
        (lambda: poison(lambda inliers, count, rng: inliers, 10, 2, 0.1), r"shape \(1, 2\)"),
        (lambda: poison(lambda inliers, count, rng: inliers.sort(), 10, 2, 0.1), "read-only"),
        (lambda: mixture([point_mass], [1, 1]), "one share"),
        (lambda: mixture([point_mass], [0]), "not all zero"),
        (lambda: random_gaussian(2, 0, condition=0.5), "at least 1"),
        (lambda: attacks.four_moment_distance(0.4), "1/3"),
        (lambda: lower_bounds.mean_floor(0.5), "below 0.5"),
        (lambda: lower_bounds.discrete_pair(*np.eye(2), 5, 0.1, None), "at least 0.5"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "pair", [lower_bounds.huber_pair, lower_bounds.subtractive_pair, lower_bounds.sub_gaussian_pair]
)
@pytest.mark.parametrize("eps", [0, 0.01, 0.45])
def test_a_lower_bound_pair_gives_one_law(pair, eps):
    left, right = pair(50_000, eps, np.random.default_rng(0))
    assert left.mean == -right.mean and right.mean >= eps
    assert left.planted.mean() == pytest.approx(eps, rel=0.15)
    assert stats.ks_2samp(left.values, right.values).pvalue > 1e-4
