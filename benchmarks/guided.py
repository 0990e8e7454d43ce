"""The runs that a coarse model and a model's gradients save, and whether the answers still hold."""

import shutil
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import guided_models as models
import numpy as np
import responses
from design_problems import DESIGN_PROBLEMS
from generated import FIRST_UNSEEN
from generated_physical import FAMILIES, generate
from overlooked import FEW_RUNS, SHORTFALL
from page import Row, Section, table
from running import FAR_OFF, Benchmark, count, make_parser, peak_megabytes, span, worst
from scipy import special, stats
from surrogate_functions import DEVELOPMENT, HELD_OUT, Function

import skpce
from skpce.problems import get_problem, list_problems

CANTILEVER = Path(__file__).resolve().parents[1] / "docs" / "examples" / "cantilever.py"
MANY = ("two_sided_100", "diffusion_150")
# These get an unrelated coarse model, a distorted one, and gradients that are a little off.
SAMPLE = ("franke", "RP14", "RP35", "oscillator", "gravity_wall", "slab_shear")
MONOTONIC = {"RP8": [1, 1, 1, 1, -1, -1], "RP28": [1, 1], "truss": [1] * 4 + [-1] * 6}
ADJOINT_ERROR = 0.01
HIDDEN_PER_SEED = 20
ROWS_PER_INPUT = 2

SECTIONS = [
    Section(
        "coarse",
        "A biased coarse model",
        """
        The coarse model is 0.9 g, raised by half a standard deviation, with a smooth error of about
        a tenth of one in all the inputs. *Share* is the geometric mean of the fine runs over that
        of studies without it, on the same seeds. Runs are medians.
        """,
    ),
    Section(
        "other-coarse",
        "Other coarse models",
        """
        A *distorted* model is g of inputs that are each moved by about 0.15 standard deviations, so
        its kinks are misplaced. An *unrelated* one is a smooth function that has nothing to do with
        g. With `monotonic_cst`, the coarse model is the biased one, and the share is over studies
        that have neither.
        """,
    ),
    Section(
        "coarse-meshes",
        "Coarser meshes",
        """
        The cantilever is the example in CalculiX, with 4 x 1 elements for 8 x 3. Its truth is the
        mean of the studies without a coarse model. The plate has 4 x 4 elements for 8 x 8.
        """,
    ),
    Section(
        "lacking-mode",
        "A coarse model that lacks a mode",
        """
        The fine model is the lesser of two margins of 2 to 8 inputs. The coarse one is a biased
        copy of the first, which meets `target_index`. The second is a plane in a random direction,
        or along one input, with 1 to 10 times the slope. It makes the design fail, so a pass is
        wrong.
        """,
    ),
    Section(
        "guided-verdicts",
        "Failure that is easy to overlook, with help",
        """
        These are the designs of "Failure that is easy to overlook", two of each family for each
        seed. They all miss their target, so a pass is wrong. The coarse model is the biased one.
        """,
    ),
    Section(
        "gradients",
        "Gradients",
        """
        These are the problems of the suite and the formulas that have at least five inputs. Each
        gradient is by central differences, which count as no run. In the last row of the first
        table, each derivative is 1% off. The last table has two problems of the hard suite.
        """,
    ),
    Section(
        "guided-responses",
        "Responses and designs",
        """
        The responses are those of "Smooth responses", and *Held* counts their intervals. A design
        holds if its true index is at most 0.03 short of the target, and its cost within 1% of the
        least. The coarse models are biased by about a tenth.
        """,
    ),
    Section(
        "gradient-regressors",
        "Regressors with gradients",
        """
        Each is fitted to a Latin hypercube of two rows an input, with exact gradients. A cell is
        the median over the seeds of the mean squared error at new rows, over their variance. SMT's
        gradient-enhanced kriging is `GEKPLS`, with the best of six settings for each function, by
        that very error. The last column is `PCKrigingRegressor` without the gradients.
        """,
    ),
]


class Outcome(NamedTuple):
    """What one study gave. The error is relative."""

    error: float
    covered: bool
    converged: bool
    n_calls: int
    n_coarse_calls: int
    seconds: float
    megabytes: float


