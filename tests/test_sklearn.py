"""The scikit-learn estimators: its own checks, and what a user who swaps the import relies on."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.covariance import EllipticEnvelope, MinCovDet
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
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
        {"support_fraction": 0},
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


@pytest.mark.parametrize("ours", [RobustCovariance, RobustEnvelope])
def test_a_failed_fit_leaves_the_model_as_it_was(ours):
    model = ours(0.7)
    with pytest.raises(ValueError, match="eps"):
        model.fit(X)
    with pytest.raises(NotFittedError):
        model.mahalanobis(X)
    before = model.set_params(eps=0.1).fit(X).mahalanobis(X)
    with pytest.raises(ValueError, match="eps"):
        model.set_params(eps=0.7).fit(X[:, :2])
    assert np.array_equal(model.mahalanobis(X), before)


def test_edits_to_the_public_attributes_count():
    model = RobustCovariance().fit(X)
    before, precision = model.mahalanobis(X), model.precision_.copy()
    model.location_ += 5
    assert np.allclose(model.mahalanobis(X + 5), before)
    model.precision_ *= 2
    assert np.allclose(model.mahalanobis(X + 5), 2 * before)
    model.covariance_ *= 4
    assert np.allclose(model.mahalanobis(X + 5), before / 4)
    assert np.allclose(model.get_precision(), precision / 4)
    expected = stats.multivariate_normal(model.location_, model.covariance_).logpdf(X).mean()
    assert model.score(X) == pytest.approx(expected)


@pytest.mark.parametrize(
    "matrices", [["covariance_"], ["precision_"], ["covariance_", "precision_"]]
)
def test_a_model_can_be_restored_from_its_public_attributes(matrices):
    fitted, restored = RobustEnvelope().fit(X), RobustEnvelope()
    for name in ("location_", "offset_", *matrices):
        setattr(restored, name, np.asarray(getattr(fitted, name)).tolist())
    assert np.allclose(restored.mahalanobis(X), fitted.dist_)
    assert np.array_equal(restored.predict(X), fitted.predict(X))


def test_a_support_below_one_half_is_one_half():
    with pytest.warns(rg.RobustGaussWarning, match="support_fraction=0.3 is taken as 0.5"):
        model = RobustCovariance(support_fraction=0.3).fit(X)
    assert np.array_equal(model.location_, RobustCovariance(support_fraction=0.5).fit(X).location_)


def test_a_full_support_is_reweighted_as_in_the_original():
    rows = TRUTH.draw(2000, np.random.default_rng(0))
    ours, theirs = (kind(support_fraction=1.0).fit(rows) for kind in PAIRS[0])
    assert ours.raw_support_.all() and 0.015 < 1 - ours.support_.mean() < 0.035
    assert (ours.support_ == theirs.support_).mean() > 0.99
    assert np.allclose(ours.location_, rows[ours.support_].mean(axis=0))
    shrink = stats.chi2.cdf(stats.chi2.ppf(0.975, 3), 5) / 0.975  # what trimming leaves
    assert np.allclose(ours.covariance_ * shrink, np.cov(rows[ours.support_].T), rtol=0.01)


def test_metadata_routing_and_the_searches_that_need_it():
    labels, weights = np.where(PLANTED, -1, 1), np.ones(len(X))
    assert RobustEnvelope().get_metadata_routing().score.requests == {"sample_weight": None}
    assert RobustCovariance().get_metadata_routing().score.requests == {}
    plain = cross_val_score(RobustEnvelope(), X, labels, cv=2, error_score="raise")
    with sklearn.config_context(enable_metadata_routing=True):
        model = RobustEnvelope().set_score_request(sample_weight=True)
        routed = cross_val_score(model, X, labels, cv=2, params={"sample_weight": weights})
    assert plain.min() > 0.9 and np.array_equal(plain, routed)


@pytest.mark.parametrize("policy", ["omit", "marginalize"])
def test_missing_values(policy):
    rows = np.where(np.arange(600)[:, None] % 10 == np.arange(3), np.nan, X)
    model, gaps = RobustEnvelope(nan_policy=policy).fit(rows), np.isnan(rows).any(axis=1)
    assert np.array_equal(model.location_, rg.recover_gaussian(rows, nan_policy=policy).mean)
    assert np.array_equal(np.isnan(model.dist_), gaps & (policy == "omit"))
    flagged = (model.predict(rows) == -1)[PLANTED & gaps]
    assert flagged.mean() > 0.7 if policy == "marginalize" else not flagged.any()
    with pytest.raises(ValueError, match="NaN"):
        RobustEnvelope().fit(rows)


def test_the_likelihood_of_a_row_with_gaps_is_that_of_its_cells():
    model = RobustCovariance(nan_policy="marginalize").fit(X)
    mean, cov = model.location_, model.covariance_
    both = stats.multivariate_normal(mean, cov).logpdf(X[0])
    both += stats.multivariate_normal(mean[1:], cov[1:, 1:]).logpdf(X[1, 1:])
    assert model.score([X[0], [np.nan, *X[1, 1:]], [np.nan] * 3]) == pytest.approx(both / 2)


def test_an_arrow_table_is_never_read_by_position():
    table = pa.table(dict(zip("abc", X.T, strict=True)))
    model = RobustCovariance().fit(table)
    try:
        assert np.allclose(model.mahalanobis(table.select([2, 0, 1])), model.dist_)
    except ValueError as refusal:  # where scikit-learn itself reads Arrow's names
        assert "same order" in str(refusal)


def test_one_small_class_does_not_stop_a_discriminant_analysis():
    rows, labels = np.random.default_rng(0).standard_normal((208, 12)), np.arange(208) < 8
    rows[labels] += 2
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=RobustCovariance())
    with pytest.warns(rg.RobustGaussWarning, match="8 rows are too few"):
        assert lda.fit(rows, labels).score(rows, labels) > 0.98
