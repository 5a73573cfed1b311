"""A convex programme that was not solved raises, and says which one and why."""

import cvxpy as cp
import numpy as np
import pytest

from robustgauss.numerics.convex import solve
from robustgauss.subroutines.nets import Body, projection_oracle


def test_an_unbounded_programme_is_refused():
    x = cp.Variable()
    with pytest.raises(RuntimeError, match="for a slope was not solved.*no lower bound"):
        solve(cp.Problem(cp.Minimize(x), [x <= 1]), x, "a slope")


def test_an_unfinished_solve_is_not_used():
    x, points = cp.Variable(), np.random.default_rng(0).standard_normal(31)
    problem = cp.Problem(cp.Minimize(cp.norm1(points - x)))
    assert solve(problem, x, "a median") == pytest.approx(np.median(points), abs=1e-6)
    with pytest.raises(RuntimeError, match="stopped before it converged"):
        solve(problem, x, "a median", max_iter=1)


def test_a_solver_that_breaks_down_is_named(monkeypatch):
    def broken(*_, **__):
        raise cp.SolverError("failed")

    monkeypatch.setattr(cp.Problem, "solve", broken)
    x = cp.Variable()
    with pytest.raises(RuntimeError, match="for a point was not solved: the solver broke down"):
        solve(cp.Problem(cp.Minimize(x**2)), x, "a point")


def test_projection_on_an_empty_body_names_the_cause():
    empty = Body(np.array([[1.0, 0], [-1, 0]]), np.array([-1.0, -1]))
    with pytest.raises(RuntimeError, match="projection.*no common point"):
        projection_oracle(np.zeros((1, 2)), empty, 1e-6)