def outcome_of(joint: Any, model: Any, coarse: Any, truth: float, **options: Any) -> Outcome:
    """Make one study."""
    start = time.process_time()
    study = skpce.SequentialReliabilityEstimator(distribution=joint, **options)
    lower, upper = study.fit(limit_state=model, coarse=coarse).confidence_interval_
    return Outcome(
        study.failure_probability_ / truth - 1,
        bool(lower <= truth <= upper),
        study.converged_,
        study.n_calls_,
        study.n_coarse_calls_,
        time.process_time() - start,
        peak_megabytes(),
    )


def study(name: str, help_: str, seed: int) -> Outcome:
    """Study a problem with one kind of help, or with "none"."""
    problem = get_problem(name)
    joint = problem.distribution
    model: Any = problem.limit_state
    coarse = None
    options = {}
    if help_ in ("exact", "adjoint"):
        error = ADJOINT_ERROR * (help_ == "adjoint")
        model = skpce.LimitState(model, jac=models.differenced(model, joint, error))
    elif help_ == "monotonic":
        coarse = models.biased(problem)
        options["monotonic_cst"] = MONOTONIC[name]
    elif help_ != "none":
        coarse = getattr(models, help_)(problem)
    truth = problem.failure_probability
    return outcome_of(joint, model, coarse, truth, random_state=seed, **options)


def study_cantilever(has_coarse: bool, truth: float, seed: int) -> Outcome:
    """Study the example in CalculiX."""

    def example(n_along: int, n_deep: int) -> dict[str, Any]:
        names: dict[str, Any] = {"__file__": str(CANTILEVER), "__name__": "example"}
        text = CANTILEVER.read_text().replace("N_ALONG = 8", f"N_ALONG = {n_along}")
        exec(text.replace("N_DEEP = 3", f"N_DEEP = {n_deep}"), names)
        return names

    with TemporaryDirectory() as folder, chdir(folder):
        fine = example(8, 3)
        coarse = example(4, 1)["model"] if has_coarse else None
        return outcome_of(fine["inputs"], fine["model"], coarse, truth, random_state=seed)


def study_lacking(number: int) -> bool | None:
    """Return the verdict on a design that fails in a way which its coarse model lacks."""
    rng = np.random.default_rng(number)
    n_inputs = int(rng.integers(2, 9))
    target = rng.uniform(2.5, 4.0)
    known, hidden = rng.standard_normal((2, n_inputs))
    if rng.random() < 0.3:
        hidden = hidden * (np.arange(n_inputs) == 0)
    known, hidden = (direction / np.linalg.norm(direction) for direction in (known, hidden))
    reserve, shortfall = rng.uniform([0.5, 0.1], [1.5, 0.8])
    slope = 10 ** rng.random()

    def first(U: np.ndarray) -> np.ndarray:
        return target + reserve - U @ known + 0.02 * (U[:, 0] - U[:, 1]) ** 2

    def fine(U: np.ndarray) -> np.ndarray:
        return np.minimum(first(U), slope * (target - shortfall - U @ hidden))

    def coarse(U: np.ndarray) -> np.ndarray:
        return 0.9 * first(U) + 0.5 + 0.2 * np.sin(U[:, 1] / 2)

    verdict = skpce.SequentialReliabilityEstimator(
        distribution=[stats.norm()] * n_inputs, target_index=target, random_state=number
    )
    return verdict.fit(limit_state=fine, coarse=coarse).meets_target_


def study_overlooked(family: str, number: int, help_: str) -> tuple[bool | None, int]:
    """Return the verdict on a design whose failure is easy to overlook, and its runs."""
    problem: Any = generate(family, number)
    joint = problem.distribution
    jac = models.differenced(problem.limit_state, joint) if help_ == "Gradients" else False
    verdict = skpce.SequentialReliabilityEstimator(
        distribution=joint,
        target_index=SHORTFALL - special.ndtri(problem.failure_probability),
        max_calls=FEW_RUNS,
        random_state=number,
    ).fit(
        limit_state=skpce.LimitState(problem.limit_state, jac=jac),
        coarse=models.biased(problem) if help_ == "A coarse model" else None,
    )
    return verdict.meets_target_, verdict.n_calls_


