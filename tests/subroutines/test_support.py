"""The ball from support points, on awkward bodies."""

import numpy as np
import pytest

from robustgauss.mean.low_dim import sphere_net
from robustgauss.subroutines.ball import widen
from robustgauss.subroutines.support import support_ball, support_points


@pytest.mark.parametrize("width", [1e-8, 1, 1e8])
def test_a_symmetric_body_gets_its_centre_in_any_units(width):
    rng, directions = np.random.default_rng(0), sphere_net(7, 40)
    centre, half = width * rng.normal(0, 100, 7), width * rng.uniform(0.5, 1, 40)
    found = support_ball(directions, directions @ centre - half, directions @ centre + half)
    assert np.linalg.norm(found - centre) < 1e-4 * width


@pytest.mark.parametrize("width", [0, 1e-9, 1])
@pytest.mark.parametrize("noise", [0, 1e-13, 0.2, 5])
def test_the_centre_is_inside_a_thin_or_widened_body(width, noise):
    rng, directions = np.random.default_rng(0), sphere_net(6, 40)
    middle = directions @ rng.normal(0, 100, 6) + noise * rng.standard_normal(40)
    low, high = widen(directions, middle - width, middle + width)
    heights, slack = directions @ support_ball(directions, low, high), 1e-6 * (high - low).max()
    assert (low - slack <= heights).all() and (heights <= high + slack).all()


@pytest.mark.parametrize(("low", "cause"), [(2.0, "infeasible"), (0.0, "unbounded")])
def test_a_body_with_no_support_point_is_refused(low, cause):
    directions = np.array([[1.0, 0], [1.0, 0]])
    with pytest.raises(RuntimeError, match=f"no support point.*{cause}"):
        support_points(directions, np.array([0, low]), np.array([1.0, 3]), np.eye(2))
