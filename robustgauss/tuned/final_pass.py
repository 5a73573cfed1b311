from functools import partial
from typing import NamedTuple

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, Index
from robustgauss.core.columns import FLAT, Units
from robustgauss.core.kernels import gram
from robustgauss.core.problem import Problem
from robustgauss.core.profiles import Score
from robustgauss.core.sample import row_blocks
from robustgauss.core.steps import KEPT
from robustgauss.tuned.frame import Entry, Frame, blurred
from robustgauss.tuned.sieve import Fence, Sieve


def combine(shares: list[Array]) -> tuple[Array, Index]:
    """Each row's weight under all steps, and the step at which it fell below one half."""
    weights = np.ones(len(shares[0]), dtype=np.float32)
    removed_by = np.full(len(weights), KEPT, dtype=np.int16)
    for step, share in enumerate(shares):
        weights *= share
        removed_by[(weights < 0.5) & (removed_by == KEPT)] = step
    return weights, removed_by


class Rules(NamedTuple):
    """All that was learned on the working rows, small enough to send to every worker."""

    frame: Frame
    gross_cut: float
    fences: list[Fence]
    filters: list[tuple[Score, Array]]
    seed: int

    def shares(self, z: Array, units: Units, first: int) -> list[Array]:
        """The share of each standardised row that each step keeps."""
        y, distances = self.frame.place(blurred(z, units, np.random.default_rng([self.seed, first])))
        near = distances <= self.gross_cut
        y[~near] = 0
        inside = np.ones(len(y), dtype=np.float32)
        for fence in self.fences:
            inside *= fence.weights(y)
        return [near.astype(np.float32), inside, *(keep.take(s.bins(y)) for s, keep in self.filters)]


def weighted_sums(z: Array, weights: Array, second: bool) -> Array:
    """The sums of w and w^2, of w z and, if `second`, of w z z', in one flat array."""
    weights = weights.astype(np.float64)
    squares = gram(z, weights).ravel() if second else np.empty(0)
    return np.concatenate([[weights.sum(), weights @ weights], weights @ z, squares])


def from_sums(sums: Array, d: int, known_mean: bool, cov: Array | None) -> Gaussian:
    """The weighted mean and the unbiased weighted covariance, unless they are known."""
    total, of_squares = sums[:2]
    mean = np.zeros(d) if known_mean else sums[2 : 2 + d] / total
    if cov is not None:
        return Gaussian(mean, cov)
    squares = sums[2 + d :].reshape(d, d)
    scatter = squares - total * np.outer(mean, mean)
    varies = np.diag(scatter) > FLAT * np.diag(squares)  # otherwise it is a constant's rounding error
    scatter *= np.outer(varies, varies)
    return Gaussian(mean, scatter / (total if known_mean else max(total - of_squares / total, 1e-9)))


def summarise(
    rules: Rules, units: Units, second: bool, block: Array, first: int
) -> tuple[Array, Index]:
    """The pass itself, for `Sample.visit`. Rows that are not finite get no weight."""
    z = units.standardise(block)
    finite = np.isfinite(block).all(axis=1)
    z[~finite] = 0
    shares = rules.shares(z, units, first)
    weights, removed_by = combine([shares[0] * finite, *shares[1:]])
    return weighted_sums(z, weights, second), removed_by


def _working_shares(entry: Entry, sieve: Sieve | None) -> list[Array]:
    """`Rules.shares` for the shuffled working rows, from what the sieve has already computed."""
    shares: list[Array] = [entry.near.astype(np.float32)]
    for part in [] if sieve is None else [sieve.inside, *(f.weights() for f in sieve.filters)]:
        shares.append(np.ones_like(shares[0]))
        shares[-1][entry.near] = part
    return shares


def all_rows(problem: Problem, entry: Entry, sieve: Sieve | None) -> tuple[Gaussian, Index]:
    """The float64 moments of all rows under the sieve, and the step that removed each row."""
    (rows, index, order, units), second = problem.working, problem.cov is None
    if len(rows) < problem.finite.sum():
        fences, filters = ([], []) if sieve is None else (sieve.fences, sieve.filters)
        tables = [(f.score, f.keep) for f in filters]
        rules = Rules(entry.frame, entry.cut, fences, tables, int(problem.rng.integers(2**32)))
        sums, removed_by = problem.sample.visit(partial(summarise, rules, units, second), "final pass")
    else:
        weights, removed_by = np.empty(len(rows)), np.full(problem.sample.n, KEPT, dtype=np.int16)
        weights[order], removed_by[index[order]] = combine(_working_shares(entry, sieve))
        parts = ((units.standardise(rows[b]), weights[b]) for b in row_blocks(*rows.shape))
        sums = sum(weighted_sums(*part, second) for part in parts)
    return from_sums(sums, problem.sample.d, problem.known_mean, problem.cov), removed_by
