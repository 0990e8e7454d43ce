"""Tables 2 to 7 of Ahmed and Soubra, and our errors over the seeds."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from paper_tables import footing_published as paper
from paper_tables import markdown
from paper_tables.footing_figures import Figures
from paper_tables.footing_surface import fit_quality, our_figures, our_load, subset_run
from paper_tables.footing_truth import true_figures, true_load

SEEDS = range(10)
# By the points in a level. A run with 10,000 takes ten seconds.
SUBSET_SEEDS = {1000: SEEDS, 10_000: range(3)}
_MOMENTS = ["Mean", "Standard deviation", "Skewness", "Excess kurtosis"]
_TRIPLE = "as paper / true / ours"


def tables() -> Iterator[str]:
    """Yield our errors, and then the paper's tables."""
    yield markdown.table(
        f"One subset run and one chaos, over {len(SEEDS)} seeds",
        ["Figure", "Paper", "True", "Ours", "Error"],
        _summary_rows(),
    )
    yield markdown.table(
        "Errors under other laws, from the same surface",
        ["Case", *_MOMENTS, "Sobol indices", "True probability", "Its error", "β", "Warned"],
        map(_error_row, [case for case in paper.CASES if case != paper.REFERENCE]),
    )
    yield markdown.table(
        'The subset simulation alone, with `proposal="santoso"`',
        ["Points a level", "Paper", "Its CoV", "Seeds", "Ours", "Error", "Reported CoV", "Runs"],
        map(_subset_row, paper.SUBSET_RUNS),
    )
    yield markdown.table(
        "Table 2: the degree of the chaos",
        ["Degree", "Paper's R²", "Our R²", "Error in the probability", "Warned"],
        map(_degree_row, [*paper.R_SQUARED, "auto"]),
    )
    yield markdown.table(
        "Table 3: probabilities",
        ["Load, kPa", "Paper, model", "Paper, chaos", "True", "Ours", "Error"],
        map(_probability_row, paper.PROBABILITIES),
    )
    yield markdown.table(
        f"Table 5: design points, {_TRIPLE}",
        ["Load, kPa", "β", "c*", "φ*", "Factor of c", "Factor of tan φ"],
        map(_design_row, paper.LOADS),
    )
    yield markdown.table(
        f"Tables 4, 6 and 7: the bearing capacity in kPa, {_TRIPLE}",
        ["Case", *_MOMENTS, "CoV, %"],
        [
            _moment_row("Non-normal, the paper's sampling", paper.REFERENCE, paper.SAMPLED_MOMENTS),
            *(_moment_row(case, case, moments) for case, moments in paper.MOMENTS.items()),
        ],
    )
    yield markdown.table(
        f"Table 6: Sobol indices, {_TRIPLE}",
        ["Case", "c, first order", "φ, total"],
        map(_sobol_row, paper.SOBOL_INDICES),
    )


def _figures(case: str) -> tuple[Figures, list[Figures]]:
    """Return the true figures, and ours for each seed."""
    loads = paper.LOADS if case == paper.REFERENCE else [paper.APPLIED_LOAD]
    return true_figures(case, loads), [our_figures(case, loads, seed) for seed in SEEDS]


def _field(name: str, case: str = paper.REFERENCE) -> tuple[np.ndarray, np.ndarray]:
    """Return a true figure, and ours with a first axis for the seeds."""
    truth, ours = _figures(case)
    return getattr(truth, name), np.array([getattr(figures, name) for figures in ours])


def _relative(truth: np.ndarray, ours: np.ndarray) -> str:
    return markdown.median_and_worst(_largest(ours / truth - 1), ".2%")


def _absolute(truth: np.ndarray, ours: np.ndarray) -> str:
    return markdown.median_and_worst(_largest(ours - truth), ".4f")


def _largest(errors: np.ndarray) -> list[float]:
    """Return each seed's largest error."""
    return [max(np.ravel(of_seed), key=abs) for of_seed in errors]


