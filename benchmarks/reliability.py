"""Error, calls, coverage and time of the default method, beside OpenTURNS.

Each study runs in a process of its own, on one thread. Its result is appended to a file at once,
so the same command resumes after an interruption. Delete that file to measure changed code.
"""

import argparse
import json
import multiprocessing
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import generated_hard
import numpy as np
from generated import FAMILIES, FIRST_UNSEEN, SURPRISES, generate
from report import plot, tables
from threadpoolctl import threadpool_limits

from skpce import SequentialReliabilityEstimator
from skpce.problems import Problem, get_problem, list_problems

OURS = "skpce"
ASK_AND_TELL, ASK_AND_TELL_BUDGET = "ask and tell", 250
PEERS = {"OpenTURNS FORM + sampling": "form_sampling", "OpenTURNS active": "active_learning"}
QUICK_PROBLEMS = ["franke", "clutch", "RP22", "four_branch_7"]
MONOTONIC, CUT_SHORT = "monotonic", "thirds of the runs: "
AS_OUTPUTS = " as outputs"
# Problems with so many inputs get at most so many seeds.
MANY_INPUTS, FEW_SEEDS = 100, 3
# The problems of the suite that are monotonic in every input, wherever that has any probability.
SIGNS = {
    "clutch": [-1, -1, -1, 1],
    "RP8": [1, 1, 1, 1, -1, -1],
    "RP14": [1, 1, -1, -1, -1],
    "RP28": [1, 1],
    "RP54": [1] * 20,
    "RP107": [-1] * 10,
    "truss": [1] * 4 + [-1] * 6,
    "lognormal_sum_40": [-1] * 40,
}
# A method, a problem's name (or a family and a number), and a seed.
Job = tuple[str, str, int]


