from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, Rng, matrix_power
from robustgauss.core.profiles import Score, as_score, profile
from robustgauss.core.quadratics import ROOT_2, Quadratic
from robustgauss.registry import register
from robustgauss.subroutines.thinning import largest_core

FAR = 1e9  # standard deviations; rows beyond are moved in, so that their squares stay finite


def _contrast(a: Gaussian, b: Gaussian) -> Score | None:
    """log(b / a), standardised under b, or None if the two are the same."""
    root = matrix_power(b.cov, 0.5)
    mean, precision = b.whiten(a.mean), root @ np.linalg.solve(a.cov, root)
    bend = (precision - np.eye(len(mean))) * (not np.array_equal(a.cov, b.cov))
    p = Quadratic(-precision @ mean, (bend + bend.T) / (2 * ROOT_2))
    return as_score(p, b) if p.norm > 1e-9 else None


def unexplained_shares(candidates: Sequence[Gaussian], rows: Array) -> Array:
    """The share of the rows that each candidate leaves over, on the worst neighbours' contrast."""
    explained, last = np.ones(len(candidates)), candidates[-1]
    reach = FAR * np.sqrt(np.diag(last.cov))
    for a, b in pairwise(candidates):
        if (score := _contrast(a, b)) is not None:
            bins = score.bins(np.clip(rows, last.mean - reach, last.mean + reach))
            profiles = (profile(score, candidate, bins) for candidate in candidates)
            merits = [largest_core(seen, False, False).merit for seen in profiles]
            explained = np.minimum(explained, merits)
    return np.asarray(1 - explained)


@register("tournament", "knockout")
def knockout(candidates: Sequence[Gaussian], rows: Array, rng: Rng) -> int:
    """The last candidate that leaves over at most about twice as much as the best one does."""
    shares = unexplained_shares(candidates, rows)
    best = shares.min()
    allowed = best + min(best, (1 - best) / 4) + 2 / np.sqrt(len(rows))
    return int(np.flatnonzero(shares <= allowed)[-1])
