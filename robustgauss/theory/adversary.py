import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from robustgauss.core.arrays import Array, Gaussian, Rng, moments
from robustgauss.subroutines.median import median_bias
from robustgauss.theory.attacks import GALLERY, Attack, mixture
from robustgauss.theory.contamination import Poisoned
from robustgauss.theory.lower_bounds import total_variation_floor
from robustgauss.theory.total_variation import total_variation


def error_over_limit(estimate: Gaussian, sample: Poisoned, eps: float, known_cov: bool) -> float:
    """An estimate's error, in units of what the adversary and sampling noise force on anyone."""
    truth, oracle = sample.truth, moments(sample.rows[~sample.planted])
    if known_cov:
        error, noise = (np.hypot.reduce(truth.whiten(g.mean), initial=0) for g in (estimate, oracle))
        return float(error / np.hypot(median_bias(eps), noise))
    error, noise = (total_variation(truth, g) for g in (estimate, oracle))
    return float(error / np.hypot(total_variation_floor(eps, known_cov=True), noise))


class Part(NamedTuple):
    """An attack of the gallery with its options, its share of the rows, and its first axis."""

    name: str
    options: dict[str, Any]
    share: float = 1.0
    axis: int = 0

    def plant(self, inliers: Array, count: int, rng: Rng) -> Array:
        """The attack itself."""
        turned = np.roll(inliers, -self.axis, axis=1)
        return np.roll(GALLERY[self.name](turned, count, rng, **self.options), self.axis, axis=1)

    def __str__(self) -> str:
        options = ", ".join(f"{key}={value:.3g}" for key, value in self.options.items())
        return f"{self.share:.2f} x {self.name}({options}) on axis {self.axis}"


def as_attack(plan: list[Part]) -> Attack:
    """The mixture of a plan's parts."""
    return mixture([part.plant for part in plan], [part.share for part in plan])


def random_part(d: int, rng: Rng) -> Part:
    """A family of the gallery, with each of its dials set at random."""
    name = str(rng.choice(list(GALLERY)))
    dials = inspect.signature(GALLERY[name]).parameters
    drawn = {
        "distance": dials["distance"].default * rng.lognormal(0, 0.4),
        "spread": rng.uniform(0, 2),
        "directions": int(np.rint(d ** rng.random())),
        "narrower": bool(rng.integers(2)),
    }
    options = {key: value for key, value in drawn.items() if key in dials}
    return Part(name, options, rng.uniform(0.2, 1), int(rng.integers(min(d, 3))))


MOST_PARTS = 3


def mutated(plan: list[Part], d: int, rng: Rng) -> list[Part]:
    """A neighbour of the plan: a part more, a part fewer, or one part's dials turned a little."""
    i, luck = int(rng.integers(len(plan))), rng.random()
    if luck < 0.15 and len(plan) < MOST_PARTS:
        return [*plan, random_part(d, rng)._replace(share=rng.uniform(0.05, 0.5))]
    if luck < 0.3 and len(plan) > 1:
        return plan[:i] + plan[i + 1 :]
    options = dict(plan[i].options)
    for key in sorted(options.keys() & {"distance", "spread"}):
        options[key] *= rng.lognormal(0, 0.12)
    if "directions" in options:
        options["directions"] = int(np.clip(options["directions"] + rng.integers(-1, 2), 1, d))
    turned = plan[i]._replace(options=options, share=plan[i].share * rng.lognormal(0, 0.3))
    return [*plan[:i], turned, *plan[i + 1 :]]


def search(
    score: Callable[[Attack, int], float], d: int, trials: int, rng: Rng, finalists: int = 5
) -> list[tuple[float, list[Part]]]:
    """The plans that score highest, each with its mean score on three fresh seeds. Worst first.

    `score(attack, seed)` draws a sample, fits it, and returns the error.
    """
    best: dict[str, tuple[float, list[Part]]] = {}  # for each leading family, so that none is lost
    for trial in range(trials):
        leaders = sorted(best.values(), key=lambda entry: -entry[0])[:finalists]
        if 2 * trial < trials:
            plan = [random_part(d, rng) for _ in range(rng.choice([1, 1, 2, MOST_PARTS]))]
        else:
            plan = mutated(leaders[rng.integers(len(leaders))][1], d, rng)
        value, family = score(as_attack(plan), trial), max(plan, key=lambda part: part.share).name
        if family not in best or value > best[family][0]:
            best[family] = value, plan
    plans = [plan for _, plan in sorted(best.values(), key=lambda entry: -entry[0])[:finalists]]
    fresh = [np.mean([score(as_attack(plan), trials + i) for i in range(3)]) for plan in plans]
    return [(float(fresh[i]), plans[i]) for i in np.argsort(fresh)[::-1]]
