from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import ndtr
from scipy.stats import binom

from robustgauss.core.arrays import Array, Index, Mask
from robustgauss.core.kernels import quantile
from robustgauss.registry import register
from robustgauss.subroutines.median import sample_median

KNOTS = np.concatenate([[-np.inf], np.arange(-3.5, 3.6, 0.25), [np.inf]])
_LAST = len(KNOTS) - 1
# The intervals, as pairs of knots: every half-line, and runs of 1, 2, 4, 8 and 16 cells.
_FROM, _TO = np.array(
    sorted(
        {(a, a + w) for w in (1, 2, 4, 8, 16) for a in range(0, _LAST - w + 1, max(w // 2, 1))}
        | {pair for k in range(1, _LAST, 2) for pair in ((0, k), (k, _LAST))}
    )
).T
DELTA = 0.01  # the chance that the set misses the truth


@lru_cache(maxsize=32)
def _least_counts(inliers: int, delta: float) -> Array:
    """For each interval, a count that the inliers reach with probability 1 - delta / J."""
    return np.asarray(binom.ppf(delta / len(_FROM), inliers, ndtr(KNOTS[_TO]) - ndtr(KNOTS[_FROM])))


def enough(lower: Array | Index, upper: Array | Index, inliers: int, delta: float = DELTA) -> Mask:
    """Whether all of a candidate's intervals hold enough values, for each candidate (row).

    `lower` and `upper` count the values below each knot, as an interval's start and as its end.
    """
    return np.asarray((upper[:, _TO] - lower[:, _FROM] >= _least_counts(inliers, delta)).all(axis=1))


REACH = 12.0  # from the median; the values are counted on a grid that extends this far


def _counter(values: Array, middle: float) -> Callable[[Array, int], Index]:
    """count(points, side): at most (side 0) or at least (side 1) how many lie below each."""
    size = 128 * (int(len(values) ** 0.5) + 1)

    def cell(points: Array) -> Index:
        return np.clip((points - middle + REACH) * (size / (2 * REACH)), 0, size - 1).astype(np.intp)

    below = np.append(0, np.cumsum(np.bincount(cell(values), minlength=size)))
    return lambda points, side: below[cell(points) + side]


def _widest_counts(
    count: Callable[[Array, int], Index], centres: Array, half: Array
) -> tuple[Index, Index]:
    """`lower` and `upper` for each box of (m, log s), at the furthest that its knots can move."""
    narrow, wide = (np.exp(centres[:, 1:] + sign * half[1]) * KNOTS for sign in (-1, 1))
    lower = count(centres[:, :1] - half[0] + np.minimum(narrow, wide), 0)
    return lower, count(centres[:, :1] + half[0] + np.maximum(narrow, wide), 1)


LOG_SCALES = 4.0  # an unknown s is sought between exp(-4) and exp(4)
MOST_BOXES = 300  # stop splitting when this many survive: the set is then well resolved


def containment_set(
    values: Array, eps: float, *, free_shift: bool = True, free_scale: bool = False, delta: float = DELTA
) -> tuple[Array, Array]:
    """Boxes that cover every (m, log s) for which (1 - eps) N(m, s^2) fits under `values`.

    Returns their centres, of shape (k, 2), and their common half-widths. k is 0 if nothing fits.
    A parameter that is not free is 0.
    """
    n, values = len(values), np.asarray(values, dtype=np.float64)
    inliers = int(n * (1 - eps))
    each_side = int(_least_counts(inliers, delta)[(_FROM == 0) & (KNOTS[_TO] == 0)][0])
    ends = np.sort(values)[[each_side - 1, -each_side]] if each_side else [values.min() - 4, values.max() + 4]
    (low, high), count = ends, _counter(values, float(quantile(values, 0.5)))
    free = np.array([free_shift, free_scale])
    centres, half = free * [[(low + high) / 2, 0]], free * [(high - low) / 2, LOG_SCALES]
    while 0 < len(centres) < MOST_BOXES and half.max() > 0.1 / np.sqrt(n):
        axis = int(half.argmax())
        half[axis] /= 4
        centres = (centres[:, None] + np.outer([-3, -1, 1, 3], np.eye(2)[axis] * half)).reshape(-1, 2)
        centres = centres[enough(*_widest_counts(count, centres, half), inliers, delta)]
    return centres, half


STRETCHES = (1.0, 1.25, 1.6)  # if nothing fits at eps, these multiples are tried


def stretched_set(values: Array, eps: float, free_shift: bool, free_scale: bool) -> tuple[Array, Array]:
    """The containment set at eps or, if that is empty, at a somewhat larger eps."""
    for stretch in STRETCHES:
        centres, half = containment_set(
            values, min(stretch * eps, 0.5), free_shift=free_shift, free_scale=free_scale
        )
        if len(centres):
            break
    return centres, half


@register("median", "containment")
def containment_interval(values: Array, eps: float) -> float | tuple[float, float]:
    """The range of the m for which N(m, 1) fits under the values. If none does, their median."""
    centres, half = stretched_set(values, eps, True, False)
    if not len(centres):
        return sample_median(values, eps)
    return float(centres[:, 0].min() - half[0]), float(centres[:, 0].max() + half[0])
