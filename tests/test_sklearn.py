"""The scikit-learn estimators: its own checks, and what a user who swaps the import relies on."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.covariance import EllipticEnvelope, MinCovDet
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import robustgauss as rg
from robustgauss.sklearn import RobustCovariance, RobustEnvelope
from robustgauss.theory.contamination import poison, random_gaussian

X, PLANTED, TRUTH = poison("cluster", 600, 3, 0.1, truth=random_gaussian(3, 0), distance=9)
PAIRS = [(RobustCovariance, MinCovDet), (RobustEnvelope, EllipticEnvelope)]


@pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")
@pytest.mark.parametrize("ours", [RobustCovariance, RobustEnvelope])
def test_check_estimator(ours):
    results = check_estimator(ours(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 35
    check_dataframe_column_names_consistency(ours.__name__, ours())


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_has_every_parameter_and_attribute_of_the_original(ours, theirs):
    assert set(inspect.signature(theirs).parameters) <= set(inspect.signature(ours).parameters)
    original = theirs(random_state=0).fit(X)
    model = ours(**original.get_params()).fit(X)
    for name in (name for name in vars(original) if name.endswith("_")):
        assert np.shape(getattr(model, name)) == np.shape(getattr(original, name)), name
    assert model.error_norm(original.covariance_) < 0.01 * model.error_norm(0 * TRUTH.cov)
    model.covariance_ += 1  # the original's arrays are writable


@pytest.mark.parametrize("ours", [RobustCovariance, RobustEnvelope])
def test_every_option_reaches_the_estimator(ours):
    options = {"preset": "paper", "median": "quantiles", "ball": "vertices", "start": "peel"}
    model = clone(ours(0.15, random_state=3, **options)).fit(X)
    fit = rg.recover_gaussian(X, 0.15, rng=3, **options)
    assert np.array_equal(model.location_, fit.mean)
    assert np.array_equal(model.covariance_, fit.cov)
    assert np.array_equal(model.support_, fit.kept)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).mahalanobis(X), model.dist_)


def test_assume_centered_fixes_the_mean():
    model = RobustCovariance(assume_centered=True).fit(X - TRUTH.mean)
    assert not model.location_.any()
    fit = rg.recover_covariance(X - TRUTH.mean, mean=np.zeros(3))
    assert np.array_equal(model.covariance_, fit.cov)
    assert not model.support_[PLANTED].any()
    inliers = (X - TRUTH.mean)[~PLANTED]
    assert np.allclose(model.covariance_, inliers.T @ inliers / len(inliers), rtol=0.02)


@pytest.mark.parametrize(("fraction", "eps"), [(1, 0), (0.8, 0.2), (0.5, 0.499)])
@pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")
def test_support_fraction_is_one_minus_eps(fraction, eps):
    assert RobustCovariance(support_fraction=fraction).fit(X).fit_.eps == pytest.approx(eps)


def test_each_kind_of_random_state_repeats():
    def seeded_globally():
        np.random.seed(1)  # noqa: NPY002

    for make in (
        seeded_globally,
        lambda: np.random.RandomState(1),
        lambda: np.random.default_rng(1),
    ):
        first, second = (
            RobustCovariance(0.1, preset="paper", random_state=make()).fit(X) for _ in "12"
        )
        assert np.array_equal(first.covariance_, second.covariance_)


def test_score_is_the_gaussian_log_likelihood():
    model = RobustCovariance(store_precision=False).fit(X)
    expected = stats.multivariate_normal(model.location_, model.covariance_).logpdf(X).mean()
    assert model.score(X) == pytest.approx(expected)
    assert model.precision_ is None
    assert np.allclose(model.get_precision() @ model.covariance_, np.eye(3))


def test_units_do_not_matter():
    units = np.array([2.0**-30, 1, 2.0**30])
    plain, scaled = RobustCovariance(0.1).fit(X), RobustCovariance(0.1).fit(X * units)
    assert np.allclose(scaled.precision_ * np.outer(units, units), plain.precision_)
    assert scaled.score(X * units) == pytest.approx(plain.score(X))


def test_a_singular_covariance_has_a_generalised_inverse_and_names_its_column():
    frame = pd.DataFrame(X, columns=list("abc")).assign(flat=7.0)
    with pytest.warns(rg.RobustGaussWarning, match="'flat'"):
        model = RobustCovariance().fit(frame)
    cov = model.covariance_
    assert np.allclose(cov @ model.precision_ @ cov, cov)
    assert np.isfinite(model.score(frame))


@pytest.mark.parametrize(
    "frame", [pd.DataFrame(X, columns=list("abc")), pl.DataFrame(X, list("abc"))]
)
def test_feature_names(frame):
    model = RobustEnvelope().fit(frame)
    assert tuple(model.feature_names_in_) == model.fit_.columns == ("a", "b", "c")
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[["b", "a", "c"]])


def test_a_text_column_is_refused_by_name():
    with pytest.raises(TypeError, match="'city'"):
        RobustCovariance().fit(pd.DataFrame(X, columns=list("abc")).assign(city="Oslo"))


def test_the_envelope_flags_the_planted_rows_and_auto_is_calibrated():
    assert np.array_equal(RobustEnvelope().fit_predict(X) == -1, PLANTED)
    fresh = TRUTH.draw(20_000, np.random.default_rng(1))
    auto = RobustEnvelope(contamination="auto").fit(X)
    assert (auto.predict(X[PLANTED]) == -1).all()
    assert 0.01 < (auto.predict(fresh) == -1).mean() < 0.045


def test_outliers_near_the_largest_float_leave_a_finite_offset():
    model = RobustEnvelope(contamination=0.05).fit(np.where(PLANTED[:, None], 1e300, X))
    assert np.isfinite(model.offset_) and (model.predict(X[~PLANTED]) == 1).all()


def test_grid_search_over_a_pipeline_of_frames():
    pipeline = make_pipeline(StandardScaler(), RobustEnvelope(0.15)).set_output(transform="pandas")
    grid = {"robustenvelope__contamination": [0.01, 0.1, 0.3]}
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise")
    search.fit(pd.DataFrame(X, columns=list("abc")), np.where(PLANTED, -1, 1))
    assert search.best_params_ == {"robustenvelope__contamination": 0.1}
    assert search.best_estimator_[-1].fit_.columns == ("a", "b", "c")


def test_serves_as_the_covariance_of_a_discriminant_analysis():
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=RobustCovariance())
    lda.fit(np.vstack([X, X + 5]), np.repeat([0, 1], len(X)))
    assert np.allclose(np.linalg.eigvals(np.linalg.solve(TRUTH.cov, lda.covariance_)), 1, atol=0.25)


@pytest.mark.parametrize(
    "options",
    [
        {"eps": 0.1, "support_fraction": 0.9},
        {"support_fraction": 0.3},
        {"contamination": 0.7},
        {"contamination": "most"},
        {"random_state": "seed"},
        {"assume_centered": "no"},
        {"median": "absent"},
    ],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        RobustEnvelope(**options).fit(X)


@pytest.mark.parametrize("method", ["mahalanobis", "score"])
def test_use_before_fit(method):
    with pytest.raises(NotFittedError):
        getattr(RobustCovariance(), method)(X)
