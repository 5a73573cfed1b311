"""Edge cases of the paper's chain of algorithms, through `fit_paper`."""

from collections import Counter
from contextlib import nullcontext

import numpy as np
import pytest

import robustgauss as rg
from robustgauss import paper_preset, registry
from robustgauss.covariance import recover
from robustgauss.fitting.explained import is_explained
from robustgauss.gaussian import _plainly_planted, fit_paper, pair_differences
from robustgauss.numerics.arrays import Gaussian, moments
from robustgauss.subroutines.slots import PRESETS, resolve
from robustgauss.theory.attacks import GALLERY
from robustgauss.theory.contamination import poison, random_gaussian
from robustgauss.theory.total_variation import total_variation

UNKNOWN = ["mean", "cov", "both"]


def fit(rows, eps, unknown="both", seed=0, **choices):
    rows, d = rows.view(), rows.shape[1]
    rows.flags.writeable = False
    mean = np.zeros(d) if unknown == "cov" else None
    cov = np.eye(d) if unknown == "mean" else None
    slots, rng = resolve("paper", **choices), np.random.default_rng(seed)
    return fit_paper(rows, eps, mean, cov, slots, rng, lambda label: None)


def truth_for(unknown, d):
    mean, cov = random_gaussian(d, 1)
    return Gaussian(mean * (unknown != "cov"), np.eye(d) if unknown == "mean" else cov)


@pytest.mark.parametrize("unknown", UNKNOWN)
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("eps", [0.1, None])
def test_a_few_hundred_rows_with_distant_outliers(unknown, d, eps):
    rows, planted, truth = poison("cluster", 401, d, 0.1, truth=truth_for(unknown, d), distance=1e9)
    estimate, used, trace = fit(rows, eps, unknown)
    assert total_variation(truth, estimate) < 0.2
    assert not trace.kept[planted].any() and trace.kept[~planted].mean() > 0.98
    assert sum(step.removed for step in trace.steps) == (~trace.kept).sum()
    assert used == eps or (eps is None and 1.5 * used >= 0.1)


@pytest.mark.parametrize("unknown, eps", [("mean", 0.49), ("cov", 0.4), ("both", 0.2)])
@pytest.mark.parametrize("distance", [300, 1e99])
def test_distant_outliers_at_the_highest_eps(unknown, eps, distance):
    truth = truth_for(unknown, 3)
    rows = poison("cluster", 8_000, 3, eps, truth=truth, distance=distance).rows
    assert total_variation(truth, fit(rows, eps, unknown)[0]) < 0.06


@pytest.mark.parametrize("unknown", UNKNOWN)
@pytest.mark.parametrize("eps", [1e-12, 0.01, 0.2])
def test_clean_rows_are_kept(unknown, eps):
    truth = truth_for(unknown, 4)
    estimate, _, trace = fit(truth.draw(10_000, np.random.default_rng(2)), eps, unknown)
    assert trace.kept.all() and total_variation(truth, estimate) < 0.04


def test_eps_zero_gives_the_sample_moments():
    rows = np.random.default_rng(0).standard_t(2, (6, 3))
    estimate, used, trace = fit(rows, 0.0)
    assert used == 0 and trace.kept.all()
    assert np.allclose(estimate.mean, rows.mean(0)) and np.allclose(estimate.cov, moments(rows).cov)
    assert np.allclose(fit(rows, 0.0, "cov")[0].cov, rows.T @ rows / 6)


@pytest.mark.parametrize("n", [1, 2, 10])
@pytest.mark.parametrize("eps", [0.1, None])
def test_a_mean_from_fewer_rows_than_columns(n, eps):
    rows = np.random.default_rng(0).standard_normal((n, 40))
    assert np.allclose(fit(rows, eps, "mean")[0].mean, rows.mean(axis=0))


@pytest.mark.parametrize("unknown", UNKNOWN)
def test_heavy_tails_do_not_exhaust_the_rows(unknown):
    estimate, _, trace = fit(np.random.default_rng(0).standard_t(5, (5_000, 6)), 0.05, unknown)
    share = 1.5 if unknown == "mean" else 2  # the start may lose one inlier for each planted row
    assert (~trace.kept).sum() <= share * 0.05 * 5_000 + 1
    assert np.abs(estimate.mean).max() < 0.1 and np.linalg.eigvalsh(estimate.cov).min() > 0.9


def test_the_generator_decides_the_answer():
    rows = poison("cluster", 3_000, 3, 0.05, distance=5).rows
    first, again, other = (fit(rows, 0.05, seed=seed)[0] for seed in (1, 1, 2))
    assert np.array_equal(first.cov, again.cov) and np.array_equal(first.mean, again.mean)
    assert not np.array_equal(first.cov, other.cov)


@pytest.fixture
def no_first_cut(monkeypatch):
    """Let a distant cluster through to the rounds, so that a small sample reaches every step."""
    monkeypatch.setattr(recover, "survivors", lambda rows, eps, centred: np.ones(len(rows), bool))


