from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, matrix_power
from robustgauss.core.problem import Outcome, Problem
from robustgauss.core.steps import Step
from robustgauss.core.working import Chart
from robustgauss.tuned.final_pass import all_rows
from robustgauss.tuned.frame import enter_frame
from robustgauss.tuned.grid import choose_eps
from robustgauss.tuned.hedge import hedge
from robustgauss.tuned.misfit import is_explained
from robustgauss.tuned.fallback import remove_clusters, trim_tails
from robustgauss.core.columns import FLAT
from robustgauss.tuned.report import estimate_step, fence_step, filter_steps, start_step
from robustgauss.tuned.restitch import restitch
from robustgauss.tuned.rounds import first_fence, margin, run_rounds
from robustgauss.tuned.sieve import Sieve

MOST_EPS = 0.45  # the bound assumed while eps is unknown


def _with_slack(eps: float, n: int) -> float:
    """A little more than eps, since thinning also takes the upward noise of the cells it thins."""
    return min(1.1 * eps + 0.3 / n**0.5, 0.49) if eps else 0.0


def _share_left(eps: float, n: int, still_here: float) -> float:
    """The planted share among `still_here` of n rows, if all the others were planted."""
    return max(eps * n - (n - still_here), 0) / still_here


class _Learned(NamedTuple):
    model: Gaussian
    eps: float
    explained: bool
    steps: list[Step]


def _learn(problem: Problem, sieve: Sieve, bound: float) -> _Learned:
    """Fit the sieve's filters, settle eps, and hedge."""
    eps, n, slots, rng = problem.eps, len(problem.working.rows), problem.slots, problem.rng
    examined = run_rounds(sieve, margin(sieve.d, sieve.known_cov, eps is not None), rng, problem.tick)
    explained = n - sieve.n <= 1.2 * bound * n + 3 * (bound * n) ** 0.5 and is_explained(
        sieve, examined[-1], _share_left(bound, n, sieve.n), eps is not None
    )
    if not explained:
        filters = sieve.filters
        remove_clusters(sieve, min(_with_slack(bound, n) * n, 0.49 * sieve.n))
        if eps is not None:
            trim_tails(sieve, filters)
    sieve.filters, steps = [f for f in sieve.filters if f.weights().min() < 1], []
    if eps is None:
        eps, step = choose_eps(sieve, n, slots.tournament, rng)
        steps, bound = [step], _with_slack(eps, n)
    problem.tick("medians and ball")
    model, left = sieve.model, _share_left(bound, n, float(sieve.inside.sum()))
    if explained:
        model = hedge(sieve, examined, left, slots)
    if problem.restitch and not sieve.known_cov:
        model = restitch(sieve, model, left, slots, rng)
    return _Learned(model, eps, bool(explained), [*steps, estimate_step(sieve, examined, model, explained)])


def _carry(estimate: Gaussian, chart: Chart, before: Gaussian, after: Gaussian) -> Gaussian:
    """Apply to `estimate` the affine map that takes `before` to `after` in the chart."""
    if all(map(np.array_equal, before, after)):
        return estimate
    values, vectors = np.linalg.eigh(estimate.cov)
    flat = vectors[:, values <= FLAT * values[-1]]  # dither hides these from the chart
    back = (chart.back - chart.back @ flat @ flat.T) * (np.diag(estimate.cov) > 0)
    mean = estimate.mean + (after.mean - before.mean) @ back
    if np.array_equal(before.cov, after.cov):
        return Gaussian(mean, estimate.cov)
    change = matrix_power(before.cov, -0.5) @ matrix_power(after.cov, 0.5) - np.eye(len(after.cov))
    stretch = np.eye(len(mean)) + chart.axes @ change @ back
    return Gaussian(mean, stretch.T @ estimate.cov @ stretch)


def _in_columns(step: Step, axes: Array) -> Step:
    return step if step.directions is None else replace(step, directions=step.directions @ axes.T)


def fit_tuned(problem: Problem) -> Outcome:
    """The tuned preset."""
    n, bound = len(problem.working.rows), MOST_EPS if problem.eps is None else problem.eps
    entry = enter_frame(problem, bound)
    chart, near = entry.frame.chart, len(entry.rows)
    if chart.axes.shape[1] == 0:  # the rows that the start accepts are all the same
        estimate, removed_by = all_rows(problem, entry, None)
        step = start_step(int((removed_by[problem.finite] == 0).sum()))
        return Outcome(estimate, 1 - near / n if problem.eps is None else bound, removed_by, [step])
    budget = _with_slack(bound, n) * n - (n - near)
    sieve = Sieve(entry.rows, budget, problem.known_mean, problem.cov is not None)
    first_fence(sieve, entry.tight)
    learned = _learn(problem, sieve, bound)
    estimate, removed_by = all_rows(problem, entry, sieve)
    counts = [int((removed_by[problem.finite] == i).sum()) for i in range(2 + len(sieve.filters))]
    steps = [start_step(counts[0]), fence_step(counts[1])]
    steps += [*filter_steps(sieve, counts[2:]), *learned.steps]
    return Outcome(
        _carry(estimate, chart, sieve.model, learned.model),
        learned.eps,
        removed_by,
        [_in_columns(step, chart.axes) for step in steps],
        learned.explained,
    )
