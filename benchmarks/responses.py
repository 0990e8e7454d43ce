"""Moments, quantiles and shares of the variance: their intervals, and the runs that they take."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from page import Row, Section, table
from regressors import REGRESSORS
from running import Benchmark, count, make_parser, span
from scipy import stats
from surrogate_functions import DEVELOPMENT

import skpce
from skpce.problems import get_problem

LEVEL = 0.99
FAR_LEVEL = 1e-4
KINDS = ["Mean", "Deviation", "Quantile", "Indices"]
# The indices' own truth is sampled, and good to about this.
TRUTH_ERROR = 2e-4

SECTIONS = [
    Section(
        "responses",
        "Smooth responses",
        """
        Each study has the default `tol`, the 99% quantile and Sobol indices. The last four columns
        say how many intervals held the truth, which is from four million quasi-random points and
        SciPy's `sobol_indices`.

        The second table gives each study's count of runs to the peers, as a scrambled Sobol'
        design. OpenTURNS fits LARS, and chaospy least squares, each at the degree that suits the
        truth best. Neither gives an interval. An error is the root mean square over the seeds, in
        percent of the standard deviation; for the indices it is that of the worst one, in points.
        """,
    ),
    Section(
        "rough-responses",
        "Rough responses and short budgets",
        """
        `sobol_g` has a kink in each of its eight inputs. `step` jumps by two standard deviations
        across an oblique plane, and `heavy_tail` is mostly a lognormal with a coefficient of
        variation of 1.4. The last row has the five smooth responses, each cut short by `max_calls`
        two runs after its first design.
        """,
    ),
    Section(
        "far-quantiles",
        "Far quantiles",
        """
        A study of the 1e-4 quantile of g, beside a reliability study of g less that quantile. The
        truth is from importance sampling on g itself, to 0.2% of the probability.
        """,
    ),
    Section(
        "error-bars",
        "Error bars from random rows",
        """
        Each regressor is told the distribution, and is fitted to independent random rows of the
        five smooth responses and `sobol_g`. A cell gives the share of intervals from `propagate`
        and `sobol_indices` that hold the truth. Then comes their median half-width over the
        root-mean-square error, as a geometric mean over the responses. The width of the intervals
        was tuned on these and eight other responses. Now and then `HighOrderPCERegressor` finds no
        term at all, and so gives no indices; those fits are left out of the last column.
        """,
    ),
    Section(
        "shapley",
        "Shapley effects",
        """
        The truths are closed forms. That of 20 inputs is for a weighted sum of normal ones, whose
        pairs have a correlation of 0.8.
        """,
    ),
]


class Case(NamedTuple):
    """A model of one array, and the laws of its inputs."""

    model: Callable[[np.ndarray], np.ndarray]
    laws: list[Any]


def _sobol_g(X: np.ndarray) -> np.ndarray:
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return ((np.abs(4 * X - 2) + a) / (1 + a)).prod(axis=1)


def _from_table(name: str) -> Case:
    function = DEVELOPMENT[name]
    return Case(lambda X: function.formula(*X.T), function.laws)


SMOOTH = ["Ishigami", "Borehole", "OTL circuit", "Wing weight", "Piston"]
CASES = {name: _from_table(name) for name in SMOOTH} | {
    "sobol_g": Case(_sobol_g, [stats.uniform()] * 8),
    "step": Case(lambda X: (X[:, 0] + X[:, 1] / 2 > 0.9) + 0.3 * X[:, 2], [stats.uniform()] * 3),
    "heavy_tail": Case(lambda X: np.exp(X[:, 0] + 0.3 * X[:, 1]) + X[:, 2], [stats.norm()] * 3),
}
SMOOTH_PROBLEMS = [
    "franke",
    "clutch",
    "RP8",
    "RP14",
    "RP22",
    "RP28",
    "RP107",
    "oscillator",
    "truss",
]


def quasi_random(laws: list[Any], n_points: int, seed: int) -> np.ndarray:
    """Return the first points of a scrambled Sobol' sequence."""
    cube = stats.qmc.Sobol(len(laws), seed=seed).random_base2(int(np.ceil(np.log2(n_points))))
    return np.column_stack([law.ppf(p + 2**-31) for law, p in zip(laws, cube.T, strict=True)])[
        :n_points
    ]


