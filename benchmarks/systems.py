"""Error and calls on systems whose probabilities are known, with a surrogate for each output."""

import numpy as np
from scipy import stats

from skpce import SequentialReliabilityEstimator

N_SEEDS = 10


def four_branches(U: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the four margins of the problem four_branch_7."""
    along, across = U.sum(axis=1) / 2**0.5, U[:, 0] - U[:, 1]
    bowl = 3 + 0.1 * across**2
    return bowl + along, bowl - along, 7 / 2**0.5 + across, 7 / 2**0.5 - across


def members(U: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return three independent margins, in very different units."""
    return 2 - U[:, 0], 1e6 * (np.exp(1.5) - np.exp(U[:, 1])), 3.2 - U[:, 2]


def main() -> None:
    """Print a row for each system."""
    first, second, third = stats.norm.sf([2, 1.5, 3.2])
    cases = [
        (four_branches, 2, "series", 2.2228e-3),
        (lambda U: members(U)[:2], 3, "parallel", first * second),
        (members, 3, [[0, 1], [2]], 1 - (1 - first * second) * (1 - third)),
    ]
    print("| `system` | Worst error | Covered | Runs | Design points |\n" + "|---" * 5 + "|")
    for g, n_inputs, system, truth in cases:
        studies = [
            SequentialReliabilityEstimator(
                distribution=[stats.norm()] * n_inputs, system=system, random_state=seed
            ).fit(limit_state=g)
            for seed in range(N_SEEDS)
        ]
        worst = max((study.failure_probability_ / truth - 1 for study in studies), key=abs)
        lower, upper = np.transpose([study.confidence_interval_ for study in studies])
        calls = [study.n_calls_ for study in studies]
        n_points = sorted({len(study.design_points_) for study in studies})
        print(
            f"| `{system!r}` | {worst:+.1%} | {((lower < truth) & (truth < upper)).sum()} of "
            f"{N_SEEDS} | {min(calls)} to {max(calls)} | {' or '.join(map(str, n_points))} |"
        )


if __name__ == "__main__":
    main()