@pytest.mark.usefixtures("no_first_cut")
def test_every_slot_is_reached():
    calls = Counter()

    def counting(slot, name):
        return lambda *arguments: calls.update([slot]) or registry.get(slot, name)(*arguments)

    rows = poison("cluster", 6_000, 3, 0.05, distance=7).rows
    fit(rows, None, **{slot: counting(slot, name) for slot, name in PRESETS["paper"].items()})
    assert set(calls) == set(registry.SLOTS)


@pytest.mark.usefixtures("no_first_cut")
@pytest.mark.parametrize(
    "choice", [{}, {"stitching": "regression"}, {"ball": "vertices"}, {"median": "quantiles"}]
)
def test_other_entries_and_recorded_directions(choice):
    truth = random_gaussian(3, 1)
    rows, planted, _ = poison("cluster", 20_000, 3, 0.05, truth=truth, distance=6)
    estimate, _, trace = fit(rows, 0.05, **choice)
    assert total_variation(truth, estimate) < 3 * 0.05
    pointing = [s for s in trace.steps if s.directions is not None and len(s.directions)]
    assert pointing
    for step in pointing:
        along = rows @ step.directions[0]
        assert abs(along[planted].mean() - along[~planted].mean()) > 5 * along[~planted].std()


def test_a_broken_plugin_is_not_hidden_by_the_grid():
    def fails_when_low(values, eps):
        return np.nan if eps < 0.02 else np.median(values)

    with pytest.raises(ValueError, match="fails_when_low"):
        fit(poison("cluster", 3_000, 2, 0.05, distance=5).rows, None, "mean", median=fails_when_low)


