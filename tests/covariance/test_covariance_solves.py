"""A convex programme that is not solved stops the covariance's algorithms, and names itself."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from robustgauss.covariance.low_dim import half_cover, learn_cov_low_dim
from robustgauss.covariance.stitching import cone_regression

ROWS = np.random.default_rng(0).standard_normal((200, 2))
CALLS = {
    "a few quadratics' means": lambda: learn_cov_low_dim(ROWS),
    "the cross block": lambda: cone_regression(ROWS[:24], ROWS[24:48]),
}


@pytest.mark.parametrize("purpose", CALLS)
def test_an_unfinished_solve_is_not_used(monkeypatch, purpose):
    solve = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda self, **kw: solve(self, max_iter=1, **kw))
    with pytest.raises(RuntimeError, match=f"{purpose} was not solved.*before it converged"):
        CALLS[purpose]()


@pytest.mark.parametrize("purpose", CALLS)
def test_an_infeasible_solve_names_its_cause(monkeypatch, purpose):
    problem, x = cp.Problem, cp.Variable()
    monkeypatch.setattr(cp, "Problem", lambda objective: problem(objective, [x >= 1, x <= 0]))
    with pytest.raises(RuntimeError, match=f"{purpose} was not solved.*no common point"):
        CALLS[purpose]()


@pytest.mark.parametrize("k", [2, 3, 4, 5, 6])
def test_the_deepest_hole_of_a_cover_is_within_a_half(k):
    cover = half_cover(k)
    holes = ConvexHull(np.vstack([cover, -cover])).equations
    deepest = holes[holes[:, -1].argmax(), :-1]
    assert np.allclose(np.linalg.norm(cover, axis=1), 1)
    assert np.linalg.norm(np.vstack([cover, -cover]) - deepest, axis=1).min() <= 0.5
