"""A joint law from a table of joint measurements: a fit for each column, and a vine of copulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special, stats

from skpce._utils import Array, Report, Table, as_html, as_text, check_size, masked_as_nan, warn
from skpce.distributions._basic_variables import copula_edges
from skpce.distributions._copulas import EXACT_FAMILIES, vine_library
from skpce.distributions._fitting import MarginalFit, fit_results
from skpce.distributions._joint import JointDistribution
from skpce.distributions._vines import Edge, natural_order

LEAST_ROWS = 20
MAX_COLUMNS = 50
# The copulas are fitted to at most this many rows, which settle them well enough.
_MOST_ROWS = 20_000
# With fewer rows than this, a pair counts as independent only if its tau is below the second.
_FEW_ROWS = 300
_LEAST_TAU = 0.1
# The test of the fit has cells with at least this many rows expected, on a grid of at most the
# second a side. It raises a false alarm for this share of tables.
_ROWS_PER_CELL = 5
_MOST_BINS = 6
_FALSE_ALARMS = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class JointFit:
    """What `fit_joint` returns.

    Attributes
    ----------
    distribution : JointDistribution
        The predictive law of each column, joined by the copulas.
    marginals : dict
        The `MarginalFit` of each column, by name.
    copulas : dict
        The fitted ``Vinecop`` under the tuple of its names, as `JointDistribution` takes it. Use it
        to put these inputs beside others.
    data : ndarray of shape (n_rows, n_columns)
        The table.
    """

    distribution: JointDistribution
    marginals: dict[str, MarginalFit]
    copulas: dict[tuple[str, ...], Any]
    data: Array

    @property
    def laws(self) -> dict[str, Any]:
        """The predictive law of each column, by name."""
        return {name: fit.law for name, fit in self.marginals.items()}

    def summary(self) -> str:
        """Return each column's law and each pair's copula, as plain text for a report.

        Returns
        -------
        str
        """
        return as_text(self._report())

    def __repr__(self) -> str:
        return f"JointFit(columns={list(self.marginals)}, n_rows={len(self.data)})"

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        rows = [["Input", "Best kind", "0.1%", "Median", "99.9%"]]
        for name, fit in self.marginals.items():
            rows.append([name, fit.kind, *(f"{x:.4g}" for x in fit.law.ppf([1e-3, 0.5, 0.999]))])
        edges = copula_edges(self.distribution)
        n_pairs = len(self.marginals) * (len(self.marginals) - 1) // 2
        others = (
            "Other pairs are taken to be independent, given these."
            if edges
            else "The columns are taken to be independent."
        )
        return [
            f"A joint law fitted to {len(self.data)} rows",
            Table(rows, n_left=2),
            *copulas_part(edges),
            *[others] * (len(edges) < n_pairs),
            "The quantiles allow for how few the rows are. The dependence is only a best fit.",
        ]


def copulas_part(edges: Sequence[Edge]) -> Report:
    """Return the table of some copulas, and how to read it; nothing if there are none."""
    if not edges:
        return []
    rows = [["Inputs", "Copula", "Kendall's tau", "Lower tail", "Upper tail"]]
    for first, second, given, one in edges:
        kind = one.kind + f", rotated {one.rotation}" * bool(one.rotation)
        if one.kind == "student":
            kind += f", df {one.parameters[1]:.3g}"
        numbers = (f"{value:.2f}" for value in (one.tau, one.lower_tail, one.upper_tail))
        rows.append(
            [f"{first}, {second}" + f" given {', '.join(given)}" * bool(given), kind, *numbers]
        )
    return [
        Table(rows, n_left=2),
        "The tail dependence is the chance that the second input is extreme too, given that the "
        "first is very low (lower) or very high (upper).",
    ]


def fit_joint(table: Any, kinds: Any = None) -> JointFit:
    """Return the joint law of inputs that were measured together, such as wind and waves.

    Each column gets the predictive law of `fit_marginal`. Their ranks get a *vine*, which joins
    them in pairs, each by the copula with the best BIC. This needs the extra ``copulas``.

    Parameters
    ----------
    table : data frame or dict
        From 2 to 50 named columns of numbers, with at least 20 rows and no missing cell. The rows
        are independent of one another, as storms are and hourly readings are not.
    kinds : str, sequence of str or dict, optional
        The `kinds` of `fit_marginal` for all columns, or a dict of them by column.

    Returns
    -------
    JointFit
        A frozen record of the `distribution`, and of the `marginals`' fits. ``summary()`` names
        each pair's copula and its tail dependence, and `DependenceDisplay` draws the data over it.

    Notes
    -----
    The copulas are those of `copula`, in any rotation, or independence. None of them describes an
    input that first rises and then falls with another, or whose scatter changes greatly with it.
    A warning then names the pair, which needs `conditional`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import JointDistribution, copula, fit_joint
    >>> laws = {"wind": stats.gumbel_r(20, 3), "wave": stats.lognorm(0.3, scale=4)}
    >>> true = JointDistribution(laws, copulas={("wind", "wave"): copula("gumbel", tau=0.5)})
    >>> wind, wave = true.sample(500, random_state=0).T
    >>> fit = fit_joint({"wind": wind, "wave": wave})
    >>> print(fit.marginals["wind"].kind, fit.copulas["wave", "wind"].get_family(0, 0).name)
    gumbel gumbel
    """
    columns = _checked_columns(table)
    if not isinstance(kinds, Mapping):
        kinds = dict.fromkeys(columns, kinds)
    if unknown := [name for name in kinds if name not in columns]:
        raise ValueError(
            f"kinds names {unknown[0]!r}, which is no column: choose from {list(columns)}."
        )
    library = vine_library("fit_joint")
    marginals = {
        name: fit_results(f"table[{name!r}]", values, kinds.get(name))
        for name, values in columns.items()
    }
    # The order of the columns must not decide between vines that fit equally well.
    names = tuple(sorted(columns, key=natural_order))
    rows = np.random.default_rng(0).permutation(len(columns[names[0]]))[:_MOST_ROWS]
    ranks = {name: _fractiles(columns[name][rows], name) for name in names}
    # Among few rows, the BIC would take a dependence that matters for none.
    are_few = len(rows) < _FEW_ROWS
    families = [*EXACT_FAMILIES, *["indep"] * (not are_few)]
    controls = library.FitControlsVinecop(
        family_set=[getattr(library.BicopFamily, name) for name in families],
        selection_criterion="bic",
        threshold=_LEAST_TAU * are_few,
    )
    vine = library.Vinecop.from_data(np.array(list(ranks.values())).T, controls=controls)
    laws = {name: fit.law for name, fit in marginals.items()}
    joint = JointDistribution(laws, copulas={names: vine})
    _warn_of_misfit(joint, special.ndtri([ranks[name] for name in columns]).T)
    return JointFit(joint, marginals, {names: vine}, np.column_stack(list(columns.values())))


def _checked_columns(table: Any) -> dict[str, Array]:
    if not (isinstance(table, Mapping) or hasattr(table, "columns")):
        raise TypeError(
            f"table={table!r:.80} is not valid: pass a data frame, or a dict of columns."
        )
    names = list(table if isinstance(table, Mapping) else table.columns)
    if (
        len(set(names)) != len(names)
        or len(names) < 2
        or not all(isinstance(one, str) for one in names)
    ):
        raise ValueError(
            f"table has the columns {names!r:.200}: pass two or more, with different texts as "
            "their names. For one column, use skpce.fit_marginal."
        )
    check_size(
        "table", len(names), MAX_COLUMNS, "columns", "Fit groups that are independent apart."
    )
    columns = {name: _checked_column(name, table[name]) for name in names}
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"table has columns of the lengths {lengths}: pass whole rows.")
    if lengths[names[0]] < LEAST_ROWS:
        raise ValueError(
            f"table has {lengths[names[0]]} rows, which are too few to show a dependence: pass at "
            f"least {LEAST_ROWS}, or state it with skpce.copula and fit each column alone."
        )
    return columns


def _checked_column(name: str, column: Any) -> Array:
    cells = np.asarray(masked_as_nan(column))
    try:
        # Dates would pass for numbers.
        values = None if cells.dtype.kind in "Mm" else cells.astype(float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 1:
        raise TypeError(
            f"table[{name!r}] starts with {cells.ravel()[:2].astype(str).tolist()}, and is no "
            "column of numbers: leave it out, or drop the rows in which it is missing or a text."
        )
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(
            f"table[{name!r}] has {len(rows)} cells that are missing or infinite, the first in row "
            f"{rows[0]}: drop such rows, as with table.dropna()."
        )
    return values


def _fractiles(values: Array, name: str) -> Array:
    """Return the ranks as probabilities. Rounded values that tie get theirs by chance."""
    chance = np.random.default_rng(list(name.encode())).random(len(values))
    return (np.lexsort((chance, values)).argsort() + 1) / (len(values) + 1)


def _warn_of_misfit(joint: JointDistribution, scores: Array) -> None:
    """Warn if the rows still depend on one another in standard-normal space."""
    U = joint.dependence.to_standard(scores)
    n_bins = min(int(np.sqrt(len(U) / _ROWS_PER_CELL)), _MOST_BINS)
    bins = (U.argsort(axis=0).argsort(axis=0) * n_bins // len(U)).T
    p_values = {}
    for (first, rows), (second, columns) in combinations(zip(joint.names, bins, strict=True), 2):
        counts = np.bincount(n_bins * rows + columns, minlength=n_bins**2).reshape(n_bins, n_bins)
        p_values[first, second] = stats.chi2_contingency(counts).pvalue
    first, second = min(p_values, key=p_values.__getitem__)
    if p_values[first, second] < _FALSE_ALARMS / len(p_values):
        warn(
            f"No copula fits the columns {first!r} and {second!r}, so their joint extremes can be "
            "far off. Look at DependenceDisplay, and state one given the other with "
            "skpce.conditional."
        )