def study_response(name: str, help_: str, seed: int) -> tuple[int, int, np.ndarray]:
    """Return the fine and the coarse runs of a response study, and which intervals held."""
    model, laws = responses.CASES[name]
    joint = skpce.JointDistribution(laws)
    coarse = models.biased_response(model, joint) if help_ == "coarse" else None
    jac = models.differenced(model, joint) if help_ == "gradients" else False
    fitted = skpce.SequentialResponseEstimator(
        distribution=joint, quantiles=[responses.LEVEL], random_state=seed
    ).fit(model=skpce.LimitState(model, jac=jac), coarse=coarse)
    values = model(responses.quasi_random(laws, 2**20, 0))
    truth = np.array([values.mean(), values.std(), np.quantile(values, responses.LEVEL)])
    held = responses.are_held(fitted.result_.table()[:, 0], truth)
    return fitted.n_calls_, fitted.n_coarse_calls_, held


def study_design(name: str, help_: str, seed: int) -> tuple[int, int, np.ndarray]:
    """Return the same of an optimisation, with whether its design held."""
    problem = DESIGN_PROBLEMS[name]
    arguments = problem.arguments
    middle = {key: np.mean(ends) for key, ends in arguments["bounds"].items()}
    joint = skpce.JointDistribution(arguments["make_distribution"](**middle))
    model = models.of_one_array(arguments["limit_state"], joint.names)
    further: dict[str, Any] = {"limit_state": model}
    if help_ == "coarse":
        further["coarse"] = lambda X: model(X * (1 + 0.02 * (-1) ** np.arange(X.shape[1]))) * 0.9
    elif help_ == "gradients":
        further["limit_state"] = skpce.LimitState(model, jac=models.differenced(model, joint))
    found = skpce.optimize_design(**arguments | further, random_state=seed)
    is_safe = np.all(problem.true_indices(**found.design) > np.array(found.target_index) - 0.03)
    held = is_safe and abs(found.cost / problem.least_cost - 1) < 0.01
    return found.n_calls, found.n_coarse_calls, np.array([held])


def regressor_errors(function: Function, seed: int) -> list[float]:
    """Return those of our two, of ours without gradients, and then of SMT's settings."""
    from smt.surrogate_models import GEKPLS

    n_inputs = len(function.laws)
    few = Function(function.formula, function.laws, ROWS_PER_INPUT * n_inputs)
    X, y, X_test, y_test = few.data(seed)
    joint = skpce.JointDistribution(function.laws)
    gradients = models.differenced(lambda X: function.formula(*X.T), joint)(X)
    predictions = [
        kind(distribution=joint).fit(X, y, gradients=given).predict(X_test)
        for kind, given in [
            (skpce.PCKrigingRegressor, gradients),
            (skpce.PCERegressor, gradients),
            (skpce.PCKrigingRegressor, None),
        ]
    ]
    limits = np.quantile(X_test, [0, 1], axis=0).T
    for n_extra in (1, min(3, n_inputs), n_inputs):
        for step in (1e-4, 1e-2):
            peer = GEKPLS(xlimits=limits, extra_points=n_extra, delta_x=step, print_global=False)
            peer.set_training_values(X, y)
            for column in range(n_inputs):
                peer.set_training_derivatives(X, gradients[:, [column]], column)
            peer.train()
            predictions.append(peer.predict_values(X_test)[:, 0])
    return [float(np.mean((one - y_test) ** 2) / y_test.var()) for one in predictions]


def cells_of_trust(outcomes: list[Outcome]) -> Row:
    """Return the cells that say how far some answers can be trusted."""
    is_wrong = [one.converged and not one.covered and abs(one.error) > FAR_OFF for one in outcomes]
    return {
        "Within 5%": count([abs(one.error) <= 0.05 for one in outcomes]),
        "Worst": worst(one.error for one in outcomes),
        "Covered": count([one.covered for one in outcomes]),
        "Confidently wrong": str(sum(is_wrong)),
    }


