from copy import copy

import numpy as np

from robustgauss.core.kernels import model_distances
from robustgauss.subroutines.thinning import against, missing, thin
from robustgauss.tuned.fallback import remove_clusters
from robustgauss.tuned.sieve import Filter, Sieve


def fits_under(sieve: Sieve, f: Filter, eps: float) -> bool:
    """Whether a Gaussian accounts for a share near 1 - eps of the unthinned rows along a score."""
    seen = sieve.profile(f, sieve.inside)
    core = sieve.core(f, seen)
    needed = 1 - core.level * seen.counts.sum() / sieve.n
    noise = (np.sqrt(f.freedom) / 2 + 3) / np.sqrt(sieve.n)
    holes = 0.002 + min(eps, needed) / 20 + noise**2
    return bool(needed <= 1.2 * eps + 0.01 + noise and missing(seen, core) <= holes)


def is_heavy_tailed(sieve: Sieve, radius: Filter) -> bool:
    """Whether rows are in excess both near the centre and far from it, as in a scale mixture."""
    seen = sieve.profile(radius, np.ones(sieve.n))
    core = sieve.core(radius, seen)
    excess, inner = seen.counts * (1 - thin(seen, core)), against(seen, core).edges[1:] < 0
    weights = sieve.weights[seen.per_bin(inner.astype(float))[radius.bins] > 0]
    return bool(
        excess.sum() > 0.7 * (sieve.n - sieve.total)
        and 0.12 < excess[inner].sum() / excess.sum() < 0.7
        and weights @ (1 - weights) > 0.25 * (1 - weights).sum()  # a gentle excess, not a spike
    )


def is_starved(sieve: Sieve, f: Filter) -> bool:
    """Whether the budget ran out while the filter still had many plain outliers to remove."""
    assert f.seen is not None and f.core is not None
    spared = f.keep[f.seen.first :][: len(f.seen.counts)] * (thin(f.seen, f.core) < 0.1)
    return bool(f.seen.counts @ spared > 0.3 * max(sieve.budget, 0) + np.sqrt(f.freedom))


LARGE_SHARE = 0.15  # with eps unknown, removing more than this needs good grounds
ROWS_TO_TELL = 30  # per parameter; fewer cannot tell planted rows from an odd shape


APART = 1.7  # a continuous tail, cut anywhere, lies mostly within this multiple of the cut


def _is_set_apart(sieve: Sieve) -> bool:
    """Whether most of what the sieve removes is far beyond the rest, or beyond a valley."""
    distances, kept = model_distances(sieve.rows, sieve.model), sieve.weights >= 0.5
    if 2 * (distances > APART**2 * distances[kept].max(initial=0)).sum() > sieve.n - sieve.total:
        return True
    trial = copy(sieve)
    remove_clusters(trial, sieve.budget)
    return bool(sieve.n - trial.total > 0.7 * (sieve.n - sieve.total))


def is_explained(sieve: Sieve, radius: Filter, eps: float, eps_given: bool) -> bool:
    """Whether a Gaussian and a planted share `eps` are a fair account of the sieve's rows."""
    if not all(fits_under(sieve, f, eps) for f in [*sieve.filters, radius]):
        return False
    removed = 1 - sieve.total / sieve.n
    if eps_given:
        return not any(is_starved(sieve, f) for f in sieve.filters)
    if removed <= min(LARGE_SHARE, eps):
        return True
    if removed > eps or is_heavy_tailed(sieve, radius):
        return False
    parameters = sieve.d * (1 if sieve.known_cov else (sieve.d + 3) / 2)
    return sieve.n > ROWS_TO_TELL * parameters or _is_set_apart(sieve)
