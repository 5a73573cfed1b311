from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from robustgauss.core.arrays import Array
from robustgauss.core.profiles import Profile, cells, deviance


class Core(NamedTuple):
    """A Gaussian near the model, of which the multiple `level` fits under a profile.

    A linear score has the law N(shift, scale^2) under it; for a quadratic, `shift` is the tilt.
    `merit` is the mean ratio of data to Gaussian on the Gaussian's worst cells.
    """

    shift: float
    scale: float
    level: float
    merit: float


def _tilted(seen: Profile, tilts: Array) -> Array:
    """For each tilt t, the distribution function at the edges of the law times exp(t * score)."""
    assert seen.values is not None
    mass = np.diff(ndtr(seen.edges)) * np.exp(tilts[:, None] * seen.values)
    return np.asarray(np.pad(np.cumsum(mass, axis=1), [(0, 0), (1, 0)]) / mass.sum(axis=1, keepdims=True))


def against(seen: Profile, core: Core) -> Profile:
    """The same counts, on the scale where the core is N(0, 1)."""
    if seen.values is None or core.shift == 0:
        return seen._replace(edges=(seen.edges - core.shift) / core.scale)
    inner = ndtri(np.clip(_tilted(seen, np.array([core.shift]))[0, 1:-1], 1e-15, 1 - 1e-15))
    return seen._replace(edges=np.concatenate([[-np.inf], inner, [np.inf]]))


def _judging_cells(n: float) -> Array:
    """Shares from 0 to 1 that cut a law into cells: equal ones, but finer in the tails."""
    count = 4 * int(np.clip(np.sqrt(n) / 24, 2, 10))
    tail = np.array([share / count for share in (1 / 9, 1 / 3) if n * share / count > 8])
    return np.concatenate([[0], tail, np.arange(1, count) / count, 1 - tail[::-1], [1]])


def below_quantiles(seen: Profile, shares: Array, shifts: Array, scales: Array) -> Array:
    """The count below each quantile of each candidate core, of shape (shifts, scales, shares)."""
    if seen.values is None:
        return seen.below(shifts[:, None, None] + scales[:, None] * ndtri(shares))
    below = np.append(0, np.cumsum(seen.counts))
    return np.array([[np.interp(shares, cdf, below)] for cdf in _tilted(seen, shifts)])


WORST_SHARE = 0.25  # a Gaussian is judged on the quarter of its mass where the data are thinnest
ZOOMS = 5  # each grid is three times finer than the last, ending at steps of 0.002


def largest_core(seen: Profile, free_shift: bool, free_scale: bool) -> Core:
    """The Gaussian that explains most of a profile. What is not free stays at the model's value."""
    n = seen.counts.sum()
    shares = _judging_cells(n)
    masses = np.diff(shares)
    shift, log_scale, step, grid = 0.0, -0.8 * free_scale, 0.15, np.arange(-9, 10)
    if seen.values is not None:  # tilts run further, on a scale that widens
        grid = np.arange(-18, 10)
    for _ in range(ZOOMS if free_shift or free_scale else 1):
        steps = shift + step * grid if free_shift else np.zeros(1)
        shifts = steps if seen.values is None else np.sinh(steps)
        log_scales = log_scale + step * grid if free_scale else np.zeros(1)
        below = below_quantiles(seen, shares[1:-1], shifts, np.exp(log_scales))
        ratios = np.diff(below, prepend=0, append=n) / (n * masses)
        order = np.argsort(ratios)
        counted = np.diff(np.minimum(np.cumsum(masses[order], -1), WORST_SHARE), prepend=0)
        merit = (np.take_along_axis(ratios, order, -1) * counted).sum(-1) / WORST_SHARE
        i, j = np.unravel_index(merit.argmax(), merit.shape)
        shift, log_scale, step, grid = float(steps[i]), float(log_scales[j]), step / 3, np.arange(-4, 5)
    quartile = ratios[i, j, order[i, j, counted[i, j] > 0]].max()
    flat = ratios[i, j] < quartile + 2.5 / np.sqrt(n * masses)
    level = np.average(ratios[i, j, flat], weights=masses[flat])
    return Core(float(shifts[i]), float(np.exp(log_scale)), float(level), float(merit[i, j]))


def _expected(seen: Profile, core: Core) -> tuple[Array, Array]:
    """The profile's edges in the core's units, and the core's count between each two."""
    edges = against(seen, core).edges
    return edges, core.level * seen.counts.sum() * np.diff(ndtr(edges))


# Cell width, and the excess in standard deviations that counts. The many narrow cells need more.
THINNING_CELLS = ((0.06, 3.0), (0.12, 3.0), (0.25, 2.5), (0.5, 2.5), (1.0, 2.5))


def thin(seen: Profile, core: Core) -> Array:
    """For each count of the profile, the share to keep so that only the core is left."""
    (edges, expected), keep = _expected(seen, core), np.ones(len(seen.counts))
    for width, significant in THINNING_CELLS:
        starts = cells(edges, width, seen.counts.sum())
        observed, room = (np.add.reduceat(c, starts) for c in (seen.counts * keep, expected))
        share = np.where(deviance(observed, room) > significant, room / (observed + 1e-9), 1)
        keep *= np.repeat(share, np.diff(starts, append=len(keep)))
    return np.where(keep < 0.02, 0.0, keep)  # a trace of a far row would still carry weight


def within_budget(seen: Profile, keep: Array, budget: float) -> Array:
    """`keep`, changed to remove at most `budget` rows: the best separated, then the furthest."""
    removed = seen.counts * (1 - keep)
    if removed.sum() <= budget:
        return keep
    order = np.lexsort((-np.minimum(np.abs(seen.edges[:-1]), np.abs(seen.edges[1:])), keep))
    left = np.empty_like(keep)
    left[order] = budget - (np.cumsum(removed[order]) - removed[order])
    return np.asarray(1 - (1 - keep) * np.clip(left / (removed + 1e-12), 0, 1))


def missing(seen: Profile, core: Core) -> float:
    """The share of the rows that the core needs and the profile lacks, beyond sampling noise."""
    (edges, expected), n = _expected(seen, core), seen.counts.sum()
    starts = cells(edges, 0.25, n)
    observed, needed = (np.add.reduceat(c, starts) for c in (seen.counts, expected))
    return float(np.maximum(needed - 3 * np.sqrt(needed) - observed, 0).sum() / n)
