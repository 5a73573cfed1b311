"""Edge cases of the tail cut, the median, the balls, the nets and the tournament."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

from robustgauss.covariance.low_dim import half_cover
from robustgauss.mean.low_dim import slabs, sphere_net
from robustgauss.numerics.arrays import Gaussian
from robustgauss.subroutines import spectral_start
from robustgauss.subroutines.ball import enclosing_ball, inner_point, vertex_ball, vertices, widen
from robustgauss.subroutines.median import central_quantiles, sample_median, slab
from robustgauss.subroutines.nets import RHO, Body, net_ball, projection_oracle
from robustgauss.subroutines.tournament import eps_grid, tournament
from robustgauss.theory.tails import tail_cut, tail_histogram

SURVIVAL = stats.chi2(3).sf


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("far", [60.0, 1e30, np.inf])
def test_cut_removes_exactly_a_distant_tie(rng, dtype, far):
    scores = np.append(rng.chisquare(3, 5_000), np.full(137, far)).astype(dtype)
    assert (scores > tail_cut(scores, SURVIVAL)).sum() == 137
    assert tail_cut(scores, SURVIVAL, budget=136) is None


@pytest.mark.parametrize(
    "scores, budget", [([1e9], None), ([5.0] * 9, None), ([1.0, 1e9], 0.9), ([1.0, 1e9], -3)]
)
def test_no_cut_is_possible(scores, budget):
    assert tail_cut(np.array(scores), SURVIVAL, budget=budget) is None


def test_cut_respects_the_ratio(rng):
    scores = rng.chisquare(3, 50_000) * 1.3
    for ratio in (2, 4, 8):
        cut = tail_cut(scores, SURVIVAL, ratio=ratio)
        assert (scores > cut).sum() >= ratio * len(scores) * SURVIVAL(cut)


@pytest.mark.parametrize("extra", [[], [1e200] * 50])
def test_histogram_counts_every_row(rng, extra):
    scores = np.append(rng.chisquare(3, 1_000), extra)
    edges, observed, expected = tail_histogram(scores, SURVIVAL, tail_cut(scores, SURVIVAL))
    assert (np.diff(edges) > 0).all() and edges[-1] < 1e3
    assert observed.sum() == len(scores) == pytest.approx(expected.sum())


@pytest.mark.parametrize("n", [1, 2, 3, 10, 101])
@pytest.mark.parametrize("eps", [0, 0.1, 0.499])
def test_slabs_are_finite_and_hold_the_median(rng, n, eps):
    values = rng.standard_normal(n)
    assert sample_median(values, eps) == np.median(values)
    for entry in (sample_median, central_quantiles):
        low, high = slab(values, eps, entry)
        assert -np.inf < low <= np.median(values) <= high < np.inf


@pytest.mark.parametrize("k, count", [(1, 9), (2, 0), (2, 7), (3, 2), (3, 40), (5, 60)])
def test_sphere_net_spans(k, count):
    net = sphere_net(k, count)
    assert net.shape == (max(k, count) if k > 1 else 1, k) and np.linalg.matrix_rank(net) == k
    assert np.allclose(np.linalg.norm(net, axis=1), 1)


@pytest.mark.parametrize("k", [5, 6])
def test_largest_covers_are_half_covers(rng, k):
    probes = rng.standard_normal((5_000, k))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    assert np.sqrt(2 - 2 * np.abs(probes @ half_cover(k).T).max(axis=1).min()) <= 0.5


def test_a_cover_too_large_is_refused():
    with pytest.raises(ValueError, match=r"3\^7"):
        half_cover(7)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("width", [0, 1e-9, 1])
@pytest.mark.parametrize("noise", [0, 1e-13, 0.2, 5])
def test_balls_agree_on_thin_and_empty_bodies(rng, k, width, noise):
    directions = sphere_net(k, 14)
    middle = directions @ rng.normal(0, 100, k) + noise * rng.standard_normal(len(directions))
    depth = inner_point(directions, middle - width, middle + width)[1]
    low, high = widen(directions, middle - width, middle + width)
    assert (high - middle - width).max() <= max(-depth, 0) + 1e-4
    corners = vertices(directions, low, high)
    assert (corners @ directions.T <= high + 1e-8).all()
    assert (corners @ directions.T >= low - 1e-8).all()
    reach = np.linalg.norm(corners - net_ball(directions, low, high), axis=1).max()
    assert reach <= (1 + 2 * RHO) * enclosing_ball(corners)[1] + 1e-10


def test_a_flat_plate_keeps_its_length():
    low, high = widen(np.eye(3), np.array([-1.0, 2, 5]), np.array([1.0, 4, 5]))
    assert enclosing_ball(vertices(np.eye(3), low, high))[1] == pytest.approx(2**0.5, abs=1e-4)
    assert np.allclose(vertex_ball(np.eye(3), low, high), [0, 3, 5])
    assert np.allclose(net_ball(np.eye(3), low, high), [0, 3, 5], atol=0.1)


def test_a_body_with_an_interior_is_not_widened():
    directions, low, high = np.array([[1.0], [-1.0]]), np.array([0.0, -3]), np.array([2.0, -1])
    assert np.array_equal(widen(directions, low, high), (low, high))
    assert vertices(directions, low, high).tolist() == [[1], [2]]
    with pytest.raises(ValueError, match="widen"):
        vertices(directions, low + [5, 0], high + [5, 0])


def test_inconsistent_medians_are_widened(rng):
    directions = sphere_net(2, 8)
    low, high = slabs(rng.standard_normal((50, 2)), directions, 0.1, lambda v, eps: (v.max(),) * 2)
    assert inner_point(directions, low, high)[1] > 0


@pytest.mark.parametrize("on_sphere", [False, True])
@pytest.mark.parametrize("count, k", [(1, 3), (2, 1), (3, 5), (40, 2), (60, 4)])
def test_enclosing_ball_matches_a_cone_solver(rng, count, k, on_sphere):
    points = rng.standard_normal((count, k))
    if on_sphere:
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    centre = cp.Variable((1, k))
    distances = cp.norm(points - np.ones((count, 1)) @ centre, axis=1)
    radius = cp.Problem(cp.Minimize(cp.max(distances))).solve()
    assert enclosing_ball(np.repeat(points, 2, axis=0) + 1e6)[1] == pytest.approx(radius, abs=1e-6)


def test_projection_on_a_cube_is_clipping(rng):
    cube, points = Body(np.vstack([np.eye(3), -np.eye(3)]), np.ones(6)), rng.normal(0, 2, (40, 3))
    assert np.allclose(projection_oracle(points, cube, 1e-6), np.clip(points, -1, 1), atol=1e-3)


@pytest.mark.parametrize("k", [4, 30, 400])
def test_a_net_too_large_is_refused_with_its_size(k):
    with pytest.raises(ValueError, match=r'about \d+\.\de\d+ points.*ball="vertices"'):
        net_ball(np.eye(k), -np.ones(k), np.ones(k))


def test_tournament_ignores_wild_rows(rng):
    rows = np.append(rng.standard_normal(900), np.full(100, 1e100))[:, None]
    candidates = [Gaussian(np.zeros(1), np.eye(1) * variance) for variance in (1e199, 1, 1e-6)]
    assert tournament(candidates, rows, rng) == 1
    assert tournament(candidates[:1], rows, rng) == 0


def test_eps_grid():
    assert eps_grid(0.05, 0.4) == [0.05, 0.1, 0.2, 0.4]
    assert eps_grid(0.45, 0.4) == [0.4]


def test_top_quadratics_without_the_matrix(rng, monkeypatch):
    rows = rng.standard_t(9, (2_000, 7)) * np.linspace(1, 2, 7)
    values, matrices = spectral_start.top_quadratics(rows, 3)
    monkeypatch.setattr(spectral_start, "LARGEST_DENSE", 0)
    free_values, free_matrices = spectral_start.top_quadratics(rows, 3)
    assert np.allclose(free_values, values, rtol=1e-3)
    assert np.allclose(np.abs(np.sum(free_matrices * matrices, axis=(1, 2))), 1, atol=1e-2)


@pytest.mark.parametrize("d", [1, 6, 20])
@pytest.mark.parametrize("eps", [0.1, 0.15, 0.2, 0.35])
def test_spectral_start_spares_inliers_that_outliers_squeeze(rng, d, eps):
    rows = rng.standard_normal((20_000, d))
    planted = round(eps * len(rows))
    rows[:planted, 0] += 7 * rng.choice([-1, 1], planted)
    variance = spectral_start.spectral_start(rows, eps, np.zeros(d), None, rng).cov[0, 0]
    assert 0.9 < variance < 1.1