def _summary_rows() -> Iterator[list[str]]:
    def row(name: str, published: object, truth: float, ours: np.ndarray, spec: str) -> list[str]:
        return [name, str(published), f"{truth:{spec}}", f"{np.median(ours):{spec}}"]

    truth, ours = _field("moments")
    for k, spec in enumerate([".1f", ".1f", ".3f", ".3f"]):
        pair = truth[k], ours[:, k]
        yield [*row(_MOMENTS[k], paper.MOMENTS[paper.REFERENCE][k], *pair, spec), _relative(*pair)]
    truth, ours = _field("sobol")
    of_c, of_phi = paper.SOBOL_INDICES[paper.REFERENCE]
    names = ["First-order index of c", "First-order index of φ", "Total index of φ"]
    for k, (name, published) in enumerate(zip(names, [of_c, "", of_phi], strict=True)):
        pair = truth[k], ours[:, k]
        yield [*row(name, published, *pair, ".4f"), _absolute(*pair)]
    indices, our_indices = (design[..., 0] for design in _field("design"))
    pair = indices[0], our_indices[:, 0]
    yield [*row("β", paper.DESIGN_POINTS[paper.APPLIED_LOAD][0], *pair, ".3f"), _absolute(*pair)]
    yield ["Probability", *_probability_row(paper.APPLIED_LOAD)[2:]]
    every_load = f"the worst of {len(paper.LOADS)} loads"
    yield [f"β, {every_load}", "", "", "", _absolute(indices, our_indices)]
    yield [f"Probability, {every_load}", "", "", "", _relative(*_field("probability"))]
    target = paper.TARGET_PROBABILITY
    pair = (
        true_load(target, _figures(paper.REFERENCE)[0], paper.LOADS),
        np.array([our_load(target, (200, 700), seed) for seed in SEEDS]),
    )
    name = f"Load for a probability of {target:g}"
    yield [*row(name, paper.LOAD_AT_TARGET, *pair, ".1f"), _relative(*pair)]
    runs = np.median([subset_run(seed)[0].n_calls_ for seed in SEEDS])
    yield ["Runs", "37,000", "", f"{runs:,.0f}"]
    yield ["Warned", "", "", _warned(paper.REFERENCE)]


def _warned(case: str) -> str:
    return markdown.count([bool(figures.warnings) for figures in _figures(case)[1]])


def _error_row(case: str) -> list[str]:
    (moments, our_moments), probabilities = _field("moments", case), _field("probability", case)
    return [
        case,
        *map(_relative, moments, our_moments.T),
        "" if paper.COPULA_CORRELATIONS[case] else _absolute(*_field("sobol", case)),
        markdown.probability(probabilities[0][0]),
        _relative(*probabilities),
        _absolute(*(design[..., 0] for design in _field("design", case))),
        _warned(case),
    ]


def _subset_row(n_per_level: int) -> list[str]:
    designs = [subset_run(seed, n_per_level, "santoso")[0] for seed in SUBSET_SEEDS[n_per_level]]
    ours = np.array([design.failure_probability_ for design in designs])
    probability, relative_std = paper.SUBSET_RUNS[n_per_level]
    return [
        f"{n_per_level:,}",
        markdown.probability(probability, 3),
        f"{relative_std:.1%}",
        str(len(designs)),
        markdown.probability(np.median(ours)),
        markdown.median_and_worst(ours / _field("probability")[0][0] - 1),
        f"{np.median([design.relative_std_ for design in designs]):.1%}",
        f"{np.median([design.n_calls_ for design in designs]):,.0f}",
    ]


def _degree_row(degree: int | str) -> list[str]:
    degrees, scores, ours, warned = np.transpose([fit_quality(degree, seed) for seed in SEEDS])
    published = paper.R_SQUARED.get(degree)
    return [
        str(degree) if published else f"Our default, {degrees.min():.0f} to {degrees.max():.0f}",
        str(published or ""),
        f"{np.median(scores):.6f}",
        _relative(_field("probability")[0][0], ours),
        markdown.count(warned.astype(bool)),
    ]


def _probability_row(load: float) -> list[str]:
    truth, ours = (values[..., paper.LOADS.index(load)] for values in _field("probability"))
    return [
        f"{load:g}",
        *(markdown.probability(published, 3) for published in paper.PROBABILITIES[load]),
        *map(markdown.probability, (truth, np.median(ours))),
        _relative(truth, ours),
    ]


def _triples(
    published: Sequence[float], truth: np.ndarray, ours: np.ndarray, decimals: Iterable[int]
) -> Iterator[str]:
    for *values, n in zip(published, truth, np.median(ours, axis=0), decimals, strict=True):
        yield " / ".join(f"{value:.{n}f}" for value in values)


def _design_row(load: float) -> list[str]:
    truth, ours = (design[..., paper.LOADS.index(load), :] for design in _field("design"))
    return [f"{load:g}", *_triples(paper.DESIGN_POINTS[load], truth, ours, [2] * 5)]


def _moment_row(name: str, case: str, published: Sequence[float]) -> list[str]:
    sources = np.array(published), *_field("moments", case)
    with_cov = (np.append(m, 100 * m[..., 1:2] / m[..., :1], axis=-1) for m in sources)
    return [name, *_triples(*with_cov, [1, 1, 2, 2, 1])]


def _sobol_row(case: str) -> list[str]:
    truth, ours = (indices[..., [0, 2]] for indices in _field("sobol", case))
    return [case, *_triples(paper.SOBOL_INDICES[case], truth, ours, [4, 4])]