@pytest.mark.parametrize(
    "n, eps, unknown, cause",
    [
        (500, 0.21, "both", "eps <= 0.2, since it pairs"),
        (500, 0.41, "cov", "eps <= 0.4"),
        (31, 0.1, "both", "at least 32 rows"),
        (15, None, "cov", "at least 16 rows"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(n, eps, unknown, cause):
    with pytest.raises(ValueError, match=f'{cause}.*preset="tuned"'):
        fit(np.random.default_rng(0).standard_normal((n, 3)), eps, unknown)


@pytest.mark.parametrize("eps", [0.1, None])
def test_rows_that_no_gaussian_fits(eps):
    rows = np.random.default_rng(0).standard_normal((500, 3))
    with pytest.raises(ValueError, match="assumes the identity"):
        fit(100 * rows, eps, "mean")
    rows[5:, 2] = 0
    with pytest.raises(ValueError, match="hyperplane"):
        fit(rows, eps)


def test_pairs_use_each_row_at_most_once():
    pairs = pair_differences(np.eye(7), np.random.default_rng(0))
    assert sorted(np.abs(pairs).sum(axis=0) * 2**0.5) == pytest.approx([0] + 6 * [1])


@pytest.mark.parametrize("unknown, share", [("cov", 0.4), ("both", 0.2)])
@pytest.mark.parametrize("attack", ["cluster", "ring", "decoy", "symmetric_pair"])
@pytest.mark.parametrize("told", [True, False])
def test_rows_that_set_the_scale_at_the_highest_eps(unknown, share, attack, told):
    truth = truth_for(unknown, 4)
    rows = poison(attack, 6_000, 4, share, truth=truth, distance=20).rows
    assert total_variation(truth, fit(rows, share if told else None, unknown)[0]) < 0.1


@pytest.mark.parametrize("unknown, share", [("cov", 0.45), ("both", 0.3), ("both", 0.4)])
@pytest.mark.parametrize("distance", [15, 1e6])
def test_more_planted_rows_than_the_grid_allows_are_refused(unknown, share, distance):
    rows = poison("cluster", 6_000, 4, share, truth=truth_for(unknown, 4), distance=distance).rows
    with pytest.raises(ValueError, match=f'About {share:.0%} of the rows.*preset="tuned"'):
        fit(rows, None, unknown)


def test_a_tight_core_in_few_rows_is_not_taken_for_the_inliers():
    rows = poison("shrunk", 400, 40, 0.15, distance=99).rows
    assert _plainly_planted(rows, None, resolve("paper"), np.random.default_rng(0)) < 0.02


@pytest.mark.parametrize("unknown", ["cov", "both"])
@pytest.mark.parametrize("start", ["spectral", "peel"])
@pytest.mark.parametrize("attack, distance", [("cluster", 5), ("symmetric_pair", 4)])
def test_the_rounds_do_not_undo_the_start(unknown, start, attack, distance):
    truth = truth_for(unknown, 4)
    rows, planted, _ = poison(attack, 20_000, 4, 0.05, truth=truth, distance=distance)
    estimate, _, trace = fit(rows, 0.05, unknown, start=start)
    assert total_variation(truth, estimate) < 0.4 * 0.05 and trace.kept[planted].mean() < 0.1


@pytest.mark.parametrize("scale", [0.6, 1.4, 5])
def test_a_poor_start_costs_no_clean_rows(scale):
    truth = truth_for("cov", 4)
    rows = truth.draw(10_000, np.random.default_rng(0))
    estimate, _, trace = fit(rows, 0.03, "cov", start=lambda *_: (truth.mean, scale * truth.cov))
    assert trace.kept.all() and total_variation(truth, estimate) < 0.02


def test_runs_that_agree_report_the_smallest_eps():
    rows = poison("cluster", 5_000, 3, 0.04, truth=truth_for("both", 3), distance=50).rows
    assert fit(rows, None)[1] == 0.05


def through_the_preset(rows, eps, unknown, truth):
    known = {"mean": {"cov": truth.cov}, "cov": {"mean": truth.mean}, "both": {}}[unknown]
    call = {"mean": rg.recover_mean, "cov": rg.recover_covariance, "both": rg.recover_gaussian}
    return call[unknown](rows, eps, preset="paper", **known)


@pytest.mark.parametrize("attack", GALLERY)
def test_an_attack_within_eps_is_explained(attack):
    rows, _, truth = poison(attack, 4_000, 4, 0.1, truth=random_gaussian(4, 2))
    assert through_the_preset(rows, 0.1, "both", truth).explained


@pytest.mark.parametrize("unknown", UNKNOWN)
@pytest.mark.parametrize(
    "n, d, eps", [(20, 1, 0.1), (200, 20, 0.01), (20_000, 2, 0), (500, 3, None)]
)
def test_clean_rows_are_explained(unknown, n, d, eps):
    truth = random_gaussian(d, 3)
    rows = truth.draw(n, np.random.default_rng(0))
    assert through_the_preset(rows, eps, unknown, truth).explained


@pytest.mark.parametrize("unknown", UNKNOWN)
@pytest.mark.parametrize("eps", [0.02, 0.2])
def test_more_planted_rows_than_eps_are_not_explained(unknown, eps):
    rows, _, truth = poison("cluster", 5_000, 4, 0.2, truth=random_gaussian(4, 2), distance=5)
    too_small = eps < 0.2
    with pytest.warns(rg.RobustGaussWarning, match="larger eps") if too_small else nullcontext():
        assert through_the_preset(rows, eps, unknown, truth).explained != too_small


@pytest.mark.parametrize("eps", [0.05, None])
@pytest.mark.parametrize("law", ["exponential", "uniform"])
def test_rows_that_are_not_gaussian_are_not_explained(law, eps):
    rows = getattr(np.random.default_rng(0), law)(size=(3_000, 3))
    with pytest.warns(rg.RobustGaussWarning, match="No Gaussian explains"):
        assert not rg.recover_gaussian(rows, eps, preset="paper").explained


def test_a_wrong_known_covariance_is_not_explained():
    rows = 1.4 * np.random.default_rng(0).standard_normal((3_000, 5))
    with pytest.warns(rg.RobustGaussWarning, match="covariance is not cov"):
        assert not rg.recover_mean(rows, 0.05, preset="paper").explained


def test_progress_names_each_stage_and_moves_inside_it(monkeypatch):
    labels = []
    run = paper_preset.run_paper
    monkeypatch.setattr(
        "robustgauss.estimators.run_paper", lambda p: run(p._replace(tick=labels.append))
    )
    rg.recover_gaussian(np.random.default_rng(0).standard_normal((400, 33)), 0.1, preset="paper")
    counts = Counter(labels)
    assert labels[0] == "standardising rows" and labels[-1] == "checking the fit"
    assert counts["one-direction filter"] > 20 and counts["rough start"] > 20
    assert sum(count > 20 for label, count in counts.items() if "round" in label) >= 2


@pytest.mark.parametrize(
    "call, shape, cause",
    [
        (rg.recover_gaussian, (6_000, 700), r"rows x columns\^2.*6,000 x 700"),
        (rg.recover_mean, (5, 2_001), "up to 2000 columns"),
    ],
)
def test_what_cannot_finish_is_refused_before_the_work(monkeypatch, call, shape, cause):
    monkeypatch.setattr(paper_preset, "span_chart", None)
    with pytest.raises(ValueError, match=f'{cause}.*preset="tuned"'):
        call(np.random.default_rng(0).random(shape), 0.1, preset="paper")


@pytest.mark.parametrize("n, d", [(300, 10), (300, 30)])
def test_few_clean_rows_in_many_columns_are_kept(n, d):
    samples = np.random.default_rng(0).standard_normal((3, n, d))
    assert np.mean([fit(rows, 0.05)[2].kept for rows in samples]) > 0.995


def test_the_noise_of_a_wide_covariance_is_no_misfit():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((3_300, 400))
    estimate = Gaussian(rows.mean(axis=0), moments(pair_differences(rows, rng)).cov)
    assert is_explained(rows, estimate, 0.02)
    assert not is_explained(rows, estimate._replace(cov=estimate.cov / 1.5), 0.02)
