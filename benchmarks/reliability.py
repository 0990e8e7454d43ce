"""The error, the coverage, the runs and the time of the default study, and of OpenTURNS."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from itertools import chain

import generated
import generated_hard
import numpy as np
from page import Row, Section, table
from running import (
    FAR_OFF,
    Benchmark,
    CountedModel,
    count,
    make_parser,
    peak_megabytes,
    positive,
    span,
    worst,
)
from scipy import stats

from skpce import SequentialReliabilityEstimator
from skpce.problems import Problem, get_problem, list_problems

SECTIONS = [
    Section(
        "suite",
        "The default method on the suite",
        """
        The suite is the published problems of `skpce.problems`. The method was developed with them
        in view. A problem's runs and seconds are medians over the seeds.
        """,
    ),
    Section(
        "peers",
        "OpenTURNS on the suite",
        """
        OpenTURNS has one seed and ordinary settings, which an expert could better. One method is
        FORM, then importance sampling to a coefficient of variation of 2.5%. The other is its
        experimental active learning (Gaussian process, subset simulation, U function). A study with
        no answer counts as a miss, and "time" means none in 90 s.
        """,
    ),
    Section(
        "variants",
        "Other ways to run the suite",
        """
        The first two rows are of the monotonic problems alone. A study that is cut short stops at a
        share of the runs that it needs, but not before its first design.
        """,
    ),
    Section(
        "engineering",
        "Formulas of engineering practice",
        """
        These have caps, regimes and flat regions. The method was developed with them in view.
        """,
    ),
    Section(
        "generated",
        "Generated problems",
        """
        `turned` problems are the suite's, rotated in standard space, and `warped` ones also distort
        g. A `union` or an `intersection` joins half-spaces or paraboloids. A `jump` has a step near
        the limit surface, and a `hidden` mode shows only close to its failure. On other problems of
        these families, converged answers have missed their intervals by far more, in the ways that
        [Trust](trust.md) lists. Turned `RP54`, with 20 skewed inputs, is the hardest smooth case
        known, and does not converge.
        """,
    ),
    Section(
        "surprises",
        "Models that break their own pattern",
        """
        A `rare_load` acts only where one input is extreme; if you know of one, state it as an
        input. A `pole` divides a load by a normal stiffness. A `band` of failure has a safe region
        beyond it.
        """,
    ),
    Section(
        "hard",
        "The hard suite",
        """
        These problems have many modes, instants or inputs, and the method was developed with them
        in view. "As outputs" gives the study each margin in place of their minimum.
        """,
    ),
    Section(
        "hard-peers",
        "OpenTURNS on the hard suite",
        "OpenTURNS has the settings above, and gets each problem as one output.",
    ),
    Section(
        "hard-generated",
        "Generated hard problems",
        """
        A `history` is a decaying resistance under a random load, and `stress` is a plate with 5,000
        element stresses. A `vibration` has 100 or 250 random pulses. A bar's random `field` has 60
        to 200 inputs, and so has a `ridge`, which varies along one or two directions.
        """,
    ),
]

PEERS = {"FORM + sampling": "form_sampling", "Active learning": "active_learning"}
PEER_SECONDS = 90
ASK_AND_TELL_BUDGET = 250
AS_OUTPUTS = " as outputs"
# Problems with so many inputs get at most so many seeds.
MANY_INPUTS, FEW_SEEDS = 100, 3
# The problems of each family, by section.
N_GENERATED = {
    "generated": dict.fromkeys(generated.FAMILIES, 14),
    "surprises": dict.fromkeys(generated.SURPRISES, 34),
    "hard-generated": dict.fromkeys(generated_hard.FAMILIES, 3) | {"stress": 10},
}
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


@dataclass(frozen=True)
class Variant:
    """A way to run a study. With no arguments, it is the default one."""

    has_signs: bool = False
    thirds_of_need: int | None = None
    batch_size: int = 1
    asks_and_tells: bool = False


DEFAULT = "Default"
MONOTONIC_VARIANTS = {"Without signs": Variant(), "With `monotonic_cst`": Variant(has_signs=True)}
VARIANTS = MONOTONIC_VARIANTS | {
    "Cut short at a third": Variant(thirds_of_need=1),
    "Cut short at two thirds": Variant(thirds_of_need=2),
    "`batch_size=4`": Variant(batch_size=4),
    "The same by `suggest` and `fit(X, y)`": Variant(batch_size=4, asks_and_tells=True),
}


@dataclass(frozen=True)
class Answer:
    """What one study gave. The error and the half-width are relative."""

    error: float
    half_width: float
    covered: bool
    converged: bool
    n_calls: int
    seconds: float
    megabytes: float


# An answer, or why there is none: "time", or "raises:" and the error.
Result = Answer | str
# By problem or by family.
Results = dict[str, list[Result]]


def load(name: str, seed: int) -> Problem:
    """Return a problem by its name, or the problem of a family whose number is the seed."""
    if name in generated_hard.FAMILIES:
        return generated_hard.generate(name, seed)
    if name in generated.FAMILIES | generated.SURPRISES:
        return generated.generate(name, seed)
    problem = get_problem(name.removesuffix(AS_OUTPUTS))
    return problem if name.endswith(AS_OUTPUTS) else replace(problem, margins=None)


def solve(
    problem: Problem, g: Callable, seed: int, variant: Variant
) -> tuple[float, tuple[float, float], bool]:
    """Return our probability, its interval, and whether the study converged."""
    study = SequentialReliabilityEstimator(
        distribution=problem.distribution, batch_size=variant.batch_size, random_state=seed
    )
    if problem.margins is not None:
        study.set_params(system="series")
    if variant.has_signs:
        study.set_params(monotonic_cst=SIGNS[problem.name])
    if variant.thirds_of_need:
        n_first = len(study.suggest())
        need = study.fit(limit_state=problem.limit_state).n_calls_
        study.set_params(max_calls=max(need * variant.thirds_of_need // 3, n_first))
    if variant.asks_and_tells:
        X = study.suggest()
        y = g(X)
        while not study.fit(X, y).converged_ and len(X) < ASK_AND_TELL_BUDGET:
            new = study.suggest()
            X, y = np.vstack([X, new]), np.append(y, g(new))
    else:
        study.fit(limit_state=g)
    return study.failure_probability_, study.confidence_interval_, study.converged_


def measure(method: str, name: str, seed: int) -> Result:
    """Run one study by a peer, by a variant or by default."""
    problem = load(name, seed)
    model = CountedModel(problem.margins or problem.limit_state)
    if method in PEERS:
        import peers

        run = getattr(peers, PEERS[method])
    else:
        run = partial(solve, variant=VARIANTS.get(method, Variant()))
    start = time.process_time()
    try:
        probability, (lower, upper), converged = run(problem, model.run, seed)
    except Exception as error:
        return f"raises: {error!r:.200}"
    return Answer(
        error=float(probability / problem.failure_probability - 1),
        half_width=float((upper - lower) / 2 / max(probability, 1e-300)),
        covered=bool(lower <= problem.failure_probability <= upper),
        converged=bool(converged),
        n_calls=model.n_calls,
        seconds=time.process_time() - start - model.seconds,
        megabytes=peak_megabytes(),
    )


def study_all(benchmark: Benchmark, method: str, seeds: dict[str, Iterable[int]]) -> Results:
    """Study each problem or family that --only lets through, with each of its seeds."""
    names = [name for name in seeds if benchmark.options.only in name]
    if not names:
        raise SystemExit(f"--only matches none of {', '.join(seeds)}.")
    cases = [(method, name, seed) for name in names for seed in seeds[name]]
    found = benchmark.map(measure, cases, PEER_SECONDS if method in PEERS else None)
    results: Results = {name: [] for name in names}
    for (_, name, _), result in zip(cases, found, strict=True):
        results[name].append(result or "time")
    return results


def answers(results: Iterable[Result]) -> list[Answer]:
    """Return the results that are answers."""
    return [result for result in results if isinstance(result, Answer)]


def summary_row(label: str, results: Results, is_brief: bool = False) -> Row:
    """Sum up all the studies. A share counts a study with no answer as a miss."""
    studies = list(chain(*results.values()))
    found = answers(studies)
    row = {"": label, "Answered": f"{len(found)}/{len(studies)}"}
    if not found:
        return row
    calls = [one.n_calls for one in found]
    missed = [one for one in found if one.converged and not one.covered]
    row["Within 5%"] = f"{sum(abs(one.error) <= 0.05 for one in found) / len(studies):.1%}"
    row["Covered"] = f"{sum(one.covered for one in found) / len(studies):.1%}"
    row["Confidently wrong"] = sum(abs(one.error) > FAR_OFF for one in missed)
    row["Runs, geometric mean"] = f"{stats.gmean(calls):,.0f}"
    if not is_brief:
        row["Runs, most"] = f"{max(calls):,}"
        row["Converged"] = f"{sum(one.converged for one in found) / len(studies):.1%}"
        row["Median half-width"] = f"{np.median([one.half_width for one in found]):.1%}"
        row["Seconds, median"] = f"{np.median([one.seconds for one in found]):.1f}"
    return row


def problem_row(name: str, results: list[Result], shows_convergence: bool = False) -> Row:
    """Sum up the studies of one problem or family."""
    found = answers(results)
    row = {"Problem": name}
    if not found:
        return row
    row["Median error"] = f"{np.median([abs(one.error) for one in found]):.1%}"
    row["Worst"] = worst(one.error for one in found)
    row["Covered"] = f"{sum(one.covered for one in found)}/{len(results)}"
    if shows_convergence:
        row["Converged"] = f"{sum(one.converged for one in found)}/{len(results)}"
    row["Runs"] = f"{np.median([one.n_calls for one in found]):.0f}"
    row["Seconds"] = f"{np.median([one.seconds for one in found]):.1f}"
    return row


def extremes_row(family: str, results: list[Result]) -> Row:
    """Give the extremes of a family that has too few problems for medians."""
    found = answers(results)
    is_sound = [isinstance(one, Answer) and one.converged and one.covered for one in results]
    row = {"Family": family, "Converged and covered": count(is_sound)}
    if found:
        row["Largest error"] = f"{max(abs(one.error) for one in found):.1%}"
        row["Runs"] = span([one.n_calls for one in found])
        row["Seconds, most"] = f"{max(one.seconds for one in found):.0f}"
        row["Peak MB"] = f"{max(one.megabytes for one in found):.0f}"
    return row


def suite_tables(benchmark: Benchmark) -> list[str]:
    """Study the suite, and draw its picture beside a page that is to be written."""
    from suite_picture import draw

    options = benchmark.options
    results = study_all(benchmark, DEFAULT, dict.fromkeys(list_problems(), range(options.seeds)))
    if options.write:
        found = {name: answers(studies) for name, studies in results.items()}
        draw(found, options.page.with_name("suite.png"))
    return [
        table([summary_row("skpce", results)]),
        table(problem_row(*item) for item in results.items()),
        "![Error, model runs and time of every study](suite.png)",
    ]


def peer_tables(benchmark: Benchmark) -> list[str]:
    """Run OpenTURNS alone, with one seed."""
    if find_spec("openturns") is None:
        raise SystemExit('OpenTURNS is missing: run pip install -e ".[benchmarks]"')
    names = list_problems() if benchmark.section.name == "peers" else list_problems("hard")
    results = {peer: study_all(benchmark, peer, dict.fromkeys(names, (0,))) for peer in PEERS}
    rows: dict[str, dict[str, str]] = {}
    for peer, of_peer in results.items():
        for name, (result,) in of_peer.items():
            if isinstance(result, Answer):
                cell = f"{result.error:+.1%}, {result.n_calls:,}"
            else:
                cell = result.partition(":")[0]
            rows.setdefault(name, {"Problem": name})[f"{peer}: error, runs"] = cell
    return [table(summary_row(*item) for item in results.items()), table(rows.values())]


def variant_tables(benchmark: Benchmark) -> list[str]:
    """Study the suite in each of the other ways."""
    rows = []
    for label in VARIANTS:
        names = SIGNS if label in MONOTONIC_VARIANTS else list_problems()
        results = study_all(benchmark, label, dict.fromkeys(names, range(benchmark.options.seeds)))
        rows.append(summary_row(label, results, is_brief=True))
    return [table(rows)]


def hard_tables(benchmark: Benchmark) -> list[str]:
    """Study the hard suite, and each minimum's margins as outputs too."""
    seeds = {}
    for problem in map(get_problem, list_problems("hard")):
        is_large = problem.distribution.n_random >= MANY_INPUTS
        seeds[problem.name] = range(benchmark.options.seeds)[: FEW_SEEDS if is_large else None]
        if problem.margins:
            seeds[problem.name + AS_OUTPUTS] = seeds[problem.name]
    results = study_all(benchmark, DEFAULT, seeds)
    return [table(problem_row(*item, shows_convergence=True) for item in results.items())]


