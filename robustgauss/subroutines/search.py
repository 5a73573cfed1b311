import numpy as np

from robustgauss.core.arrays import Array, Rng
from robustgauss.core.kernels import blocks, mean_score, squared_norms, weighted_sum


def unit_rows(vectors: Array) -> Array:
    """Each row scaled to length 1. A row of zeros stays as it is."""
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300))


FREQUENCIES = (1.5, 2.5)  # the lower sees further from a poor start; the higher sees finer detail


def _waves(rows: Array, share: Array, frequencies: Array) -> tuple[Array, Array]:
    """The means of (y, 1) cos(f . y) and of (y, 1) sin(f . y), for each row f of `frequencies`."""
    k, d = frequencies.shape
    sums = np.zeros((2 * k, d + 1))
    for block in blocks(len(rows)):
        angle = frequencies.astype(rows.dtype) @ rows[block].T
        waves = np.concatenate([np.cos(angle), np.sin(angle, out=angle)])
        waves *= share[block]
        sums[:, :d] += waves @ rows[block]
        sums[:, d] += waves.sum(axis=1)
    return sums[:k], sums[k:]


def climb(rows: Array, weights: Array, starts: Array, steps: int) -> Array:
    """From each start, at each frequency, the direction of largest gap met. Largest gap first."""
    share = (weights / weights.sum()).astype(rows.dtype)
    v = np.repeat(unit_rows(starts), len(FREQUENCIES), axis=0)
    omega = np.resize(FREQUENCIES, len(v))[:, None]
    best, best_gap = v.copy(), np.zeros(len(v))
    for _ in range(steps):
        cosines, sines = _waves(rows, share, omega * v)
        wave = cosines + 1j * sines
        gap = wave[:, -1:] - np.exp(-(omega**2) / 2)
        better = np.abs(gap[:, 0]) > best_gap
        best[better], best_gap[better] = v[better], np.abs(gap[better, 0])
        v = unit_rows((gap.conj() * (1j * wave[:, :-1] + omega * wave[:, -1:] * v)).real)
    return best[np.argsort(-best_gap)]


def extreme_axes(matrix: Array, count: int) -> Array:
    """The eigenvectors furthest from the median eigenvalue, as rows, furthest first."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors.T[np.argsort(-np.abs(values - np.median(values)))[:count]])


def radial_starts(rows: Array, weights: Array) -> Array:
    """Directions along which the mean or the variance changes with the distance from the centre."""
    d, share = rows.shape[1], weights / weights.sum()
    radius = np.minimum((squared_norms(rows) - d) / (2 * d) ** 0.5, 5)  # no one row may dominate
    radius -= share @ radius
    bend = radius**2
    bend -= share @ bend + radius * (share @ (bend * radius)) / (share @ bend + 1e-30)
    scores = [mean_score(rows, share * shape) for shape in (radius, bend)]
    return np.vstack([part for s in scores for part in (s.linear, extreme_axes(s.matrix, 3))])


def skewed_direction(rows: Array, weights: Array, start: Array) -> Array:
    """A direction of large third moment, of shape (1, d), by power iteration from `start`."""
    v = unit_rows(start[None])
    for _ in range(4):
        along = np.clip(rows @ v[0].astype(rows.dtype), -4, 4)
        v = unit_rows(weighted_sum(rows, weights * (along**2 - 1))[None])
    return v


def distinct(directions: Array, count: int, overlap: float = 0.9) -> Array:
    """The first `count` unit rows whose cosine with each earlier choice is at most `overlap`."""
    chosen: list[int] = []
    cosines = np.abs(directions @ directions.T)
    for i, row in enumerate(cosines):
        if len(chosen) < count and row[i] > 0.5 and not (row[chosen] > overlap).any():
            chosen.append(i)
    return directions[chosen]


RANDOM_STARTS = 6
SCOUT_ROWS = 10_000  # the least on which all the starts climb; the best few go on to more rows


def odd_directions(rows: Array, weights: Array, hints: Array, count: int, rng: Rng) -> Array:
    """Up to `count` unit directions along which shuffled, whitened rows look least Gaussian.

    `hints`, of shape (k, d), are extra starts.
    """
    n, d = rows.shape
    if d == 1:
        return np.ones((1, 1))
    starts = [hints, radial_starts(rows, weights), rng.standard_normal((RANDOM_STARTS, d))]
    few = max(SCOUT_ROWS, 500 * d, n // 10)
    found = distinct(climb(rows[:few], weights[:few], np.vstack(starts), 6), count + 1)
    return distinct(climb(rows[: 3 * few], weights[: 3 * few], found, 4), count)
