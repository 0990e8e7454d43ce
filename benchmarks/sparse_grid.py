"""The sequential sparse-grid method on the three examples of Rathi et al., over ten seeds."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skpce import SequentialReliabilityEstimator, SparseGridRefinement
from skpce.problems import get_problem


def main() -> None:
    """Print each seed's error in the probability, and the calls."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    for problem in map(get_problem, ["franke", "clutch", "kink"]):
        studies = [
            SequentialReliabilityEstimator(
                distribution=problem.distribution,
                refinement=SparseGridRefinement(max_iter=4),
                random_state=seed,
            ).fit(limit_state=problem.limit_state)
            for seed in range(10)
        ]
        errors = [study.failure_probability_ / problem.failure_probability - 1 for study in studies]
        print(
            f"{problem.name}: at most {max(study.n_calls_ for study in studies)} calls, median "
            f"absolute error {np.median(np.abs(errors)):.1%}, by seed",
            *(f"{error:+.1%}" for error in errors),
            flush=True,
        )


if __name__ == "__main__":
    main()
