import warnings
from typing import Any, Literal

import numpy as np

from robustgauss.core.arrays import Array, Rng
from robustgauss.core.checks import check_cov, check_eps, check_mean, check_rng, check_size
from robustgauss.core.finish import RobustGaussWarning, finish
from robustgauss.core.fit import GaussianFit
from robustgauss.core.problem import Problem
from robustgauss.core.progress import progress_bar
from robustgauss.core.sample import Sample
from robustgauss.core.slots import Ball, Median, Start, Stitching, Tournament, resolve
from robustgauss.core.table import Table, read_table
from robustgauss.core.working import draw_working, working_size
from robustgauss.paper_preset import paper_size, run_paper
from robustgauss.tuned.pipeline import fit_tuned


def _recover(
    table: Table,
    eps: float | None,
    mean: Array | None,
    cov: Array | None,
    preset: str,
    rng: Rng | int | None,
    nan_policy: str,
    progress: bool | None,
    **choices: Any,
) -> GaussianFit:
    eps, generator, slots = check_eps(eps), check_rng(rng), resolve(preset, **choices)
    size, run = (paper_size, run_paper) if preset == "paper" else (working_size, fit_tuned)
    n, d = table.values.shape
    check_size(n, d, cov is not None)
    with progress_bar(progress) as tick:
        sample = Sample(table, tick)
        finite = sample.finite_rows(nan_policy)
        usable = int(finite.sum())
        check_size(usable, d, cov is not None, omitted=n - usable)
        working = draw_working(sample, finite, size(usable, d), mean, cov, generator)
        scale, restitch = working.units.scale, choices["stitching"] is not None
        correlation = None if cov is None else cov / scale / scale[:, None]
        if correlation is not None:
            np.fill_diagonal(correlation, 1)
        problem = Problem(sample, finite, working, eps, mean is not None, correlation, slots, restitch, generator, tick)
        fit = finish(problem, run(problem), mean, cov, nan_policy)
    for note in fit.notes:
        warnings.warn(note, RobustGaussWarning, stacklevel=3)
    return fit


def recover_gaussian(
    X: Any,
    eps: float | None = None,
    *,
    preset: Literal["tuned", "paper"] = "tuned",
    median: str | Median | None = None,
    ball: str | Ball | None = None,
    tournament: str | Tournament | None = None,
    start: str | Start | None = None,
    stitching: str | Stitching | None = None,
    rng: Rng | int | None = 0,
    nan_policy: Literal["raise", "omit"] = "raise",
    progress: bool | None = None,
) -> GaussianFit:
    """The mean and covariance of the Gaussian behind rows that an adversary has added to.

    Parameters
    ----------
    X : array-like of shape (n, d) or (n,)
        An array, list, pandas or polars frame, memory map or Dask array of numbers, with n > d and
        d <= 2000. It is never changed.
    eps : float in [0, 0.5), optional
        An upper bound on the share of planted rows. None estimates it.
    preset : {"tuned", "paper"}
        "tuned" is the more accurate and the faster. "paper" runs the published algorithms.
    median, ball, tournament, start, stitching : str or callable, optional
        A name in `robustgauss.registry`, or a function, to use in place of the preset's.
    rng : int, Generator or None
        The seed. The same call gives the same result, unless this is None.
    nan_policy : {"raise", "omit"}
        Whether a row with NaN, NA or infinity is an error, or is left out.
    progress : bool, optional
        Whether to show a bar. By default only a long fit in a notebook or at a prompt shows one.

    Returns
    -------
    GaussianFit

    Warns
    -----
    RobustGaussWarning
        If no Gaussian explains the rows, or the covariance is singular.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((5000, 3))
    >>> X[:500] += 10
    >>> fit = recover_gaussian(X, eps=0.1)
    >>> int(fit.kept[:500].sum())
    0
    """
    return _recover(
        read_table(X), eps, None, None, preset, rng, nan_policy, progress, median=median, ball=ball, tournament=tournament, start=start, stitching=stitching
    )


def recover_mean(
    X: Any,
    eps: float | None = None,
    *,
    cov: Any = None,
    preset: Literal["tuned", "paper"] = "tuned",
    median: str | Median | None = None,
    ball: str | Ball | None = None,
    tournament: str | Tournament | None = None,
    start: str | Start | None = None,
    stitching: str | Stitching | None = None,
    rng: Rng | int | None = 0,
    nan_policy: Literal["raise", "omit"] = "raise",
    progress: bool | None = None,
) -> GaussianFit:
    """The mean, when the inliers' covariance is known. X may have more columns than rows.

    Parameters
    ----------
    cov : array-like of shape (d, d), optional
        The inliers' covariance, positive definite. None is the identity.

    See Also
    --------
    recover_gaussian : Describes the other parameters and the result.
    """
    table = read_table(X)
    known = check_cov(cov, table.values.shape[1], table.names)
    return _recover(table, eps, None, known, preset, rng, nan_policy, progress, median=median, ball=ball, tournament=tournament, start=start, stitching=stitching)


def recover_covariance(
    X: Any,
    eps: float | None = None,
    *,
    mean: Any,
    preset: Literal["tuned", "paper"] = "tuned",
    median: str | Median | None = None,
    ball: str | Ball | None = None,
    tournament: str | Tournament | None = None,
    start: str | Start | None = None,
    stitching: str | Stitching | None = None,
    rng: Rng | int | None = 0,
    nan_policy: Literal["raise", "omit"] = "raise",
    progress: bool | None = None,
) -> GaussianFit:
    """The covariance, when the inliers' mean is known.

    Parameters
    ----------
    mean : array-like of shape (d,)
        The inliers' mean.

    See Also
    --------
    recover_gaussian : Describes the other parameters and the result.
    """
    table = read_table(X)
    known = check_mean(mean, table.values.shape[1], table.names)
    return _recover(table, eps, known, None, preset, rng, nan_policy, progress, median=median, ball=ball, tournament=tournament, start=start, stitching=stitching)
