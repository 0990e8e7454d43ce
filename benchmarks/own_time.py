"""The processor time of the library's own arithmetic, beside that of another checkout."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import page
from page import Section, table
from running import Benchmark, CountedModel, make_parser, span
from scipy import stats
from threadpoolctl import threadpool_limits

import skpce
from skpce.problems import get_problem, list_problems

SECTIONS = [
    Section(
        "own-time",
        "The library's own time",
        """
        Two checkouts take turns to study each problem of the suite, so that both meet the same load
        on the machine. The figures are geometric means over the studies, and leave out the model's
        time. The last column spans the ratios of the problems.
        """,
    )
]
THIS_CHECKOUT = Path(skpce.__file__).resolve().parents[1]


def report(name: str, n_seeds: int) -> None:
    """Print, as JSON, which skpce is imported and the seconds and the runs of each study."""
    problem = get_problem(name)
    costs = []
    for seed in range(n_seeds):
        model = CountedModel(problem.limit_state)
        study = skpce.SequentialReliabilityEstimator(
            distribution=problem.distribution, random_state=seed
        )
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            start = time.process_time()
            study.fit(limit_state=model.run)
            costs.append((time.process_time() - start - model.seconds, model.n_calls))
    print(json.dumps({"file": skpce.__file__, "revision": page.revision(), "costs": costs}))


def measure(name: str, n_seeds: int, checkout: Path) -> tuple[str, list[list[float]]]:
    """Return a checkout's revision, and the seconds and the runs of its studies of one problem."""
    finished = subprocess.run(
        [sys.executable, "-c", f"import own_time; own_time.report({name!r}, {n_seeds})"],
        cwd=Path(__file__).parent,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        check=True,
    )
    found = json.loads(finished.stdout)
    if Path(found["file"]).resolve().parents[1] != checkout:
        raise ImportError(f"Python took skpce from {found['file']}, and not from {checkout}.")
    return found["revision"], found["costs"]


def main() -> None:
    """Measure both checkouts, and give the ratio of this one to the other."""
    parser = make_parser(__doc__, SECTIONS, seeds=3)
    parser.add_argument("--against", type=Path, required=True, help="the other checkout's root")
    parser.add_argument("--only", default="", help="part of a problem's name")
    benchmark = Benchmark(parser, SECTIONS)
    options = benchmark.options
    if not (options.against / "skpce" / "__init__.py").exists():
        parser.error(f"{options.against} holds no package skpce")
    if options.cache:
        parser.error("--cache would compare times from different loads on the machine")
    names = [name for name in list_problems() if options.only in name]
    if not names:
        parser.error("--only matches no problem of the suite")

    checkouts = THIS_CHECKOUT, options.against.resolve()
    cases = [(name, options.seeds, checkout) for name in names for checkout in checkouts]
    revisions, costs = zip(*benchmark.map(measure, cases), strict=True)
    # Each has the axes checkout, problem and seed.
    seconds, runs = np.reshape(costs, (len(names), 2, options.seeds, 2)).transpose(3, 1, 0, 2)
    rows = [{"skpce": label} for label in (*revisions[:2], "Ratio")]
    measures = {"Seconds a study": seconds, "Runs": runs, "Seconds a run": seconds / runs}
    for heading, (ours, theirs) in measures.items():
        for row, values in zip(rows, (ours, theirs, ours / theirs), strict=True):
            row[heading] = f"{stats.gmean(values, axis=None):.3g}"
    ours, theirs = seconds / runs
    rows[-1]["By problem"] = span(stats.gmean(ours / theirs, axis=1), ".2f")
    benchmark.publish(table(rows))


if __name__ == "__main__":
    main()
