from typing import NamedTuple

import numpy as np
from scipy.special import kl_div, ndtr, ndtri

from robustgauss.core.arrays import Array, Gaussian, Index, matrix_power
from robustgauss.core.kernels import by_blocks
from robustgauss.core.quadratics import Quadratic, law

BINS = 2048
SPAN = 12.0  # standard deviations; what lies further out falls in the end bins
_EDGES = np.linspace(-SPAN, SPAN, BINS + 1)
BIN_CENTRES = _EDGES[:-1] + SPAN / BINS


def bins_of(values: Array) -> Index:
    """The bin of each value."""
    return np.clip((values + SPAN) * (BINS / (2 * SPAN)), 0, BINS - 1).astype(np.int16)


class Score(NamedTuple):
    """The function offset + polynomial(y) of a row y."""

    offset: float
    polynomial: Quadratic

    @property
    def is_linear(self) -> bool:
        """Whether the score is a projection on one direction."""
        return not self.polynomial.matrix.any()

    def __call__(self, rows: Array) -> Array:
        p = self.polynomial
        return (rows @ p.linear.astype(rows.dtype) if self.is_linear else by_blocks(p.__call__, rows)) + self.offset

    def bins(self, rows: Array) -> Index:
        """The bin in which each row's score falls."""
        return bins_of(self(rows))


def linear(direction: Array) -> Quadratic:
    """The projection on a direction, as a polynomial."""
    return Quadratic(direction, np.zeros((len(direction),) * 2))


def as_score(p: Quadratic, model: Gaussian) -> Score:
    """The score that whitens a row by `model` and then applies p, scaled to variance 1."""
    inverse_root = matrix_power(model.cov, -0.5)
    return Score(*p.unit().under(Gaussian(-model.mean @ inverse_root, inverse_root @ inverse_root)))


class Profile(NamedTuple):
    """A score's histogram on the scale where the model makes it N(0, 1).

    `counts[i]` lies between `edges[i]` and `edges[i + 1]`. It is the score's bin `first + i`,
    except that the two end counts hold all the bins beyond them too. For a quadratic score,
    `values[i]` is the score itself there, in its standard deviations from its mean.
    """

    edges: Array
    counts: Array
    first: int
    values: Array | None = None

    def below(self, points: Array) -> Array:
        """How much lies below each point."""
        return np.interp(ndtr(points), ndtr(self.edges), np.append(0, np.cumsum(self.counts)))

    def per_bin(self, values: Array) -> Array:
        """Spread one value for each count over the score's BINS bins."""
        return np.asarray(values.take(np.arange(BINS) - self.first, mode="clip"))


STEEPEST = 0.07  # a bin wider than this on the normal scale is too near a hard end of the law


def profile(score: Score, model: Gaussian, bins: Index, weights: Array | None = None) -> Profile:
    """The profile of rows that fall in `bins` of `score`."""
    first, last, values = 1, BINS - 1, None
    if score.is_linear:
        a = score.polynomial.linear
        z = (_EDGES - score.offset - a @ model.mean) / np.sqrt(a @ model.cov @ a)
    else:
        centre, p = score.polynomial.under(model)
        raw = _EDGES - score.offset - centre
        z = ndtri(np.clip(np.interp(raw, *law(p)), 1e-12, 1 - 1e-12))
        step = np.diff(z)
        smooth = (step > 0) & (step < STEEPEST * max(1, 1 / p.norm)) & (np.abs(z[1:]) < 5.5)
        if smooth[1:-1].any():
            first, last = np.flatnonzero(smooth[1:-1])[[0, -1]] + [1, 2]
        values = np.clip((raw[first - 1 : last + 1] + SPAN / BINS) / p.norm, -SPAN, SPAN)
    counts = np.add.reduceat(np.bincount(bins, weights, BINS), np.append(0, np.arange(first, last + 1)))
    return Profile(np.concatenate([[-np.inf], z[first : last + 1], [np.inf]]), counts, first - 1, values)


def cells(edges: Array, width: float, n: float) -> Index:
    """The first count of each cell of this width, out to where a tenth of a row is expected."""
    half = int(-ndtri(0.1 / max(n, 1)) / width + 0.5)
    return np.unique(np.append(0, np.searchsorted(edges[:-2], np.arange(-half, half + 1) * width)))


def deviance(observed: Array, expected: Array) -> Array:
    """The signed root of the Poisson deviance, which is about N(0, 1) if `expected` is right."""
    expected = np.maximum(expected, 0.05)  # so that no single row is overwhelming evidence
    return np.asarray(np.sign(observed - expected) * np.sqrt(2 * np.abs(kl_div(observed, expected))))


TEST_WIDTHS = (0.2, 0.5, 1.1)  # narrow cells see a spike, wide ones a gentle excess


def surprise(seen: Profile) -> float:
    """How far a profile is from N(0, 1), in standard deviations of its sampling noise."""
    n = seen.counts.sum()
    expected, most = n * np.diff(ndtr(seen.edges)), 0.0
    for width in TEST_WIDTHS:
        starts = cells(seen.edges, width, n)
        z = deviance(np.add.reduceat(seen.counts, starts), np.add.reduceat(expected, starts))
        most = max(most, z @ z - len(z) - np.sqrt(2 * len(z)))
    return float(np.sqrt(most))


def normal_scores(seen: Profile) -> Array:
    """Sorted values with this profile of whole counts, spread through each bin as the model is."""
    below = np.append(0, np.cumsum(seen.counts))
    shares = np.interp(np.arange(round(below[-1])) + 0.5, below, ndtr(seen.edges))
    return np.asarray(ndtri(np.clip(shares, 1e-15, 1 - 1e-15)))