def solve(
    problem: Problem, g: Callable, seed: int, method: str
) -> tuple[float, tuple[float, float], bool]:
    """Run the default method, or the variant that `method` names."""
    batch_size = int(method.partition("batches of ")[2] or 1)
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, batch_size=batch_size, random_state=seed
    )
    if problem.margins is not None:
        study.set_params(system="series")
    if MONOTONIC in method:
        study.set_params(monotonic_cst=SIGNS[problem.name])
    if CUT_SHORT in method:
        n_first = len(study.suggest())
        need = study.fit(limit_state=problem.limit_state).n_calls_
        study.set_params(max_calls=max(need * int(method.partition(CUT_SHORT)[2][0]) // 3, n_first))
    if ASK_AND_TELL in method:
        X = study.suggest()
        y = g(X)
        while not study.fit(X, y).converged_ and len(X) < ASK_AND_TELL_BUDGET:
            new = study.suggest()
            X, y = np.vstack([X, new]), np.append(y, g(new))
    else:
        study.fit(limit_state=g)
    return study.failure_probability_, study.confidence_interval_, study.converged_


def measure(job: Job, connection: Any) -> None:
    """Run one job, and send its record. The processor time leaves out that of the model."""
    method, name, seed = job
    family, _, number = name.removesuffix(AS_OUTPUTS).partition("-")
    if family in generated_hard.FAMILIES:
        problem = generated_hard.generate(family, int(number))
    else:
        problem = generate(family, int(number)) if number else get_problem(family)
        problem = problem if name.endswith(AS_OUTPUTS) else replace(problem, margins=None)
    model = problem.margins or problem.limit_state
    record = {"truth": problem.failure_probability, "calls": 0, "seconds": 0.0}
    if method in PEERS:
        run = getattr(__import__("peers"), PEERS[method])
    else:
        run = partial(solve, method=method)

    def counted(X: np.ndarray) -> np.ndarray:
        start, values = time.process_time(), model(X)
        record["calls"] += len(X)
        record["seconds"] -= time.process_time() - start
        return values

    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        start = time.process_time()
        try:
            probability, interval, converged = run(problem, counted, seed)
        except Exception as error:
            connection.send({"failure": "raises", "message": str(error)[:200]})
            return
        record["seconds"] += time.process_time() - start
    record |= {"probability": probability, "interval": interval, "converged": bool(converged)}
    connection.send(record | {"megabytes": _peak_megabytes()})


def _peak_megabytes() -> float:
    if sys.platform != "linux":
        return float("nan")
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def run_job(job: Job, timeout: float) -> dict[str, Any]:
    """Return the record of one job, ending its process if it takes too long."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=measure, args=(job, sender), daemon=True)
    process.start()
    sender.close()
    try:
        record = receiver.recv() if receiver.poll(timeout) else {"failure": "time"}
    finally:
        process.kill()
        process.join()
    return dict(zip(("method", "problem", "seed"), job, strict=True)) | record


def read_records(path: Path) -> dict[Job, dict[str, Any]]:
    """Return the finished jobs. A line cut short by an interruption is passed over."""
    records = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            continue
        records[record["method"], record["problem"], record["seed"]] = record
    return records


def plan(options: argparse.Namespace) -> list[Job]:
    """Return the jobs that the options ask for."""
    ours = OURS + (f", {ASK_AND_TELL}" if options.ask_and_tell else "")
    ours += f", {MONOTONIC}" if options.monotonic else ""
    ours += f", {CUT_SHORT}{options.cut_short}" if options.cut_short else ""
    ours += f", batches of {options.batch_size}" if options.batch_size > 1 else ""
    if options.generated:
        numbers = range(options.first, options.first + (1 if options.quick else options.generated))
        families = SURPRISES if options.surprises else FAMILIES
        families = generated_hard.FAMILIES if options.hard else families
        families = [family for family in families if options.only in family]
        return [(ours, f"{family}-{number}", number) for number in numbers for family in families]
    names = QUICK_PROBLEMS if options.quick else list_problems()
    names = [name for name in names if name in SIGNS or not options.monotonic]
    seeds = dict.fromkeys(PEERS, min(options.peer_seeds, 1 if options.quick else options.seeds))
    seeds = {ours: 2 if options.quick else options.seeds} | seeds
    if options.hard:
        return [job for method in seeds for job in hard_jobs(method, seeds[method])]
    return [
        (method, name, seed) for method in seeds for seed in range(seeds[method]) for name in names
    ]


def hard_jobs(method: str, n_seeds: int) -> Iterator[Job]:
    """Yield the jobs of the hard suite. We also get each minimum's margins as outputs."""
    for problem in map(get_problem, list_problems("hard")):
        is_large = problem.distribution.n_random >= MANY_INPUTS
        forms = ["", AS_OUTPUTS] if problem.margins and method not in PEERS else [""]
        for form, seed in product(forms, range(min(n_seeds, FEW_SEEDS) if is_large else n_seeds)):
            yield method, problem.name + form, seed


def main() -> None:
    """Run what is missing, then print the tables and draw the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few problems and seeds")
    parser.add_argument("--seeds", type=int, default=10, help="seeds for each problem of the suite")
    parser.add_argument(
        "--peer-seeds", type=int, default=1, help="the same for OpenTURNS; 0 skips it"
    )
    parser.add_argument(
        "--generated", type=int, metavar="N", help="N problems of each random family"
    )
    parser.add_argument(
        "--first", type=int, default=FIRST_UNSEEN, help="the first of their numbers"
    )
    parser.add_argument("--surprises", action="store_true", help="those of the surprising families")
    parser.add_argument("--hard", action="store_true", help="many modes, instants or inputs")
    parser.add_argument("--only", default="", help="only the generated families with this name")
    parser.add_argument("--monotonic", action="store_true", help="give the suite's known signs")
    parser.add_argument(
        "--cut-short", type=int, choices=[1, 2], help="stop at so many thirds of a study's need"
    )
    parser.add_argument("--batch-size", type=int, default=1, help="runs to choose at a time")
    parser.add_argument("--ask-and-tell", action="store_true", help="through suggest and fit(X, y)")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one study")
    parser.add_argument("--jobs", type=int, default=1, help="studies to run at once")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args()
    jobs = plan(options)
    needed = ["matplotlib", *(["openturns"] if any(job[0] in PEERS for job in jobs) else [])]
    if missing := [name for name in needed if find_spec(name) is None]:
        parser.error(f'{" and ".join(missing)} missing: run pip install -e ".[benchmarks]"')

    options.output.mkdir(parents=True, exist_ok=True)
    path = options.output / "reliability.jsonl"
    records = read_records(path)
    pool = ThreadPoolExecutor(options.jobs)
    futures = [pool.submit(run_job, job, options.timeout) for job in jobs if job not in records]
    try:
        for done, future in enumerate(as_completed(futures), start=1):
            with path.open("a") as file:
                file.write("\n" + json.dumps(future.result()))
            print(f"{done} of {len(futures)} done", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)

    records, grouped = read_records(path), defaultdict(lambda: defaultdict(list))
    for job in jobs:
        grouped[job[0]][job[1].partition("-")[0]].append(records[job])
    print(tables(grouped))
    kind = "generated" if options.generated else "hard" if options.hard else "suite"
    picture = options.output / f"{kind}.png"
    plot(grouped, picture)
    print(f"\nPlot: {picture}\nEvery run: {path}")


if __name__ == "__main__":
    main()
