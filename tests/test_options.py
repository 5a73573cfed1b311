"""The keyword options, on the three functions and the two classes."""

import inspect
from functools import partial

import numpy as np
import pytest

import robustgauss as rg
from robustgauss.sklearn import RobustCovariance, RobustEnvelope
from robustgauss.tables.checks import private_rng

X = np.random.default_rng(0).standard_normal((200, 2))
CALLS = {
    rg.recover_gaussian: partial(rg.recover_gaussian, X),
    rg.recover_mean: partial(rg.recover_mean, X),
    rg.recover_covariance: partial(rg.recover_covariance, X, mean=[0, 0]),
    RobustCovariance: lambda **options: RobustCovariance(**options).fit(X),
    RobustEnvelope: lambda **options: RobustEnvelope(**options).fit(X),
}
EACH = pytest.mark.parametrize("estimator", CALLS)


@EACH
def test_the_signature_shows_each_default(estimator):
    shown = {name: p.default for name, p in inspect.signature(estimator).parameters.items()}
    expected = {"inliers": "auto", "shrinkage": "auto", "nan_policy": "raise", "median": None}
    assert expected.items() <= shown.items() and "options" not in shown
    with pytest.raises(TypeError, match=f"{estimator.__name__}.*argument 'inlier'.*inliers"):
        CALLS[estimator](inlier="any")


@EACH
@pytest.mark.parametrize(
    "name, value, error",
    [
        *[("inliers", value, ValueError) for value in ("normal", None, ["any"])],
        *[("shrinkage", value, ValueError) for value in (-0.1, 1.5, np.nan, "oas")],
        *[("shrinkage", value, TypeError) for value in (None, True, np.ones(2))],
        ("nan_policy", "impute", ValueError),
    ],
)
def test_a_bad_value_is_named(estimator, name, value, error):
    with pytest.raises(error, match=f"{name} must be"):
        CALLS[estimator](**{name: value})


@EACH
@pytest.mark.parametrize(
    "name, value", [("inliers", "any"), ("shrinkage", 0.5), ("nan_policy", "marginalize")]
)
def test_the_paper_preset_refuses_what_it_cannot_honour(estimator, name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r}"):
        CALLS[estimator](preset="paper", **{name: value})


def test_a_known_covariance_is_not_shrunk():
    with pytest.raises(ValueError, match="nothing to shrink"):
        rg.recover_mean(X, shrinkage=0.5)


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.SeedSequence])
@pytest.mark.parametrize("seed", [0, 1, 42])
def test_our_stream_repeats_itself_and_none_of_the_callers(make, seed):
    ours = private_rng(make(seed)).random(1000)
    assert np.array_equal(ours, private_rng(make(seed)).random(1000))
    theirs = np.random.default_rng(seed)
    for stream in (theirs, *theirs.spawn(3)):
        assert not np.isin(ours, stream.random(10_000)).any()