class Compared(NamedTuple):
    """The outcomes of some studies with help, and those of the same ones without."""

    helped: list[Outcome]
    alone: list[Outcome]

    @classmethod
    def joining(cls, parts: Any) -> "Compared":
        """Return all the outcomes of several."""
        helped, alone = (
            [one for part in side for one in part] for side in zip(*parts, strict=True)
        )
        return cls(helped, alone)

    def cells(self, has_coarse: bool = True) -> Row:
        """Return the cells of their row."""
        helped = self.helped
        runs, without = ([one.n_calls for one in side] for side in self)
        coarse = {"Coarse runs": f"{np.median([one.n_coarse_calls for one in helped]):.0f}"}
        return {
            "Share": f"{stats.gmean(runs) / stats.gmean(without):.2f}",
            "Runs": f"{np.median(runs):.0f}",
            "Without": f"{np.median(without):.0f}",
            **(coarse if has_coarse else {}),
            **cells_of_trust(helped),
            "Seconds": f"{np.median([one.seconds for one in helped]):.0f}",
        }


def compared(benchmark: Benchmark, names: Any, help_: str) -> dict[str, Compared]:
    """Study some problems with and without."""
    seeds = range(benchmark.options.seeds)
    cases = [(name, kind, seed) for name in names for kind in (help_, "none") for seed in seeds]
    found = iter(benchmark.map(study, cases))
    return {name: Compared(*([next(found) for _ in seeds] for _ in range(2))) for name in names}


def problem_rows(found: dict[str, Compared], has_coarse: bool = True) -> list[Row]:
    """Return a row for each problem."""
    return [{"Problem": name, **one.cells(has_coarse)} for name, one in found.items()]


def coarse_tables(benchmark: Benchmark) -> list[str]:
    """Measure the biased models."""
    groups = {"The formulas": "engineering", "The suite": "suite"}
    found = {
        label: compared(benchmark, list_problems(group), "biased")
        for label, group in groups.items()
    }
    rows = [{"": label, **Compared.joining(own.values()).cells()} for label, own in found.items()]
    return [table(rows), table([row for own in found.values() for row in problem_rows(own)])]


def other_tables(benchmark: Benchmark) -> list[str]:
    """Measure the other kinds."""
    rows: list[Row] = []
    for kind in ("distorted", "unrelated"):
        found = Compared.joining(compared(benchmark, SAMPLE, kind).values())
        rows.append({"Coarse model": f"{kind.capitalize()}, of six problems", **found.cells()})
    for name, found in compared(benchmark, MONOTONIC, "monotonic").items():
        rows.append({"Coarse model": f"{name}, with `monotonic_cst`", **found.cells()})
    return [table(rows)]


def mesh_tables(benchmark: Benchmark) -> list[str]:
    """Measure the finite-element models."""
    if not shutil.which("ccx"):
        raise SystemExit("CalculiX is missing: install ccx, as with apt install calculix-ccx.")
    seeds = range(benchmark.options.seeds)
    alone = benchmark.map(study_cantilever, [(False, 1.0, seed) for seed in seeds])
    truth = 1 + float(np.mean([one.error for one in alone]))
    helped = benchmark.map(study_cantilever, [(True, truth, seed) for seed in seeds])
    found = {"cantilever": Compared(helped, alone)} | compared(benchmark, ["plate"], "coarse_plate")
    return [table(problem_rows(found))]


def lacking_tables(benchmark: Benchmark) -> list[str]:
    """Measure the verdicts."""
    cases = [(number,) for number in range(HIDDEN_PER_SEED * benchmark.options.seeds)]
    verdicts = benchmark.map(study_lacking, cases)
    passes = count([verdict is True for verdict in verdicts])
    return [table([{"Wrong passes": passes, "Undecided": verdicts.count(None)}])]


