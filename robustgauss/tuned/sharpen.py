import numpy as np
from scipy.special import expit, logit

from robustgauss.core.arrays import Array
from robustgauss.core.kernels import mean_score, whitened
from robustgauss.core.quadratics import ROOT_2, Quadratic
from robustgauss.tuned.sieve import Filter, Sieve
from robustgauss.tuned.suspects import as_filter, evidence, is_spread_out

BLUR = 0.02  # variance added to the fitted Gaussian, so that a spike does not make it singular


def log_ratio(score: Quadratic, mass: float) -> tuple[float, Quadratic]:
    """(c, p) such that c + p = log(g / N(0, I)), for the Gaussian g with this total score."""
    mean, d = score.linear / mass, len(score.linear)
    cov = np.eye(d) + (ROOT_2 * score.matrix / mass - np.outer(mean, mean)) / (1 + BLUR + d / mass)
    precision = np.linalg.inv(cov)
    offset = d - precision.trace() - mean @ precision @ mean - np.linalg.slogdet(cov)[1]
    return float(offset / 2), Quadratic(precision @ mean, (np.eye(d) - precision) / ROOT_2)


EM_STEPS = 10


def second_gaussian(white: Array, weights: Array, suspicion: Array) -> Quadratic | None:
    """The log-ratio of two Gaussians, fitted by EM from each row's `suspicion` in [0, 1]."""
    everything, total = mean_score(white, weights), weights.sum(dtype=float)
    for _ in range(EM_STEPS):
        mass = float(weights @ suspicion)
        if not 2 < mass < total - 2:
            return None
        suspect = mean_score(white, weights * suspicion)
        rest = Quadratic(everything.linear - suspect.linear, everything.matrix - suspect.matrix)
        (a, p), (b, q) = log_ratio(suspect, mass), log_ratio(rest, total - mass)
        p = Quadratic(p.linear - q.linear, p.matrix - q.matrix)
        suspicion = expit(p(white) + float(a - b + logit(min(mass / total, 0.5))))
    return p


def sharper(sieve: Sieve, f: Filter) -> Filter | None:
    """A filter with stronger evidence than `f`, built from the rows that `f` thins."""
    others = sieve.weights_without(f)
    gone = np.flatnonzero(others > sieve.weights)
    if not len(gone):
        return None
    few = slice(0, max(8000, 5 * sieve.d**2))
    white, seeds = whitened(sieve.rows[few], sieve.model), [1 - f.keep[f.bins[few]]]
    if f.score.is_linear and f.core is not None and f.core.scale < 1 and abs(f.core.shift) < 0.15:
        seeds.append(np.exp(-2 * f.score(sieve.rows[few]) ** 2) / 3)  # heavy tails, or a peak?
    found = [second_gaussian(white, others[few], seed) for seed in seeds]
    found.append(mean_score(whitened(sieve.rows[gone], sieve.model), (others - sieve.weights)[gone]))
    rivals = [as_filter(sieve, p, f.spectrum) for p in found if p is not None and is_spread_out(p)]
    best = max([f, *rivals], key=lambda g: evidence(sieve, g, others)) if rivals else f
    return None if best is f else best