def sampled(case: Case, n_points: int) -> np.ndarray:
    """Return the mean, the deviation, the quantile, and the first-order and total indices."""
    values = case.model(quasi_random(case.laws, n_points, 0))
    indices = stats.sobol_indices(
        func=lambda X: np.array(case.model(X.T)), n=n_points // 16, dists=case.laws, rng=0
    )
    moments = [values.mean(), values.std(), np.quantile(values, LEVEL)]
    return np.concatenate([moments, indices.first_order, indices.total_order])


@cache
def truth_of(name: str) -> np.ndarray:
    """Return the statistics of a case."""
    return sampled(CASES[name], 2**22)


def with_indices(rows: list[Any], indices: skpce.SobolIndices) -> np.ndarray:
    """Add the indices to rows of an estimate and the ends of its interval."""
    shares = np.append(indices.first_order, indices.total_order)
    half = 1.96 * np.append(indices.first_order_error, indices.total_order_error) + TRUTH_ERROR
    return np.vstack([rows, np.column_stack([shares, shares - half, shares + half])])


def by_kind(values: np.ndarray) -> list[np.ndarray]:
    """Split an array, whose last axis has the statistics, into the `KINDS`."""
    return np.split(values, [1, 2, 3], axis=-1)


def are_held(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Tell whether each interval holds its truth."""
    return (found[..., 1] <= truth) & (truth <= found[..., 2])


class Outcome(NamedTuple):
    """A study, with a row of `found` for each statistic."""

    n_calls: int
    converged: bool
    seconds: float
    found: np.ndarray

    def __repr__(self) -> str:
        return f"{self.n_calls} runs, converged={self.converged}"


def study(name: str, seed: int, is_cut_short: bool = False) -> Outcome:
    """Run one study."""
    model, laws = CASES[name]
    start = time.process_time()
    fitted = skpce.SequentialResponseEstimator(
        distribution=laws,
        quantiles=[LEVEL],
        sobol=True,
        max_calls=2 * len(laws) + 8 if is_cut_short else None,
        random_state=seed,
    ).fit(model=model)
    found = with_indices(fitted.result_.table()[:, 0], fitted.sobol_)
    return Outcome(fitted.n_calls_, fitted.converged_, time.process_time() - start, found)


def study_row(label: str, outcomes: list[Outcome], names: list[str]) -> Row:
    """Return the row of some studies, each of the case with that name."""
    held = [
        by_kind(are_held(one.found, truth_of(name)))
        for one, name in zip(outcomes, names, strict=True)
    ]
    runs = [one.n_calls for one in outcomes]
    return {
        "Response": label,
        "Runs, geometric mean": f"{stats.gmean(runs):.0f}",
        "Range": span(runs),
        "Seconds": f"{np.median([one.seconds for one in outcomes]):.0f}",
        "Converged": count([one.converged for one in outcomes]),
        **{kind: count(np.concatenate(own)) for kind, *own in zip(KINDS, *held, strict=True)},
    }


def peer_statistics(name: str, seed: int, n_runs: int) -> list[np.ndarray]:
    """Return those of OpenTURNS's and chaospy's best expansions of so many runs."""
    import surrogate_peers as peers

    model, laws = CASES[name]
    X = quasi_random(laws, n_runs, seed)
    tests = quasi_random(laws, 1024, 1000)
    degrees = peers.lars_degrees(len(laws))
    dense = [k for k in degrees if math.comb(len(laws) + k, k) <= n_runs]
    rivals = [
        [peers.fit_openturns(X, model(X), laws, k, sparse=True) for k in degrees],
        [peers.fit_chaospy(X, model(X), laws, k) for k in dense],
    ]
    best = (min(fits, key=lambda fit: np.sum((fit(tests) - model(tests)) ** 2)) for fits in rivals)
    return [sampled(Case(fit, laws), 2**16) for fit in best]


def error_cell(estimates: np.ndarray, truth: np.ndarray) -> str:
    """Return the four errors of some seeds' estimates."""
    scales = [truth[1]] * 3 + [1.0]
    worst = (np.abs(kind).max(axis=1) for kind in by_kind(estimates - truth))
    errors = (
        100 * np.sqrt(np.mean(one**2)) / scale for one, scale in zip(worst, scales, strict=True)
    )
    return ", ".join(f"{error:.1f}" for error in errors)


def smooth_tables(benchmark: Benchmark, seeds: range) -> list[str]:
    """Measure the smooth responses, and then the peers at the same runs."""
    cases = [(name, seed) for name in SMOOTH for seed in seeds]
    outcomes = benchmark.map(study, cases)
    same_runs = [(*case, one.n_calls) for case, one in zip(cases, outcomes, strict=True)]
    of_peers = benchmark.map(peer_statistics, same_runs, is_quiet=True)
    rows, errors = [], []
    for place, name in enumerate(SMOOTH):
        own = slice(place * len(seeds), (place + 1) * len(seeds))
        rows.append(study_row(name, outcomes[own], [name] * len(seeds)))
        estimates = [[one.found[:, 0] for one in outcomes[own]], *np.swapaxes(of_peers[own], 0, 1)]
        cells = (error_cell(np.array(one), truth_of(name)) for one in estimates)
        errors.append(
            {"Errors of mean, deviation, quantile, indices": name}
            | dict(zip(["skpce", "OpenTURNS", "chaospy"], cells, strict=True))
        )
    rows.append(study_row("All", outcomes, [name for name, _ in cases]))
    return [table(rows), table(errors)]


def rough_tables(benchmark: Benchmark, seeds: range) -> list[str]:
    """Measure the other responses, and the smooth ones on too few runs."""
    rows = []
    for name in [name for name in CASES if name not in SMOOTH]:
        outcomes = benchmark.map(study, [(name, seed) for seed in seeds])
        rows.append(study_row(f"`{name}`", outcomes, [name] * len(seeds)))
    cases = [(name, seed, True) for name in SMOOTH for seed in seeds]
    rows.append(study_row("Cut short", benchmark.map(study, cases), [case[0] for case in cases]))
    return [table(rows)]


def true_far_quantile(name: str) -> float:
    """Return the value that a problem's g is below with the far probability."""
    problem = get_problem(name)
    rough = skpce.propagate(problem.limit_state, problem.distribution)
    return skpce.solve_design(
        lambda level: lambda X: problem.limit_state(X) - level,
        problem.distribution,
        tuple(rough.quantile([FAR_LEVEL / 2, FAR_LEVEL * 2])),
        target_probability=FAR_LEVEL,
        relative_std=0.002,
    )


def far_quantile(name: str, seed: int, truth: float) -> tuple[int, bool, bool, int]:
    """Return a study's runs, whether it converged and held the truth, and a reliability study's."""
    problem = get_problem(name)
    options = {"distribution": problem.distribution, "random_state": seed}
    fitted = skpce.SequentialResponseEstimator(quantiles=[FAR_LEVEL], **options)
    lower, upper = fitted.fit(model=problem.limit_state).quantile_intervals_[0]
    other = skpce.SequentialReliabilityEstimator(**options)
    other.fit(limit_state=lambda X: problem.limit_state(X) - truth)
    return fitted.n_calls_, fitted.converged_, bool(lower <= truth <= upper), other.n_calls_


def far_tables(benchmark: Benchmark, seeds: range) -> list[str]:
    """Measure the far quantile of each smooth problem."""
    found = {}
    truths = benchmark.map(true_far_quantile, [(name,) for name in SMOOTH_PROBLEMS])
    for name, truth in zip(SMOOTH_PROBLEMS, truths, strict=True):
        cases = [(name, seed, truth) for seed in seeds]
        found[f"`{name}`"] = benchmark.map(far_quantile, cases)
    found["All"] = [one for outcomes in found.values() for one in outcomes]
    rows = []
    for label, outcomes in found.items():
        runs, converged, held, others = zip(*outcomes, strict=True)
        rows.append(
            {
                "Problem": label,
                "Runs, geometric mean": f"{stats.gmean(runs):.0f}",
                "Over a reliability study's": f"{stats.gmean(runs) / stats.gmean(others):.2f}",
                "Converged": count(converged),
                "Covered": count(held),
            }
        )
    return [table(rows)]


def from_random_rows(name: str, rows_per_input: int, seed: int) -> np.ndarray:
    """Return what each regressor finds."""
    model, laws = CASES[name]
    inputs = skpce.JointDistribution(laws)
    shape = rows_per_input * len(laws), len(laws)
    X = inputs.from_standard(np.random.default_rng(seed).standard_normal(shape))
    found = []
    for make in REGRESSORS.values():
        regressor = make(distribution=inputs).fit(X, model(X))
        response = skpce.propagate(regressor, n_samples=2**15)
        rows = [
            [response.mean, *response.mean_interval],
            [response.std, *response.std_interval],
            [response.quantile(LEVEL), *response.quantile_interval(LEVEL)],
        ]
        found.append(with_indices(rows, skpce.sobol_indices(regressor, n_samples=2**11)))
    return np.array(found)


def error_bar_rows(benchmark: Benchmark, seeds: range) -> Iterator[Row]:
    """Measure each regressor on each size of table."""
    for rows_per_input in (3, 5, 10):
        # The axes are the response, the regressor and the kind.
        held, widths = np.empty((2, len(SMOOTH) + 1, len(REGRESSORS), len(KINDS)))
        for place, name in enumerate([*SMOOTH, "sobol_g"]):
            cases = [(name, rows_per_input, seed) for seed in seeds]
            found = np.array(benchmark.map(from_random_rows, cases, is_quiet=True))
            truth = truth_of(name)
            parts = (
                are_held(found, truth),
                np.diff(found[..., 1:])[..., 0] / 2,
                found[..., 0] - truth,
            )
            for kind, (holds, halves, errors) in enumerate(zip(*map(by_kind, parts), strict=True)):
                held[place, :, kind] = holds.sum(axis=(0, 2)) / np.isfinite(errors).sum(axis=(0, 2))
                typical = np.sqrt(np.nanmean(errors**2, axis=(0, 2)))
                widths[place, :, kind] = np.nanmedian(halves, axis=(0, 2)) / typical
        for place, regressor in enumerate(REGRESSORS):
            pairs = zip(held[:, place].mean(axis=0), stats.gmean(widths[:, place]), strict=True)
            cells = (f"{share:.0%}, {width:.1f}" for share, width in pairs)
            labels = {
                "Rows for each input": "" if place else rows_per_input,
                "Regressor": regressor,
            }
            yield labels | dict(zip(KINDS, cells, strict=True))


def shapley_case(name: str) -> tuple[Any, Any, np.ndarray]:
    """Return a model, its inputs and their true effects."""
    if name == "Ishigami":
        return *CASES[SMOOTH[0]], np.array([0.4357, 0.4424, 0.1218])
    if name == "A sum of 3 inputs":
        laws = [stats.norm(), stats.norm(), stats.norm(0, 2)]
        inputs = skpce.JointDistribution(laws, correlation={("x1", "x2"): 0.9})
        return lambda X: X.sum(axis=1), inputs, np.array([0.1042, 0.4182, 0.4776])
    weights, rho = 1 / np.arange(1, 21), 0.8
    inputs = skpce.JointDistribution(
        [stats.norm()] * 20, correlation=np.kron(np.eye(10), [[1, rho], [rho, 1]])
    )
    partners = weights.reshape(-1, 2)[:, ::-1].ravel()
    parts = weights**2 + rho * weights * partners + rho**2 * (partners**2 - weights**2) / 2
    return lambda X: X @ weights, inputs, parts / parts.sum()


def shapley_error(name: str, seed: int) -> tuple[float, float]:
    """Return the largest error of an effect, and the seconds."""
    model, inputs, truth = shapley_case(name)
    start = time.process_time()
    effects = skpce.shapley_effects(model, inputs, random_state=seed).effects
    return np.abs(effects - truth).max(), time.process_time() - start


def shapley_rows(benchmark: Benchmark, seeds: range) -> Iterator[Row]:
    """Measure each closed form."""
    for name in ("A sum of 3 inputs", "Ishigami", "A sum of 20 inputs"):
        errors, seconds = np.max(benchmark.map(shapley_error, [(name, seed) for seed in seeds]), 0)
        yield {"Model": name, "Worst error": f"{errors:.4f}", "Most seconds": f"{seconds:.1f}"}


def main() -> None:
    """Measure one section."""
    benchmark = Benchmark(make_parser(__doc__, SECTIONS, seeds=10), SECTIONS)
    measures = {
        "responses": smooth_tables,
        "rough-responses": rough_tables,
        "far-quantiles": far_tables,
        "error-bars": lambda *given: [table(error_bar_rows(*given))],
        "shapley": lambda *given: [table(shapley_rows(*given))],
    }
    benchmark.publish(*measures[benchmark.section.name](benchmark, range(benchmark.options.seeds)))


if __name__ == "__main__":
    main()
