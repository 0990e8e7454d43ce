"""A study of the whole response in words: its summary, its page and its facts."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from skpce._utils import Array, Report, Table, interval_text, number
from skpce.distributions import is_whole
from skpce.inspection import sobol_part
from skpce.plotting import ConvergenceDisplay, DensityDisplay, ResponseOverTimeDisplay, SobolDisplay
from skpce.reporting._facts import runs_facts, with_common_facts
from skpce.reporting._figures import Plot
from skpce.reporting._notes import EVIDENCE_ASSUMPTION, PURPOSES, remarks_on_runs, warnings_of
from skpce.reporting._page import (
    Page,
    evidence_of,
    failed_runs_of,
    html_of,
    list_of,
    plots_of,
    runs_of,
    warnings_list,
)
from skpce.reporting._record_parts import (
    MOST_PAIRS,
    given_part,
    inputs_part,
    provenance_part,
    run_counts,
)
from skpce.reporting._runs import MOST_OUTPUTS, output_labels, values_table
from skpce.reporting._verdict import explanation_of
from skpce.response import ResponseResult

_TITLE = "Study of the response"
_PURPOSES = PURPOSES | {
    "learn": "it removed most doubt about the result",
    "explore": "a probe of an extreme that the surrogate knew nothing of",
}
# Of more than `MOST_OUTPUTS`, so many are listed at even steps, with the one that scatters most.
_N_LISTED = 5
_MOST_PLOTTED = 4


def response_summary(result: ResponseResult) -> Report:
    """Return the summary of a study."""
    return [
        _TITLE,
        _verdict(result)[0],
        *_statistics_part(result),
        *_sobol_part(result),
        _runs_part(result),
        *inputs_part(result, MOST_PAIRS),
        *given_part(result),
        *_remarks(result),
        *provenance_part(result),
    ]


def response_page(result: ResponseResult) -> Page:
    """Return its page."""
    warnings = warnings_of(result, _remarks(result))
    sections = {
        "Result": html_of([*_statistics_part(result), _runs_part(result)]),
        "Warnings": warnings_list(warnings),
        "Inputs": html_of(inputs_part(result)),
        "Evidence": evidence_of(result),
        "Sobol indices": html_of(_sobol_part(result)),
        "Plots": plots_of(_plots(result)),
        "What the intervals assume": list_of(_assumptions(result)),
        "Failed runs": failed_runs_of(result, "are left out"),
        "Runs": runs_of(result, values_table(result, "y"), _PURPOSES),
        "How to repeat it": html_of(provenance_part(result)),
    }
    return Page(_TITLE, _verdict(result), result.converged, sections)


def response_facts(result: ResponseResult) -> dict[str, Any]:
    """Return its facts. A statistic has the shape of the estimator's attribute."""
    labels = output_labels(result, "y")
    listed = _listed(result)
    names = ("mean", "std", "quantiles", "mean_interval", "std_interval", "quantile_intervals")
    own = {
        "verdict": " ".join(_verdict(result)),
        **{name: getattr(result, name) for name in (*names, "levels", "tol")},
        "sobol": result.sobol and vars(result.sobol),
        "warnings": warnings_of(result, _remarks(result)),
        "assumptions": _assumptions(result),
        "outputs": {"names": labels},
        "runs": runs_facts(result, {labels[output]: output for output in listed}),
    }
    return with_common_facts(result, own)


def _verdict(result: ResponseResult) -> list[str]:
    """Return a headline, and a sentence that qualifies it."""
    if not result.converged:
        return [
            "The study has NOT converged, so go by its intervals.",
            f"It stopped because {explanation_of(result)}.",
        ]
    headline = f"The statistics of all {result.outputs.shape[1]:,} outputs have converged."
    if result.y_train.ndim == 1:
        headline = f"The mean is {result.mean:.5g}, and the standard deviation {result.std:.4g}."
    of_whom = " of an output without a reading" * bool(result.read_outputs)
    if len(result.read_outputs) == result.outputs.shape[1]:
        headline = "The inputs are calibrated."
        of_whom = " of an input's mean or deviation"
    if result.posterior is not None:
        headline = f"{headline[:-1]}, given the evidence."
    return [headline, f"Every 95% interval{of_whom} is within the tolerance of {result.tol:g}."]


