from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from robustgauss.core.arrays import Array, Gaussian, Mask, Rng
from robustgauss.core.columns import FLAT, MAJORITY, WILD, Units
from robustgauss.core.kernels import quantile, squared_norms
from robustgauss.core.problem import Problem
from robustgauss.core.sample import row_blocks
from robustgauss.core.slots import Start
from robustgauss.core.working import Chart, pilot_size, span_chart
from robustgauss.subroutines.start import STRAY, flat_moments

FAR = 1e15  # coordinates stop here, so that float32 can hold their squares


def blurred(z: Array, units: Units, rng: Rng) -> Array:
    """Standardised rows with noise added to the columns that have ties."""
    tied = np.flatnonzero(units.dither)
    if len(tied):
        z = z.copy()
        z[:, tied] += units.dither[tied] * rng.standard_normal((len(z), len(tied)))
    return z


class Frame(NamedTuple):
    """A chart that whitens the start, and the `guards`: directions in which the start is flat."""

    chart: Chart
    guards: Array
    plain: bool  # the chart's axes are the identity

    def place(self, z: Array) -> tuple[Array, Array]:
        """Standardised rows in the chart, in float32, and their squared distance from it."""
        centred = z - self.chart.origin
        y = centred if self.plain else centred @ self.chart.axes
        distances = squared_norms(y) + squared_norms(centred @ self.guards)
        return np.clip(y, -FAR, FAR, out=y).astype(np.float32), distances


def gross_distance(n: int, d: int, fitted_on: float) -> float:
    """Twice the squared distance that n clean rows stay within, under a fit to `fitted_on` rows."""
    free = np.clip(0.75 * fitted_on - d, 2, 1e9)
    return float(2 * d * (1 + d / free) * fdtri(d, free, 1 - STRAY / n))


MOST_REGROWTHS = 5


def regrown(rows: Array, tight: Gaussian, mean: Array | None) -> Gaussian:
    """The moments of the rows within the gross distance of the start, taken a few times over."""
    (n, r), fit, count = rows.shape, tight, 0
    for _ in range(MOST_REGROWTHS):
        distances = squared_norms(fit.whiten(rows))
        near = distances <= max(gross_distance(n, r, n), float(quantile(distances, 0.5)))
        if near.sum() <= max(count, r):
            break
        fit, count = flat_moments(rows[near], mean), near.sum()
    return fit


def choose_frame(
    pilot: Array, eps: float, known_mean: bool, cov: Array | None, start: Start, rng: Rng
) -> tuple[Frame, Gaussian]:
    """A frame from the standardised pilot rows, and the start's own estimate in that frame."""
    span = span_chart(pilot, known_mean, cov)
    d, r = span.axes.shape
    rough = tight = Gaussian(np.zeros(r), np.eye(r))
    if r:
        rows, mean = (pilot - span.origin) @ span.axes, rough.mean if known_mean else None
        rough = tight = Gaussian(*start(rows, eps, mean, None if cov is None else rough.cov, rng))
        rough = regrown(rows, tight, mean) if cov is None else tight
    origin = span.origin if known_mean else span.origin + rough.mean @ span.back
    if cov is not None:
        plain = np.array_equal(span.axes, np.eye(d))
        return Frame(Chart(origin, span.axes, span.back), np.zeros((d, 0)), plain), Gaussian(np.zeros(d), np.eye(d))
    values, vectors = np.linalg.eigh(span.back.T @ rough.cov @ span.back)
    floor = FLAT * max(values[-1], 1)
    sd, live = np.sqrt(values[values > floor]), vectors[:, values > floor]
    turn = live if len(sd) == d else np.eye(len(sd))  # the symmetric root, where there is one
    chart = Chart(origin, live / sd @ turn.T, turn @ (live * sd).T)
    onto = span.back @ chart.axes
    tight = Gaussian((tight.mean - rough.mean) @ onto * (not known_mean), onto.T @ tight.cov @ onto)
    return Frame(chart, vectors[:, values <= floor] / np.sqrt(4 * floor), False), tight


def gross_cut(distances: Array, r: int, fitted_on: float, eps: float) -> float:
    """The squared distance in the frame beyond which rows are set aside before any search.

    `fitted_on` is how many rows the start's covariance rests on; infinity if it was given.
    """
    n, r = len(distances), max(r, 1)
    inflation = max(1, float(quantile(distances, MAJORITY)) / chdtri(r, 1 - MAJORITY))
    affordable = min(float(quantile(distances, 1 - eps)), WILD**2)
    return float(max(inflation * gross_distance(n, r, fitted_on), affordable))


class Entry(NamedTuple):
    """The shuffled working rows within `cut` of the frame's origin, and which are so `near`."""

    frame: Frame
    cut: float
    rows: Array
    near: Mask
    tight: Gaussian  # the start, in the frame


def enter_frame(problem: Problem, eps: float) -> Entry:
    """Run the start on the pilot rows, and bring the working rows into its frame."""
    (rows, _, order, units), rng = problem.working, problem.rng

    def standardised(which: slice) -> Array:
        return blurred(units.standardise(rows[order[which]]), units, rng)

    problem.tick("start")
    pilot = standardised(slice(0, pilot_size(rows.shape[1])))
    cov = None if problem.cov is None else problem.cov + np.diag(units.dither**2)
    frame, tight = choose_frame(pilot, eps, problem.known_mean, cov, problem.slots.start, rng)
    y = np.empty((len(rows), frame.chart.axes.shape[1]), dtype=np.float32)
    distances = np.empty(len(rows))
    for block in row_blocks(*rows.shape):
        y[block], distances[block] = frame.place(standardised(block))
    cut = gross_cut(distances, y.shape[1], len(pilot) if problem.cov is None else np.inf, eps)
    near = distances <= cut
    return Entry(frame, cut, y if near.all() else y[near], near, tight)