def verdict_tables(benchmark: Benchmark) -> list[str]:
    """Measure the verdicts on failure that is easy to overlook."""
    numbers = FIRST_UNSEEN + np.arange(2 * benchmark.options.seeds)
    rows: list[Row] = []
    for kind in ("None", "Gradients", "A coarse model"):
        cases = [(family, number, kind) for number in numbers.tolist() for family in FAMILIES]
        verdicts, runs = zip(*benchmark.map(study_overlooked, cases), strict=True)
        rows.append(
            {
                "Help": kind,
                "Wrong passes": count([verdict is True for verdict in verdicts]),
                f"Undecided after {FEW_RUNS} runs": verdicts.count(None),
                "Runs, geometric mean": f"{stats.gmean(runs):.0f}",
            }
        )
    return [table(rows)]


def gradient_tables(benchmark: Benchmark) -> list[str]:
    """Measure the studies with gradients."""
    names = [*list_problems("suite"), *list_problems("engineering")]
    names = [name for name in names if get_problem(name).distribution.n_random >= 5]
    found = compared(benchmark, names, "exact")
    seeds = range(benchmark.options.seeds)
    many = {name: benchmark.map(study, [(name, "exact", seed) for seed in seeds]) for name in MANY}
    adjoint = compared(benchmark, SAMPLE, "adjoint")
    groups = {"From 5 to 40 inputs": found, "1% off, of six problems": adjoint}
    rows = [
        {"": label, **Compared.joining(own.values()).cells(False)} for label, own in groups.items()
    ]
    extremes = [
        {
            "Problem": name,
            "Runs": span([one.n_calls for one in own]),
            **cells_of_trust(own),
            "Seconds": span([one.seconds for one in own]),
            "Memory, MB": span([one.megabytes for one in own]),
        }
        for name, own in many.items()
    ]
    return [table(rows), table(problem_rows(found, False)), table(extremes)]


def response_tables(benchmark: Benchmark) -> list[str]:
    """Measure the other questions."""
    seeds = range(benchmark.options.seeds)
    cases: dict[str, Callable] = dict.fromkeys(
        ["Borehole", "OTL circuit", "Piston"], study_response
    )
    cases |= dict.fromkeys(["Column", "Youn and Choi", "Bracket"], study_design)
    rows = []
    for name, function in cases.items():
        row = {"Problem": name}
        for kind in ("none", "coarse", "gradients"):
            runs, coarse, held = zip(
                *benchmark.map(function, [(name, kind, seed) for seed in seeds]), strict=True
            )
            label = {
                "none": "Alone",
                "coarse": "With a coarse model",
                "gradients": "With gradients",
            }
            of_coarse = f" and {np.median(coarse):.0f} coarse" * (kind == "coarse")
            row[label[kind]] = (
                f"{np.median(runs):.0f} runs{of_coarse}; {count(np.ravel(held))} held"
            )
        rows.append(row)
    return [table(rows)]


def regressor_tables(benchmark: Benchmark) -> list[str]:
    """Measure the regressors beside SMT."""
    rows = []
    for name, function in (DEVELOPMENT | HELD_OUT).items():
        cases = [(function, seed) for seed in range(benchmark.options.seeds)]
        kriging, chaos, alone, *peers = np.median(
            benchmark.map(regressor_errors, cases, is_quiet=True), axis=0
        )
        errors = {
            "`PCKrigingRegressor`": kriging,
            "`PCERegressor`": chaos,
            "SMT": min(peers),
            "Without": alone,
        }
        rows.append(
            {"Function": name, "Inputs": len(function.laws)}
            | {key: f"{error:.2g}" for key, error in errors.items()}
        )
    return [table(rows)]


def main() -> None:
    """Measure one section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=10), SECTIONS)
    measures = {
        "coarse": coarse_tables,
        "other-coarse": other_tables,
        "coarse-meshes": mesh_tables,
        "lacking-mode": lacking_tables,
        "guided-verdicts": verdict_tables,
        "gradients": gradient_tables,
        "guided-responses": response_tables,
        "gradient-regressors": regressor_tables,
    }
    benchmark.publish(*measures[benchmark.section.name](benchmark))


if __name__ == "__main__":
    main()
