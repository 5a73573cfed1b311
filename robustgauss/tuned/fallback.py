from dataclasses import replace

import numpy as np

from robustgauss.core.arrays import Array
from robustgauss.core.columns import robust_spread
from robustgauss.core.kernels import quantile, model_distances
from robustgauss.core.profiles import BIN_CENTRES, Profile, deviance, linear
from robustgauss.subroutines.search import distinct, extreme_axes, unit_rows
from robustgauss.subroutines.thinning import Core, against, thin, within_budget
from robustgauss.tuned.rounds import fence, put_up_fence
from robustgauss.tuned.sieve import Filter, Sieve
from robustgauss.tuned.suspects import as_filter

VALLEY_WIDTHS = (0.75, 1.5, 3.0, 6.0)  # of the cells, in robust standard deviations
VALLEY_DEPTH = 4.0  # a separate cluster is this many times denser than the valley before it


def valley(values: Array) -> float:
    """A point above the median that parts the bulk from a separate cluster, or infinity."""
    middle = float(quantile(values, 0.5))
    offsets = values.astype(np.float64) - middle
    spread = float(robust_spread(np.abs(offsets))) + 1e-6
    for width in VALLEY_WIDTHS:
        counts = np.histogram(offsets, 40, (0, 40 * width * spread))[0]
        floor = np.minimum.accumulate(counts)
        rise = (counts > VALLEY_DEPTH * floor) & (deviance(counts, (counts + floor) / 2) > 1.7)
        if rise.any():
            lowest = np.flatnonzero(counts[: rise.argmax()] == floor[rise.argmax()]).mean()
            return float(middle + (lowest + 0.5) * width * spread)
    return np.inf


def _bulk(seen: Profile) -> Core:
    """The Gaussian with the profile's median and robust spread."""
    below = np.cumsum(seen.counts)[:-1] / seen.counts.sum()
    values = np.interp(np.linspace(0, 1, 202)[1:-1], below, seen.edges[1:-1])
    middle = float(quantile(values, 0.5))
    return Core(middle, max(float(robust_spread(np.abs(values - middle))), 1e-3), 1, 1)


def _add(sieve: Sieve, f: Filter, seen: Profile, keep: Array, budget: float) -> None:
    keep = within_budget(seen, keep, max(budget - (sieve.n - sieve.total), 0))
    if seen.counts @ (1 - keep) > 0:
        table = seen.per_bin(keep).astype(np.float32)
        sieve.filters.append(replace(f, keep=table))
        sieve.update()


def _lines(sieve: Sieve, f: Filter) -> list[Filter]:
    """The filter if it is linear, or else linear filters on the directions that it leans on."""
    if f.score.is_linear:
        return [f]
    p = f.score.polynomial.under(sieve.model)[1]
    directions = distinct(unit_rows(np.vstack([p.linear, extreme_axes(p.matrix, 1)])), 2)
    return [as_filter(sieve, linear(v), f.spectrum) for v in directions]


def remove_clusters(sieve: Sieve, budget: float) -> None:
    """Start again, and remove only what lies beyond a valley: along a filter, or in distance."""
    lines, model = [line for f in sieve.filters for line in _lines(sieve, f)], sieve.model
    sieve.filters, sieve.fences, sieve.inside = [], [], np.ones_like(sieve.inside)
    sieve.update()
    for f in lines:
        values = f.score(sieve.rows)[sieve.weights > 0]
        keep = (-valley(-values) <= BIN_CENTRES) & (valley(values) >= BIN_CENTRES)
        _add(sieve, f, sieve.profile(f, sieve.weights), keep.astype(float), budget)
    distances = model_distances(sieve.rows, model)
    put_up_fence(sieve, model, distances, valley(np.sqrt(distances[sieve.weights > 0])) ** 2)


SEPARATED = 0.25  # without a model, a cell goes only if the bulk explains at most this share of it


def trim_tails(sieve: Sieve, filters: list[Filter]) -> None:
    """Spend what is left of the budget on distant rows, and on cells far above the bulk's law."""
    fence(sieve)
    for f in filters:
        seen = sieve.profile(f, sieve.weights)._replace(values=None)
        share = thin(against(seen, _bulk(seen)), Core(0, 1, 1, 1))
        _add(sieve, f, seen, (share > SEPARATED).astype(float), sieve.budget)
