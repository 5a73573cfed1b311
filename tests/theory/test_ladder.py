"""The ladder measures what it says."""

import numpy as np
import pytest

from robustgauss.theory.ladder import covariance_attacks, mean_attacks, worst_errors


def test_the_truth_is_not_the_standard_gaussian():
    guesses = {"mean": np.zeros(3), "cov": np.eye(3)}
    for name, guess in guesses.items():
        fits = [lambda rows, eps, guess=guess: guess]
        assert worst_errors(fits, mean_attacks(3), 0.1, 3, unknown=name, count=10)[0] > 10


def test_each_estimator_gets_its_own_worst_attack():
    fits = [lambda x, eps: x.mean(axis=0), lambda x, eps: np.median(x, axis=0)]
    both = worst_errors(fits, mean_attacks(4), 0.05, 4, unknown="mean", count=100)
    alone = [worst_errors([f], mean_attacks(4), 0.05, 4, unknown="mean", count=100) for f in fits]
    assert np.array_equal(both, np.concatenate(alone)) and both[0] == pytest.approx(2.04, abs=0.02)


def test_an_unknown_task_is_refused():
    with pytest.raises(ValueError, match='"mean" or "cov"'):
        worst_errors([], covariance_attacks(), 0.1, 3, unknown="both")
