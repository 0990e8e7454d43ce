"""How the records of the inspection functions show in a notebook."""

from typing import Any

import numpy as np

from skpce._utils import Report, Table, as_html, interval_text, number

_MAX_OUTPUTS = _MAX_PAIRS = _MAX_COLUMNS = 10
# A smaller interaction is within the error of sampled indices.
_LEAST_INTERACTION = 0.005


def response_html(response: Any) -> str:
    """Return the moments and quantiles of a response, with a row for each output."""
    low, median, high = response.quantile([0.05, 0.5, 0.95])
    intervals = {
        "Mean": response.mean_interval,
        "Standard deviation": response.std_interval,
        "5% quantile": response.quantile_interval(0.05),
        "Median": response.quantile_interval(0.5),
        "95% quantile": response.quantile_interval(0.95),
    }
    columns = {
        "Mean": (response.mean, "z.5g"),
        "Standard deviation": (response.std, ".5g"),
        "Coefficient of variation": (response.relative_std, ".3g"),
        "Skewness": (response.skewness, "z.2f"),
        "Excess kurtosis": (response.kurtosis, "z.2f"),
        "5% quantile": (low, "z.4g"),
        "Median": (median, "z.4g"),
        "95% quantile": (high, "z.4g"),
    }
    if np.ndim(response.mean):
        for title, (lower, upper) in list(intervals.items())[:2]:
            columns[f"{title}: half-width"] = ((upper - lower) / 2, ".2g")
        table = _table("Output", range(len(response.mean)), columns)
    else:
        rows = [
            [key, number(*cell), interval_text(*intervals[key]) if key in intervals else ""]
            for key, cell in columns.items()
        ]
        table = Table([["", "Estimate", "95% interval"], *rows], n_left=1)
    return as_html(["Law of the response", table, scope_of(response)])


def scope_of(record: Any) -> str:
    """Return a sentence on what the errors of a record hold."""
    if record.includes_surrogate_error:
        return "The errors are those of the surrogate and of sampling."
    return "The errors are those of sampling alone: any error of the model itself is not known."


def sobol_html(indices: Any) -> str:
    """Return the indices of the first outputs."""
    n_outputs = len(np.atleast_2d(indices.first_order))
    labels = {output: str(output) for output in range(min(n_outputs, _MAX_OUTPUTS))}
    parts = sobol_part(indices, labels) + _remark_on(n_outputs)
    return as_html(["Sobol indices (shares of the variance)", *parts, scope_of(indices)])


def sobol_part(indices: Any, labels: dict[int, str]) -> Report:
    """Return the indices and the largest interactions of each output that has one of the labels."""
    names = indices.names
    report: Report = []
    first, total = np.atleast_2d(indices.first_order, indices.total_order)
    errors = np.broadcast_to(
        np.maximum(indices.first_order_error, indices.total_order_error), first.shape
    )
    second = indices.second_order.reshape(len(first), len(names), len(names))
    for output, label in labels.items():
        if indices.first_order.ndim > 1:
            report.append(f"Output {label}")
        columns = {"First order": (first[output], "z.1%"), "Total": (total[output], "z.1%")}
        if np.nansum(errors):
            columns["Standard error, at most"] = (errors[output], ".2%")
        report.append(_table("Input", names, columns))
        pairs = np.argwhere(np.triu(second[output] >= _LEAST_INTERACTION))
        shares = second[output][tuple(pairs.T)]
        if len(largest := np.argsort(-shares)[:_MAX_PAIRS]):
            pair_names = [f"{names[i]} and {names[j]}" for i, j in pairs[largest]]
            report.append(
                _table("Largest pairs", pair_names, {"Second order": (shares[largest], ".1%")})
            )
    return report


def shapley_html(record: Any) -> str:
    """Return each output's effects and their errors."""
    report: Report = ["Shapley effects (shares of the variance)"]
    effects, errors = np.atleast_2d(record.effects, record.errors)
    for output in range(min(len(effects), _MAX_OUTPUTS)):
        if record.effects.ndim > 1:
            report.append(f"Output {output}")
        columns = {"Effect": (effects[output], "z.1%"), "Standard error": (errors[output], ".2%")}
        report.append(_table("Input", record.names, columns))
    return as_html([*report, *_remark_on(len(effects)), scope_of(record)])


def _remark_on(n_outputs: int) -> Report:
    is_cut = n_outputs > _MAX_OUTPUTS
    return [f"These are the first {_MAX_OUTPUTS} of {n_outputs:,} outputs."] if is_cut else []


def fragility_html(curve: Any) -> str:
    """Return a row for each threshold. With few inputs, it has their design values and factors."""
    lower, upper = np.broadcast_to(curve.confidence_interval, (len(curve.thresholds), 2)).T
    columns = [
        ("Failure probability", curve.failure_probability, ".3e"),
        ("95% from", lower, ".3e"),
        ("to", upper, ".3e"),
        ("Reliability index", curve.reliability_index, "z.3f"),
        ("Hasofer-Lind index", curve.hasofer_lind_index, "z.3f"),
    ]
    remarks = ["design_point and partial_safety_factors are too wide to show."]
    if 2 * len(curve.names) <= _MAX_COLUMNS:
        remarks = []
        for title, values, style in [
            ("Design point", curve.design_point, ".5g"),
            ("Safety factor", curve.partial_safety_factors, ".3f"),
        ]:
            pairs = zip(curve.names, values.T, strict=True)
            columns += [(f"{title}: {name}", column, style) for name, column in pairs]
    labels = [f"{threshold:.6g}" for threshold in curve.thresholds]
    table = _table("Threshold", labels, {key: (values, style) for key, values, style in columns})
    title = "Fragility curve (failure is a response <= the threshold)"
    return as_html([title, table, scope_of(curve), *remarks])


def _table(corner: str, labels: Any, columns: dict[str, tuple[Any, str]]) -> Table:
    """Return a table from the values and the format of each column."""
    rows = [
        [str(label), *(number(values[row], style) for values, style in columns.values())]
        for row, label in enumerate(labels)
    ]
    return Table([[corner, *columns], *rows], n_left=1)
