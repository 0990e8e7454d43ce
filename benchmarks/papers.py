"""The results of the three papers, each as the paper's figure, the true value and ours.

It prints Markdown. Every measurement is kept under benchmarks/results/papers, so the same command
resumes after an interruption. Pass --fresh to measure changed code.
"""

import argparse
from functools import partial

from paper_tables import footing, gavin_yau, plate_checks, rathi, samplers
from paper_tables.recording import MEMORY
from threadpoolctl import threadpool_limits

SECTIONS = {
    **{name: partial(rathi.tables, name) for name in rathi.EXAMPLES},
    "weibull": rathi.weibull_tables,
    "plate_checks": plate_checks.tables,
    "gavin_yau": gavin_yau.tables,
    "samplers": samplers.tables,
    "footing": footing.tables,
}


def main() -> None:
    """Print the sections that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--fresh", action="store_true", help="first forget every kept measurement")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section {', '.join(unknown)}: choose from {', '.join(SECTIONS)}")
    if arguments.fresh:
        MEMORY.clear(warn=False)
    with threadpool_limits(1):
        for name in arguments.sections or SECTIONS:
            for table in SECTIONS[name]():
                print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