def _listed(result: ResponseResult) -> Array:
    """Return the outputs that the tables show."""
    n_outputs = result.outputs.shape[1]
    if n_outputs <= MOST_OUTPUTS:
        return np.arange(n_outputs)
    even = np.linspace(0, n_outputs - 1, _N_LISTED).round().astype(int)
    unread = np.setdiff1d(np.arange(n_outputs), result.read_outputs)
    return np.union1d(even, unread if 0 < len(unread) <= _N_LISTED else [np.argmax(result.std)])


def _statistics_part(result: ResponseResult) -> Report:
    labels = output_labels(result, "y")
    has_labels = result.output_names is not None or len(labels) > 1
    table = result.table()
    rows = [[*["Output"] * has_labels, "Statistic", "Estimate", "95% interval"]]
    for output in _listed(result):
        for statistic, (value, lower, upper) in zip(result.labels, table[:, output], strict=True):
            cells = [statistic, number(value, "z.6g"), interval_text(lower, upper)]
            rows.append([*[labels[output]] * has_labels, *cells])
    parts: Report = [Table(rows, n_left=1 + has_labels)]
    if len(labels) > MOST_OUTPUTS:
        parts.append(f"These are some of {len(labels):,} outputs. The attributes have them all.")
    return parts


def _sobol_part(result: ResponseResult) -> Report:
    if result.sobol is None:
        return []
    labels = output_labels(result, "y")
    return sobol_part(result.sobol, {output: labels[output] for output in _listed(result)})


def _runs_part(result: ResponseResult) -> Table:
    facts = run_counts(result, "left out")
    if np.any(result.noise_std):
        fate = "filtered out" if result.filter_noise else "part of the response"
        at_most = "up to " * (result.y_train.ndim > 1)
        size = f"standard deviation {at_most}{np.max(result.noise_std):.3g}"
        facts.append(["Scatter between runs", f"{size}; {fate}"])
    facts.append(["Converged", f"{'yes' if result.converged else 'NO'}: {explanation_of(result)}"])
    facts.append(["Method", result.method])
    return Table(facts, n_left=2, has_header=False)


def _remarks(result: ResponseResult) -> list[str]:
    remarks = remarks_on_runs(result)
    labels = output_labels(result, "y")
    constant = [labels[output] for output in np.flatnonzero(np.equal(result.std, 0))]
    if constant and len(labels) <= MOST_OUTPUTS:
        remarks.append(
            f"Every run gave the same value of {', '.join(constant)}. That cannot rule out a rare "
            "event in which it differs. Check too that the inputs reach the model."
        )
    return remarks


def _assumptions(result: ResponseResult) -> list[str]:
    scatter = "it gives the same result whenever it gets the same inputs"
    if np.any(result.noise_std) and result.filter_noise:
        scatter = "its scatter from run to run is a numerical error that averages to 0"
    elif np.any(result.noise_std):
        scatter = "its scatter from run to run is real, and normal or lognormal"
    assumptions = [
        f"The model is right, and {scatter}. The intervals cover only the errors of the surrogate "
        "and of its sampling.",
        "The inputs have exactly the laws and the dependence above.",
        "Between the runs, the response is no rougher than at them. A narrow peak, or a rare "
        "change of regime, can be missed.",
    ]
    if result.posterior is not None:
        assumptions.append(EVIDENCE_ASSUMPTION)
    if len(result.failed_X):
        assumptions.append("Where the model gave no value, the response goes on as it does nearby.")
    if not all(map(is_whole, result.distribution.fields.values())):
        assumptions.append("The terms that a random field leaves out have no effect.")
    return assumptions


def _plots(result: ResponseResult) -> Iterator[Plot]:
    labels = output_labels(result, "y")
    if len(result.history["n_calls"]) > 1:
        caption = "The widest 95% interval after each step, against the tolerance."
        yield Plot(partial(ConvergenceDisplay.from_estimator, result), 3.6, caption)
    if len(labels) > MOST_OUTPUTS:
        caption = "The statistics of each output in turn: for a history, of each instant."
        yield Plot(partial(ResponseOverTimeDisplay.from_estimator, result), 3.6, caption)
        return
    for output, label in enumerate(labels[:_MOST_PLOTTED]):
        draw = partial(DensityDisplay.from_result, result.law_of(output))
        yield Plot(draw, 3.2, f"The probability density of {label}, by the surrogate.")
        if result.sobol is not None:
            bars = partial(SobolDisplay.from_result, result.sobol, output=output)
            height = 1.4 + 0.4 * min(len(result.sobol.names), 20)
            yield Plot(bars, height, f"Each input's share of the variance of {label}.")