def engineering_tables(benchmark: Benchmark) -> list[str]:
    """Study the formulas of engineering practice."""
    seeds = dict.fromkeys(list_problems("engineering"), range(benchmark.options.seeds))
    results = study_all(benchmark, DEFAULT, seeds)
    return [
        table([summary_row("All", results)]),
        table(problem_row(*item, shows_convergence=True) for item in results.items()),
    ]


def generated_tables(benchmark: Benchmark) -> list[str]:
    """Study random problems, each with its number as the seed."""
    options = benchmark.options
    numbers = {
        family: range(options.first, options.first + (options.problems or n_problems))
        for family, n_problems in N_GENERATED[options.section].items()
    }
    results = study_all(benchmark, DEFAULT, numbers)
    if options.section == "hard-generated":
        return [table(extremes_row(*item) for item in results.items())]
    return [
        table([summary_row("All", results, is_brief=True)]),
        table(problem_row(*item, shows_convergence=True) for item in results.items()),
    ]


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.add_argument("--only", default="", help="part of the name of a problem or a family")
    parser.add_argument("--problems", type=positive, help="of each generated family")
    parser.add_argument(
        "--first", type=int, default=generated.FIRST_UNSEEN, help="the first one's number"
    )
    benchmark = Benchmark(parser, SECTIONS)
    measures = {
        "suite": suite_tables,
        "variants": variant_tables,
        "engineering": engineering_tables,
        "hard": hard_tables,
        "peers": peer_tables,
        "hard-peers": peer_tables,
        **dict.fromkeys(N_GENERATED, generated_tables),
    }
    tables = measures[benchmark.section.name]
    if tables in (peer_tables, generated_tables):
        benchmark.ignore_seeds()
    benchmark.publish(*tables(benchmark))


if __name__ == "__main__":
    main()
