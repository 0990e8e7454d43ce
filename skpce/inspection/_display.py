"""How the records of the inspection functions show in a notebook."""

from typing import Any

import numpy as np

from skpce._utils import Report, Table, as_html, number

_MAX_OUTPUTS = _MAX_PAIRS = _MAX_COLUMNS = 10
# A smaller interaction is within the error of sampled indices.
_LEAST_INTERACTION = 0.005


def response_html(response: Any) -> str:
    """Return the moments and quantiles of a response, with a row for each output."""
    low, median, high = response.quantile([0.05, 0.5, 0.95])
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
        table = _table("Output", range(len(response.mean)), columns)
    else:
        table = Table([[key, number(*cell)] for key, cell in columns.items()], 1, has_header=False)
    return as_html(["Law of the response", table])


def sobol_html(indices: Any) -> str:
    """Return each output's indices, and its largest interactions."""
    names = indices.names
    report: Report = ["Sobol indices (shares of the variance)"]
    first, total = np.atleast_2d(indices.first_order, indices.total_order)
    second = indices.second_order.reshape(len(first), len(names), len(names))
    for output in range(min(len(first), _MAX_OUTPUTS)):
        if indices.first_order.ndim > 1:
            report.append(f"Output {output}")
        columns = {"First order": (first[output], "z.1%"), "Total": (total[output], "z.1%")}
        if np.nansum(indices.total_order_error):
            errors = np.atleast_2d(indices.first_order_error, indices.total_order_error)
            columns["Standard error, at most"] = (np.maximum(*errors)[output], ".2%")
        report.append(_table("Input", names, columns))
        pairs = np.argwhere(np.triu(second[output] >= _LEAST_INTERACTION))
        shares = second[output][tuple(pairs.T)]
        if len(largest := np.argsort(-shares)[:_MAX_PAIRS]):
            labels = [f"{names[i]} and {names[j]}" for i, j in pairs[largest]]
            report.append(
                _table("Largest pairs", labels, {"Second order": (shares[largest], ".1%")})
            )
    if len(first) > _MAX_OUTPUTS:
        report.append(f"These are the first {_MAX_OUTPUTS} of {len(first):,} outputs.")
    return as_html(report)


def fragility_html(curve: Any) -> str:
    """Return a row for each threshold. With few inputs, it has their design values and factors."""
    columns = [
        ("Failure probability", curve.failure_probability, ".3e"),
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
    return as_html(["Fragility curve (failure is a response <= the threshold)", table, *remarks])


def _table(corner: str, labels: Any, columns: dict[str, tuple[Any, str]]) -> Table:
    """Return a table from the values and the format of each column."""
    rows = [
        [str(label), *(number(values[row], style) for values, style in columns.values())]
        for row, label in enumerate(labels)
    ]
    return Table([[corner, *columns], *rows], n_left=1)
