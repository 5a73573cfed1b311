"""Properties that hold for any table. The examples are seeded, so a failure repeats."""

import traceback
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import robustgauss as rg

pytestmark = pytest.mark.filterwarnings("error", "ignore::robustgauss.RobustGaussWarning")
quick = settings(derandomize=True, database=None, deadline=None, max_examples=12)
ALL = pytest.mark.parametrize("unknown", ["both", "mean", "cov"])
PRESETS = pytest.mark.parametrize("preset", ["tuned", "paper"])
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def recover(unknown, X, eps, preset, shift=0.0, scale=1.0):
    """A fit in which whatever is known is that of N(shift, diag(scale^2))."""
    ones = np.ones(X.shape[1])
    if unknown == "mean":
        return rg.recover_mean(X, eps, cov=np.diag(ones * scale**2), preset=preset)
    if unknown == "cov":
        return rg.recover_covariance(X, eps, mean=ones * shift, preset=preset)
    return rg.recover_gaussian(X, eps, preset=preset)


@st.composite
def attacked(draw):
    n, d = draw(st.integers(80, 400)), draw(st.integers(1, 4))
    X = np.random.default_rng(draw(st.integers(0, 2**32))).standard_normal((n, d))
    X[: n // 15] *= draw(st.sampled_from([0, 0.3, 1]))
    X[: n // 15, 0] += draw(st.sampled_from([0, 2, 5, 1000]))
    return X


@st.composite
def degenerate(draw):
    """Gaussian rows in which some columns are tied or copied, and some rows are extreme."""
    X = draw(attacked())
    n, d = X.shape
    X = X[: draw(st.integers(1, n))]
    for column in X.T:
        shapes = [column, column.round(), column > 1, column * (column > 0.5), X[:, 0]]
        column[:] = shapes[draw(st.integers(0, len(shapes) - 1))]
    for _ in range(draw(st.integers(0, 2))):
        X[: draw(st.integers(0, len(X))), draw(st.integers(0, d - 1)) :] = draw(FLOATS)
    return X


@ALL
@PRESETS
@quick
@given(X=attacked(), eps=st.sampled_from([None, 0.1]), rounded=st.booleans(), data=st.data())
def test_row_order_changes_nothing(unknown, preset, X, eps, rounded, data):
    X = (2 * X).round() / 2 if rounded else X
    order = np.random.default_rng(data.draw(st.integers(0, 2**32))).permutation(len(X))
    one, other = (recover(unknown, rows, eps, preset) for rows in (X, X[order]))
    assert np.allclose(one.mean, other.mean, rtol=1e-9, atol=1e-9) and one.eps == other.eps
    assert np.allclose(one.cov, other.cov, rtol=1e-9, atol=1e-9)
    # Of several identical rows, a filter may take any.
    assert sorted(X[one.kept].tolist()) == sorted(X[order][other.kept].tolist())


@ALL
@PRESETS
@quick
@given(X=attacked(), eps=st.sampled_from([None, 0.1]), data=st.data())
def test_a_fit_follows_shifts_and_scalings(unknown, preset, X, eps, data):
    scale = 10 ** data.draw(arrays(float, X.shape[1], elements=st.floats(-30, 30)))
    shift = scale * data.draw(arrays(float, X.shape[1], elements=st.floats(-1e4, 1e4)))
    one = recover(unknown, X, eps, preset)
    other = recover(unknown, X * scale + shift, eps, preset, shift, scale)
    assert np.allclose((other.mean - shift) / scale, one.mean, atol=1e-3)
    assert np.allclose(other.cov / np.outer(scale, scale), one.cov, atol=1e-3)


def is_our_own(error):
    """Whether an error comes from a `raise` in the package, and not from what it calls."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    ours = Path(rg.__file__).parent in Path(place.filename).parents
    return ours and place.line.startswith("raise") and not isinstance(error, np.linalg.LinAlgError)


@ALL
@PRESETS
@settings(quick, max_examples=40)
@given(
    X=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=30).map(lambda s: (s[0], 1 + s[1] % 4)),
        elements=FLOATS,
    )
    | degenerate(),
    eps=st.sampled_from([None, 0, 0.1, 0.49]),
)
def test_any_finite_array_gives_a_sound_fit_or_our_own_error(unknown, preset, X, eps):
    try:
        fit = recover(unknown, X, eps, preset)
    except ValueError as error:
        assert is_our_own(error), error
        return
    assert np.isfinite(fit.mean).all() and np.isfinite(fit.cov).all() and fit.kept.any()
    assert np.array_equal(fit.cov, fit.cov.T)
    sd = np.sqrt(np.diag(fit.cov))
    sd[sd == 0] = 1
    assert np.linalg.eigvalsh(fit.cov / sd / sd[:, None])[0] > -1e-9
    assert np.isfinite(fit.mahalanobis(X)).all() and fit.outliers(X).shape == (len(X),)
