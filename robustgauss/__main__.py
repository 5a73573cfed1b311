from robustgauss.core.arrays import Gaussian, moments
from robustgauss.estimators import recover_gaussian
from robustgauss.theory.contamination import poison, random_gaussian
from robustgauss.theory.lower_bounds import total_variation_floor
from robustgauss.theory.total_variation import total_variation

ATTACKS = ("cluster", "point_mass", "symmetric_pair", "many_directions", "decoy", "least_favourable_mean")


def table(n: int = 50_000, d: int = 10, eps: float = 0.1) -> list[str]:
    """The lines of a table of errors, with one row for each attack."""
    lines = [
        f"{n:,} rows in {d} dimensions, {eps:.0%} of them planted. Errors are in total variation.",
        "The lower bound is what the worst attack forces on any estimator.",
        "",
        f"{'attack':<24}{'robustgauss':>12}{'sample':>9}{'lower bound':>13}",
    ]
    for seed, attack in enumerate(ATTACKS):
        rows, _, truth = poison(attack, n, d, eps, truth=random_gaussian(d, seed), rng=seed)
        fit = recover_gaussian(rows, eps)
        ours, sample = (total_variation(truth, g) for g in (Gaussian(fit.mean, fit.cov), moments(rows)))
        lines.append(f"{attack:<24}{ours:>12.3f}{sample:>9.3f}{total_variation_floor(eps):>13.3f}")
    return lines


def main() -> None:
    """Print the table."""
    print(*table(), sep="\n")
