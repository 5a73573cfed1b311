import numpy as np
from scipy.special import chdtri

from robustgauss.core.arrays import Array, Gaussian, Rng, moments
from robustgauss.core.columns import FLAT, MAJORITY, WILD, robust_spread
from robustgauss.core.kernels import quantile, squared_norms
from robustgauss.registry import register
from robustgauss.subroutines.search import odd_directions, radial_starts, unit_rows


def flat_moments(rows: Array, mean: Array | None) -> Gaussian:
    """The moments about `mean`, if it is known, with flat directions given a trace of variance."""
    centre, cov = moments(rows)
    mean = centre if mean is None else mean
    values, vectors = np.linalg.eigh(cov + np.outer(centre - mean, centre - mean))
    values = np.maximum(values, FLAT / 10 * max(values[-1], 1e-100))
    return Gaussian(mean, (vectors * values) @ vectors.T)


def outlyingness(white: Array, rng: Rng) -> Array:
    """Each row's largest distance from the median, in robust deviations of a projection."""
    n, d = white.shape
    ones, furthest = np.ones(n), white[np.argsort(-squared_norms(white))[:8]]
    odd = odd_directions(white.astype(np.float32), ones, furthest[:1], 4, rng)
    projected = unit_rows(np.vstack([odd, furthest, radial_starts(white, ones)])) @ white.T
    deviations = np.abs(projected - quantile(projected, 0.5)[:, None])
    along = (deviations / (robust_spread(deviations)[:, None] + 1e-4)).max(axis=0)
    radii = np.sqrt(squared_norms(white - quantile(white.T, 0.5)))
    spread = quantile(radii, MAJORITY) / np.sqrt(chdtri(d, 1 - MAJORITY)) + 1e-4
    return np.asarray(np.maximum(along, radii / spread))


MOST_LAYERS = 40
STRAY = 0.01  # the number of inliers that a cut on distance is expected to remove


@register("start", "peel")
def peel(rows: Array, eps: float, mean: Array | None, cov: Array | None, rng: Rng) -> Gaussian:
    """The moments of what is left after peeling off, layer by layer, rows that are plainly far."""
    n, d = rows.shape
    centre = quantile(rows.T, 0.5) if mean is None else mean
    if cov is not None:
        return Gaussian(centre, cov)
    reach = 1.2 * np.sqrt(chdtri(d, STRAY / n)) * (1 + 5 * d / max(n - d, 1))
    majority = (n + d + 1) // 2
    fewest = max(majority, int(n * (1 - eps) - 3 * np.sqrt(n * eps)))
    deviations = np.abs(rows - centre)
    spread = robust_spread(deviations.T)
    far = (deviations / np.where(spread > 0, spread, np.inf)).max(axis=1)
    kept = far <= max(WILD, np.sort(far)[min(majority, n) - 1])
    for _ in range(MOST_LAYERS):
        if kept.sum() <= fewest:
            break
        far = outlyingness(flat_moments(rows[kept], mean).whiten(rows[kept]), rng)
        near = far <= max(reach, np.sort(far)[fewest - 1])
        if near.all():
            break
        kept[kept] = near
    return flat_moments(rows[kept], mean)
