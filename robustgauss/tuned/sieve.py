from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, Index
from robustgauss.core.kernels import gram, model_distances, weighted_sum
from robustgauss.core.profiles import BINS, Profile, Score, profile
from robustgauss.subroutines.thinning import Core, largest_core


class Spectrum(NamedTuple):
    """A round's eigenvalues, largest first, and the level above which they were suspect."""

    values: Array
    threshold: float | None


@dataclass(eq=False)
class Filter:
    """A row in bin i of `score` keeps a share `keep[i]` of its weight.

    `bins` are those of the working rows. A fitted filter also remembers what it saw.
    """

    score: Score
    bins: Index
    freedom: float  # how many parameters the search could tune to make this score look odd
    spectrum: Spectrum
    keep: Array = field(default_factory=lambda: np.ones(BINS, np.float32))
    seen: Profile | None = None
    core: Core | None = None

    def weights(self) -> Array:
        """The share kept of each working row."""
        return self.keep.take(self.bins)


class Fence(NamedTuple):
    """Removes the rows whose squared distance under `model` is above `cut`."""

    model: Gaussian
    cut: float

    def weights(self, rows: Array) -> Array:
        """1 for each row inside, and 0 for each outside."""
        return (model_distances(rows, self.model) <= self.cut).astype(np.float32)


RIDGE = 1e-6  # keeps the model invertible; the size of float32's error in a Gram matrix


def floored(cov: Array) -> Array:
    """The covariance with no eigenvalue lost in rounding."""
    values, vectors = np.linalg.eigh(cov)
    return np.asarray((vectors * np.maximum(values, RIDGE * max(1, RIDGE * values[-1]))) @ vectors.T)


class Sieve:
    """Working rows, the filters on them, and the moments of what the filters leave.

    `budget` is the weight that may be removed in all. A known mean is 0, a known covariance I.
    """

    def __init__(self, rows: Array, budget: float, known_mean: bool, known_cov: bool) -> None:
        self.rows, self.budget = rows, budget
        self.known_mean, self.known_cov = known_mean, known_cov
        self.n, self.d = rows.shape
        self.filters: list[Filter] = []
        self.fences: list[Fence] = []
        self.inside: Array = np.ones(self.n, np.float32)  # 0 for the rows that a fence removed
        self.weights: Array = np.zeros(self.n, np.float32)
        self._sum: Array = np.zeros(self.d)
        self._gram: Array = np.zeros((self.d, self.d))
        self.update()

    def weights_without(self, left_out: Filter | None) -> Array:
        """Each row's weight under the fences and all filters but one."""
        weights = self.inside.copy()
        for other in self.filters:
            if other is not left_out:
                weights *= other.weights()
        return weights

    def update(self) -> None:
        """Bring `weights`, `total`, `spread` and `model` up to date with the filters."""
        weights = self.weights_without(None)
        changed = np.flatnonzero(weights != self.weights)
        if 3 * len(changed) < self.n:
            rows, change = self.rows[changed], (weights - self.weights)[changed]
            self._sum = self._sum + weighted_sum(rows, change)
            self._gram = self._gram + gram(rows, change)
        else:
            self._sum, self._gram = weighted_sum(self.rows, weights), gram(self.rows, weights)
        self.weights, self.total = weights, float(weights.sum(dtype=float))
        mean = self._sum / self.total * (not self.known_mean)
        self.spread = self._gram / self.total - np.outer(mean, mean)
        self.model = Gaussian(mean, np.eye(self.d) if self.known_cov else floored(self.spread))

    def profile(self, f: Filter, weights: Array) -> Profile:
        """The filter's score on the weighted rows, against the current model."""
        return profile(f.score, self.model, f.bins, weights)

    def core(self, f: Filter, seen: Profile) -> Core:
        """The largest core of a profile, with those parameters free that are unknown."""
        if f.score.is_linear:
            return largest_core(seen, not self.known_mean, not self.known_cov)
        return largest_core(seen, not self.known_cov, False)
