from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, matrix_power
from robustgauss.core.quadratics import ROOT_2, Quadratic

BLOCK_ROWS = 4096  # enough for BLAS to reach full speed, few enough to stay in cache


def blocks(n: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Consecutive slices that cover n rows."""
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def gram(rows: Array, weights: Array) -> Array:
    """The sum of w x x' over the rows, in float64. The weights may have either sign."""
    total = np.zeros((rows.shape[1],) * 2)
    weights = weights.astype(rows.dtype, copy=False)
    signed = bool((weights < 0).any())
    for block in blocks(len(rows)):
        part = rows[block] * (weights[block] if signed else np.sqrt(weights[block]))[:, None]
        total += part.T @ (rows[block] if signed else part)
    return (total + total.T) / 2


def weighted_sum(rows: Array, weights: Array) -> Array:
    """The sum of w x over the rows, in float64."""
    weights = weights.astype(rows.dtype, copy=False)
    return sum((weights[b] @ rows[b] for b in blocks(len(rows))), np.zeros(rows.shape[1]))


def squared_norms(rows: Array) -> Array:
    """The squared length of each row."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def whitener(model: Gaussian, dtype: np.dtype[Any]) -> Callable[[Array], Array]:
    """`model.whiten` for rows of this type, with the matrix root taken once."""
    root = matrix_power(model.cov, -0.5)
    centre, plain = (model.mean @ root).astype(dtype), np.array_equal(root, np.eye(len(root)))
    root = root.astype(dtype)

    def whiten(rows: Array) -> Array:
        white = rows.copy() if plain else rows @ root
        white -= centre
        return np.asarray(white)

    return whiten


def whitened(rows: Array, model: Gaussian) -> Array:
    """`model.whiten(rows)` in the rows' own precision."""
    return whitener(model, rows.dtype)(rows)


def by_blocks(function: Callable[[Array], Array], rows: Array) -> Array:
    """One value for each row, computed a block at a time so that temporaries stay in cache."""
    return np.concatenate([function(rows[block]) for block in blocks(max(len(rows), 1))])


def model_distances(rows: Array, model: Gaussian) -> Array:
    """The squared length of each row once whitened, without holding the whitened rows."""
    whiten = whitener(model, rows.dtype)
    return by_blocks(lambda block: squared_norms(whiten(block)), rows)


def quantile(values: Array, share: float) -> Array:
    """An order statistic along the last axis, by selection. Never averages, so never overflows."""
    k = int(share * (values.shape[-1] - 1) + 0.5)
    return np.partition(values, k, axis=-1)[..., k]


def mean_score(rows: Array, weights: Array) -> Quadratic:
    """The weighted sum of the scores (y, (y y' - I) / sqrt 2), as a polynomial."""
    matrix = gram(rows, weights) - weights.sum(dtype=float) * np.eye(rows.shape[1])
    return Quadratic(weighted_sum(rows, weights), matrix / ROOT_2)


def _flat(p: Quadratic) -> Array:
    return np.concatenate([p.linear, p.matrix.ravel()])


def top_quadratic(
    rows: Array, weights: Array, start: Quadratic, steps: int
) -> tuple[Array, Quadratic]:
    """Lanczos's estimates of the second moments, largest first, and the quadratic of the first."""
    d = rows.shape[1]
    share = (weights / weights.sum()).astype(rows.dtype)
    basis, images = [_flat(start.unit())], []
    for _ in range(steps):
        p = Quadratic(basis[-1][:d], basis[-1][d:].reshape(d, d))
        images.append(_flat(mean_score(rows, share * by_blocks(p.__call__, rows))))
        known = np.array(basis)
        new = images[-1] - known.T @ (known @ images[-1])
        if np.linalg.norm(new) <= 1e-4 * np.linalg.norm(images[-1]):
            break
        basis.append(new / np.linalg.norm(new))
    values, vectors = np.linalg.eigh(known @ np.array(images).T)
    top = vectors[:, -1] @ known
    return values[::-1], Quadratic(top[:d], top[d:].reshape(d, d))
