"""The plots draw what the fit holds, for every kind of fit."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.spatial.distance import cdist

import robustgauss as rg
from robustgauss.plots import plot_distances, plot_ellipses, plot_residuals, plot_step, plot_steps
from robustgauss.theory.contamination import poison

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::robustgauss.RobustGaussWarning")

CLEAN = np.random.default_rng(0).standard_normal((400, 4))
TABLES = {
    "clean": CLEAN,
    "one column": poison("cluster", 400, 1, 0.1, distance=8).rows[:, 0],
    "wild": poison("wild", 400, 4, 0.1).rows,
    "wild in two columns": poison("wild", 400, 2, 0.1).rows * [1e-9, 1],
    "unequal units": CLEAN * [1e-100, 1, 1e9, 1e100] + [0, 1e9, 0, 0],
    "collinear": CLEAN[:, :1] * [1, 2, 0, 4],
    "identical rows": np.ones((30, 3)),
    "missing values": np.where(np.arange(400)[:, None] % 50, CLEAN, np.nan),
    "names like maths": pd.DataFrame(CLEAN[:, :2], columns=[r"$\cost_$", "_b"]),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def points(ax):
    return np.vstack([dots.get_offsets() for dots in ax.collections])


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("kind", TABLES)
def test_every_usable_row_is_inside_the_frame(kind, preset):
    X = TABLES[kind]
    fit = rg.recover_gaussian(X, 0.1, preset=preset, nan_policy="omit")
    usable = (fit.removed_by != -2).sum()
    left, right = pyplot.subplots(1, 2)[1]
    for ax in plot_ellipses(fit, X, ax=left), plot_distances(fit, X, ax=right):
        if ax.collections:
            low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
            assert ((low <= points(ax)) & (points(ax) <= high)).all(axis=1).sum() == usable
        else:
            assert sum(bar.get_height() for bar in ax.patches) == usable
    left.figure.canvas.draw()


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("kind", ["clean", "one column", "wild", "identical rows"])
def test_every_step_is_named_and_each_spectrum_is_drawn(kind, preset):
    fit = rg.recover_gaussian(TABLES[kind], 0.1, preset=preset)
    seen = [step for step in fit.steps if step.spectrum is not None or step.histogram]
    axes = plot_steps(fit, most=100)
    pyplot.gcf().canvas.draw()
    assert len(pyplot.gcf().subfigs) == max(len(fit.steps), 1)
    for (left, right), step in zip(axes, seen or fit.steps[-1:], strict=True):
        if step.spectrum is not None:
            assert np.array_equal(points(left)[:, 1], step.spectrum)
        if step.histogram:
            assert np.array_equal(right.patches[0].get_data().values, step.histogram.observed)
        if step.spectrum is None or not step.histogram:
            counts = [bar.get_width() for bar in (left if step.histogram else right).patches]
            assert sum(counts) == len(fit.kept) and counts[1] == step.removed


def test_a_long_run_is_cut_to_the_last_step_and_the_largest():
    fit = rg.recover_mean(poison("many_directions", 5000, 10, 0.1, distance=6).rows, 0.1)
    largest = max((step for step in fit.steps if step.histogram), key=lambda step: step.removed)
    (_, scores), (last, _) = plot_steps(fit, most=2)
    assert np.array_equal(scores.patches[0].get_data().values, largest.histogram.observed)
    assert np.array_equal(points(last)[:, 1], fit.steps[-1].spectrum)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("distance", [6, 20])
def test_the_first_axis_shows_the_attack(preset, distance):
    X = poison("pinned", 3000, 10, 0.1, distance=distance).rows * 10.0 ** np.arange(10)
    if preset == "paper":
        fit = rg.recover_mean(X, 0.1, cov=np.diag(100.0 ** np.arange(10)), preset=preset)
    else:
        fit = rg.recover_gaussian(X, 0.1)
    along = np.abs(points(plot_ellipses(fit, X))[:, 0])
    assert (along > 0.7 * distance).mean() == pytest.approx(0.1, abs=0.005)


def test_the_ellipses_and_distances_are_the_two_fits():
    X = poison("cluster", 500, 2, 0.1, distance=8).rows @ [[3, 1], [0, 0.1]] + 50
    fit = rg.recover_gaussian(X, 0.1)
    fits = (fit.mean, fit.cov), (X.mean(axis=0), np.cov(X.T, bias=True))
    lines, drawn = plot_ellipses(fit, X, level=0.9).lines, points(plot_distances(fit, X))
    for (mean, cov), line, column in zip(fits, lines, drawn.T[::-1], strict=True):
        edge, rows = (
            cdist(p, [mean], "mahalanobis", VI=np.linalg.inv(cov)) for p in (line.get_xydata(), X)
        )
        assert np.allclose(edge**2, -2 * np.log(0.1))
        assert np.allclose(np.sort(column), np.sort(rows[:, 0]))


def test_a_large_sample_is_thinned_but_shows_its_furthest_row():
    X = np.random.default_rng(0).standard_normal((200_000, 3))
    X[12_345] = 20
    fit = rg.recover_gaussian(X, 0.01)
    drawn = points(plot_distances(fit, X))
    assert len(drawn) < 5000
    assert drawn[:, 1].max() ** 2 == pytest.approx(fit.mahalanobis(X[12_345])[0])


def test_mistakes_are_explained():
    fit = rg.recover_gaussian(CLEAN, 0.1)
    with pytest.raises(ValueError, match="pass the same rows"):
        plot_ellipses(fit, CLEAN[:100])
    with pytest.raises(ValueError, match="level"):
        plot_distances(fit, CLEAN, level=95)
    with pytest.raises(IndexError, match="no step 99"):
        plot_step(fit, 99)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("plot", [plot_distances, plot_ellipses])
def test_a_sorted_table_keeps_each_row_its_colour(plot):
    X = pd.DataFrame(poison("cluster", 400, 4, 0.1, distance=12).rows, columns=list("abcd"))
    X.iloc[::50, 1] = np.nan
    fit = rg.recover_gaussian(X, 0.1, nan_policy="omit")
    first, second = (
        plot(fit, table).collections for table in (X, X.sort_values("c").iloc[:, ::-1])
    )
    assert len(first) == 2
    for a, b in zip(first, second, strict=True):
        assert np.allclose(*(np.sort(np.abs(dots.get_offsets()), axis=0) for dots in (a, b)))


def test_other_rows_are_refused():
    X = np.random.default_rng(0).standard_normal((10_000, 2))
    with pytest.raises(ValueError, match="in that order"):
        plot_distances(rg.recover_gaussian(X), X[::-1])
    with pytest.raises(ValueError, match="does not hold the rows"):
        plot_distances(rg.recover_gaussian(X[:300]), X[300:600])


@pytest.mark.parametrize("far", [60, 1e3, 1e8, 1e80])
def test_far_rows_leave_readable_ticks_and_no_text_on_the_data(far):
    X = np.vstack([CLEAN, np.full(4, far)])
    fit = rg.recover_gaussian(X, 0.1)
    ax = plot_distances(fit, X)
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) >= 5 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    ax = plot_ellipses(fit, X)
    assert not ax.texts and "further out: 1" in ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("kind", TABLES)
def test_the_residual_map_has_the_flagged_rows_worst_first(kind):
    X = TABLES[kind]
    fit = rg.recover_gaussian(X, 0.1, nan_policy="omit")
    ax, p = plot_residuals(fit, X, most=5), fit.pvalues(X)
    ax.figure.canvas.draw()
    if not fit.outliers(X).any():
        assert not ax.images and "No row is flagged" in ax.texts[0].get_text()
        return
    rows = [int(label.get_text()) for label in ax.get_yticklabels()]
    assert np.allclose(p[rows], np.sort(p)[: min(5, fit.outliers(X).sum())])
    assert np.allclose(ax.images[0].get_array(), fit.residuals(X)[rows].clip(-20, 20))


def test_a_wide_residual_map_keeps_the_columns_to_blame():
    X = np.random.default_rng(0).standard_normal((1000, 40))
    fit = rg.recover_gaussian(X)
    X[[5, 6], [39, 20]] = 30
    names = [label.get_text() for label in plot_residuals(fit, X[:10]).get_xticklabels()]
    assert len(names) == 16 and {"20", "39"} <= set(names)
