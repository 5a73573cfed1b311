import numpy as np

from robustgauss.core.arrays import Gaussian, Rng
from robustgauss.core.kernels import whitened
from robustgauss.core.slots import Slots
from robustgauss.covariance.stitching import mean_learner
from robustgauss.tuned.sieve import Sieve


def restitch(sieve: Sieve, model: Gaussian, eps: float, slots: Slots, rng: Rng) -> Gaussian:
    """`model`, with the cross block of its most suspect direction learned by the stitching slot."""
    if sieve.d < 2:
        return model
    white = whitened(sieve.rows[sieve.inside > 0], model).astype(np.float64)
    basis = np.linalg.eigh(white.T @ white)[1][:, ::-1]
    inside, outside = white @ basis[:, :1], white @ basis[:, 1:]
    cross = slots.stitching(inside, outside, eps, mean_learner(eps, eps, slots, rng), rng)
    cross = cross / max(1, float(np.linalg.norm(cross)) / 0.9)  # keeps the result positive definite
    off_diagonal = basis[:, 1:] @ cross @ basis[:, :1].T
    return model.colour(Gaussian(np.zeros(sieve.d), np.eye(sieve.d) + off_diagonal + off_diagonal.T))
