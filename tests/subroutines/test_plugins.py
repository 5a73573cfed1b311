"""Plugins in whole fits: every slot is used, and one that misbehaves is named."""

import warnings

import numpy as np
import pytest

import robustgauss as rg
from robustgauss.numerics.arrays import Gaussian
from robustgauss.subroutines.slots import PRESETS, guarded
from robustgauss.theory.contamination import poison

ROWS = np.random.default_rng(0).standard_normal((20, 2))
UNIT, RNG = Gaussian(np.zeros(2), np.eye(2)), np.random.default_rng(0)
ARGUMENTS = {
    "median": (ROWS[:, 0], 0.1),
    "ball": (np.eye(2), -np.ones(2), np.ones(2)),
    "tournament": ([UNIT, UNIT], ROWS, RNG),
    "start": (ROWS, 0.1, None, None, RNG),
    "stitching": (ROWS[:, :1], ROWS, 0.1, lambda rows, eps: rows.mean(axis=0), RNG),
}
NEVER_RIGHT = [None, "middle", np.nan, np.inf, True, 1j, [], {}, [[0], [0, 1]]]
WRONG = {
    "median": [(1, 0), (0, np.nan), (0, 1, 2)],
    "ball": [0.0, np.zeros(3), np.zeros((1, 2)), [0, np.inf]],
    "tournament": [-1, 2, 0.5, UNIT],
    "start": [
        np.zeros(2),
        (np.zeros(3), np.eye(2)),
        (np.zeros(2), -np.eye(2)),
        (np.zeros(2), np.zeros((2, 2))),
        (np.zeros(2), [[1, 0.5], [0, 1]]),
    ],
    "stitching": [np.zeros((1, 2)), np.zeros(2), [[np.nan], [0]]],
}


@pytest.mark.parametrize("slot", rg.registry.SLOTS)
def test_nonsense_is_refused_in_the_plugins_name(slot):
    for answer in NEVER_RIGHT + WRONG[slot]:

        def culprit(*arguments, answer=answer):
            return answer

        with pytest.raises(ValueError, match=f"The {slot} subroutine 'culprit' returned"):
            guarded(slot, culprit)(*ARGUMENTS[slot])


@pytest.mark.parametrize("slot", rg.registry.SLOTS)
def test_a_plugin_cannot_edit_the_rows_and_its_exception_names_it(slot):
    def vandal(*arguments):
        next(a for a in arguments if isinstance(a, np.ndarray)).fill(0)

    with pytest.raises(ValueError, match="read-only") as raised:
        guarded(slot, vandal)(*ARGUMENTS[slot])
    assert raised.value.__notes__ == [f"Raised by the {slot} subroutine 'vandal'."]


def fit(preset, slot, plugin):
    """A fit that needs the slot: it has a suspect direction, and no eps if a tournament is due."""
    recover, distance = (rg.recover_gaussian, 8) if slot == "stitching" else (rg.recover_mean, 3)
    X = poison("pinned", 10_000, 3, 0.05, distance=distance).rows
    if (preset, slot) == ("paper", "stitching"):  # too small an eps, or the start cuts them all
        with warnings.catch_warnings(action="ignore", category=rg.RobustGaussWarning):
            return recover(X, 0.01, preset=preset, stitching=plugin)
    return recover(X, None if slot == "tournament" else 0.05, preset=preset, **{slot: plugin})


@pytest.mark.parametrize("slot", rg.registry.SLOTS)
@pytest.mark.parametrize("preset", PRESETS)
def test_a_fit_calls_the_plugin_in_place_of_the_default(preset, slot):
    default, calls = rg.registry.get(slot, PRESETS[preset][slot]), []

    def spy(*arguments):
        calls.append(slot)
        return default(*arguments)

    assert np.array_equal(fit(preset, slot, spy).mean, fit(preset, slot, None).mean)
    assert calls


@pytest.mark.parametrize("slot", rg.registry.SLOTS)
@pytest.mark.parametrize("preset", PRESETS)
def test_a_fit_does_not_swallow_a_plugins_failure(preset, slot):
    def culprit(*arguments):
        return np.nan

    with pytest.raises(ValueError, match=f"The {slot} subroutine 'culprit' returned nan"):
        fit(preset, slot, culprit)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_failure_is_not_hidden_by_the_search_for_eps(preset):
    def fussy(values, eps):
        return np.nan if eps < 0.3 else np.median(values)

    with pytest.raises(ValueError, match="'fussy' returned"):
        rg.recover_mean(poison("pinned", 10_000, 3, 0.1).rows, preset=preset, median=fussy)
