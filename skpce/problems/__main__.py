"""List the problems, or solve one."""

import argparse
from collections.abc import Sequence

from skpce.problems import get_problem, list_problems
from skpce.studies import SequentialReliabilityEstimator


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after the command; by default those of this process.
    """
    parser = argparse.ArgumentParser(
        prog="python -m skpce.problems",
        description="Solve a reliability problem with a known answer, or list the problems.",
    )
    parser.add_argument("name", nargs="?", help="the problem to solve; leave it out for the list")
    parser.add_argument("--seed", type=int, default=0, help="the random state (default: 0)")
    options = parser.parse_args(arguments)
    if options.name is None:
        _print_list()
        return
    names = {name.lower(): name for name in list_problems(group="all")}
    if options.name.lower() not in names:
        parser.error(
            f"there is no problem {options.name!r}: choose from {', '.join(names.values())}"
        )
    if options.seed < 0:
        parser.error(f"--seed {options.seed} is not valid: pass an integer of at least 0")

    problem = get_problem(names[options.name.lower()])
    print(f"{problem.name}: {problem.description} ({problem.source})\n", flush=True)
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, random_state=options.seed
    ).fit(limit_state=problem.limit_state)
    error = study.failure_probability_ / problem.failure_probability - 1
    print(study.summary())
    print(f"\nTrue probability {problem.failure_probability:.3e}; the error is {error:+.1%}.")


def _print_list() -> None:
    print(f"{'Name':<26}{'Inputs':>6}  {'Probability':<13}Description")
    for problem in map(get_problem, list_problems(group="all")):
        print(
            f"{problem.name:<26}{len(problem.distribution.names):>6}  "
            f"{problem.failure_probability:<13.3e}{problem.description}"
        )


if __name__ == "__main__":
    main()
