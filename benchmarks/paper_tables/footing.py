"""Tables 3 to 7 of Ahmed and Soubra, and our errors over the seeds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from page import Row, table
from running import Benchmark

from paper_tables import cells
from paper_tables import footing_published as paper
from paper_tables.footing_figures import Figures
from paper_tables.footing_surface import Reading, read_surface
from paper_tables.footing_truth import true_figures, true_load

_MOMENTS = ["Mean", "Standard deviation", "Skewness", "Excess kurtosis"]
_TRIPLE = "as paper / true / ours"


@dataclass(frozen=True)
class _Comparison:
    """The true figures by case, and our reading for each seed."""

    truth: dict[str, Figures]
    readings: list[Reading]

    def field(self, name: str, case: str = paper.REFERENCE) -> tuple[np.ndarray, np.ndarray]:
        """Return a true figure, and ours with a first axis for the seeds."""
        ours = [getattr(reading.figures[case], name) for reading in self.readings]
        return getattr(self.truth[case], name), np.array(ours)


def tables(benchmark: Benchmark) -> Iterator[str]:
    """Yield our errors, and with --full the paper's tables."""
    seeds = [(seed,) for seed in range(benchmark.options.seeds)]
    found = _Comparison(
        {case: true_figures(case, paper.loads_of(case)) for case in paper.CASES},
        benchmark.map(read_surface, seeds, is_quiet=True),
    )
    yield table(_summary_rows(found))
    yield table(_error_row(found, case) for case in paper.CASES if case != paper.REFERENCE)
    if benchmark.options.full:
        yield table(_probability_row(found, load) for load in paper.PROBABILITIES)
        yield table(_design_row(found, load) for load in paper.LOADS)
        yield table(_moment_rows(found))
        yield table(_sobol_row(found, case) for case in paper.SOBOL_INDICES)


def _relative(truth: np.ndarray, ours: np.ndarray, style: str = ".2%") -> str:
    return cells.median_and_worst(_largest(ours / truth - 1), style)


def _absolute(truth: np.ndarray, ours: np.ndarray) -> str:
    return cells.median_and_worst(_largest(ours - truth), ".4f")


def _largest(errors: np.ndarray) -> list[float]:
    """Return each seed's largest error."""
    return [max(np.ravel(of_seed), key=abs) for of_seed in errors]


def _summary_rows(found: _Comparison) -> Iterator[Row]:
    def row(name: str, published: object, truth: str, error: str) -> Row:
        return {"Figure": name, "Paper's chaos": published, "True": truth, "Our error": error}

    truth, ours = found.field("moments")
    for k, style in enumerate([".1f", ".1f", ".3f"]):
        published = paper.MOMENTS[paper.REFERENCE][k]
        yield row(_MOMENTS[k], published, format(truth[k], style), _relative(truth[k], ours[:, k]))

    truth, ours = found.field("sobol")
    published = paper.SOBOL_INDICES[paper.REFERENCE][0]
    yield row("Sobol index of c", published, f"{truth[0]:.4f}", _absolute(truth[0], ours[:, 0]))

    at_load = f"at {paper.APPLIED_LOAD:g} kPa"
    truth, ours = (design[..., 0, 0] for design in found.field("design"))
    published = paper.DESIGN_POINTS[paper.APPLIED_LOAD][0]
    yield row(f"β {at_load}", published, f"{truth:.3f}", _absolute(truth, ours))

    truth, ours = found.field("probability")
    published = cells.probability(paper.PROBABILITIES[paper.APPLIED_LOAD][1], 3)
    error = _relative(truth[0], ours[:, 0], ".1%")
    yield row(f"Probability {at_load}", published, cells.probability(truth[0]), error)
    yield row(f"At the worst of {len(paper.LOADS)} loads", "", "", _relative(truth, ours, ".1%"))

    load = true_load(paper.TARGET_PROBABILITY, found.truth[paper.REFERENCE], paper.LOADS)
    error = _relative(load, np.array([reading.load for reading in found.readings]))
    name = f"Load for a probability of {paper.TARGET_PROBABILITY:g}"
    yield row(name, f"{paper.LOAD_AT_TARGET:g}", f"{load:.1f}", error)

    runs = round(np.median([reading.n_calls for reading in found.readings]), -2)
    yield row("Runs", f"{paper.N_CALLS:,}", "", f"We take about {runs:,.0f}")


def _error_row(found: _Comparison, case: str) -> Row:
    def worst(truth: np.ndarray, ours: np.ndarray, style: str) -> str:
        return cells.median_and_worst(max(np.ravel(ours / truth - 1), key=abs), style)

    truth, ours = found.field("moments", case)
    has_warned = any(reading.figures[case].warnings for reading in found.readings)
    return {
        "Law": case + (" (warns)" if has_warned else ""),
        "Standard deviation": worst(truth[1], ours[:, 1], ".2%"),
        "Skewness": worst(truth[2], ours[:, 2], ".1%"),
        "Probability": worst(*found.field("probability", case), ".1%"),
    }


def _probability_row(found: _Comparison, load: float) -> Row:
    truth, ours = (values[..., paper.LOADS.index(load)] for values in found.field("probability"))
    of_model, of_chaos = paper.PROBABILITIES[load]
    return {
        "Table 3: load, kPa": f"{load:g}",
        "Paper, model": cells.probability(of_model, 3),
        "Paper, chaos": cells.probability(of_chaos, 3),
        "True": cells.probability(truth),
        "Ours": cells.probability(np.median(ours)),
        "Error": _relative(truth, ours),
    }


def _triples(
    headings: Sequence[str],
    published: Sequence[float],
    truth: np.ndarray,
    ours: np.ndarray,
    decimals: Iterable[int],
) -> dict[str, str]:
    columns = zip(headings, published, truth, np.median(ours, axis=0), decimals, strict=True)
    return {name: " / ".join(f"{one:.{n}f}" for one in values) for name, *values, n in columns}


def _design_row(found: _Comparison, load: float) -> Row:
    truth, ours = (design[..., paper.LOADS.index(load), :] for design in found.field("design"))
    headings = ["β", "c*", "φ*", "Factor of c", "Factor of tan φ"]
    triples = _triples(headings, paper.DESIGN_POINTS[load], truth, ours, [2] * 5)
    return {f"Table 5, {_TRIPLE}: load, kPa": f"{load:g}", **triples}


def _moment_rows(found: _Comparison) -> Iterator[Row]:
    cases = [("Non-normal, the paper's sampling", paper.REFERENCE, paper.SAMPLED_MOMENTS)]
    cases += [(case, case, moments) for case, moments in paper.MOMENTS.items()]
    for name, case, published in cases:
        triples = _triples(_MOMENTS, published, *found.field("moments", case), [1, 1, 2, 2])
        yield {f"Tables 4, 6 and 7, {_TRIPLE}": name, **triples}


def _sobol_row(found: _Comparison, case: str) -> Row:
    truth, ours = (indices[..., [0, 2]] for indices in found.field("sobol", case))
    headings = ["c, first order", "φ, total"]
    triples = _triples(headings, paper.SOBOL_INDICES[case], truth, ours, [4, 4])
    return {f"Table 6, {_TRIPLE}": case, **triples}
