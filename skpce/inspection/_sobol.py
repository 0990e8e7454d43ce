"""The shares of a response's variance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, RandomState, as_generator, check_size, warn
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import sobol_html
from skpce.inspection._groups import check_independent, columns_of_groups
from skpce.inspection._sampling import MAX_VALUES, Responses, check_sample_size
from skpce.inspection._shares import LARGE_ERROR, share_errors, share_offsets
from skpce.inspection._statistics import Measured
from skpce.inspection._subject import Subject
from skpce.inspection._variance_parts import (
    FAIR_OVER_ROUGH,
    VarianceParts,
    exact_parts,
    rough_size,
    sampled_parts,
)


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """Shares of the variance, in input order. With several outputs, each has a first axis for them.

    Attributes
    ----------
    names : tuple of str
        The inputs, or the groups. A field is one.
    first_order : ndarray of shape (n_inputs,)
        The share of each input alone.
    total_order : ndarray of shape (n_inputs,)
        The share of each input, with all of its interactions.
    second_order : ndarray of shape (n_inputs, n_inputs)
        The share of each pair's interaction alone. It is symmetric, with a zero diagonal, and NaN
        for groups that overlap.
    first_order_error, total_order_error : ndarray of shape (n_inputs,)
        Standard errors: the true index lies within 1.96 of them with a probability of 95%.
    includes_surrogate_error : bool
        Whether those hold the surrogate's error, besides that of sampling. They cannot for a
        function, or a regressor of another library.
    """

    names: tuple[str, ...]
    first_order: Array
    total_order: Array
    second_order: Array
    # Records of earlier releases lack some or all of these.
    first_order_error: Any = np.nan
    total_order_error: Any = np.nan
    includes_surrogate_error: bool = False

    def _repr_html_(self) -> str:
        return sobol_html(self)


def sobol_indices(
    model: Any,
    distribution: Any = None,
    *,
    groups: Mapping[str, Any] | None = None,
    X: Any = None,
    n_samples: int = 2**14,
    random_state: RandomState = 0,
) -> SobolIndices:
    """Split the variance of a surrogate's response among independent inputs.

    The indices of an expansion under its own distribution come from its coefficients. Otherwise
    they are sampled, and can be slightly negative; it warns where that sampling cannot be trusted.
    Their errors include the surrogate's own, as in `propagate`. A constant response gives NaN,
    with a warning. For dependent inputs, use `shapley_effects`.

    Parameters
    ----------
    model : fitted regressor, pipeline or callable
        The surrogate.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs, as in `propagate`. They must be independent, except within a group.
    groups : dict, optional
        Lists of inputs, by name or position. Each list is taken as one input, under its key.
        Inputs in no group get no index.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the model was fitted to, as in `propagate`.
    n_samples : int, default=2**14
        Rounded up to a power of 2. Sampling takes ``2 * n_inputs + 2`` times as many predictions.
    random_state : int, Generator, RandomState or None, default=0
        Scrambles the sample.

    Returns
    -------
    result
        A frozen record with `names`, `first_order`, `total_order`, `second_order`,
        `first_order_error`, `total_order_error` and `includes_surrogate_error`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import CollocationDesign, HermitePCERegressor, sobol_indices
    >>> inputs = {"a": stats.norm(), "b": stats.norm()}
    >>> X, y = CollocationDesign(3).run(lambda a, b: a + a * b, inputs)
    >>> indices = sobol_indices(HermitePCERegressor(2, distribution=inputs).fit(X, y))
    >>> print(indices.names, indices.first_order.round(3), indices.total_order.round(3))
    ('a', 'b') [0.5 0. ] [1.  0.5]
    """
    subject = Subject(model, distribution, X)
    rng = as_generator(random_state)
    columns = columns_of_groups(groups, subject.names)
    remedy = "Use shapley_effects, put them together with groups=, or pass the marginals alone."
    check_independent(subject.joint, columns, remedy)
    n_outputs = math.prod(subject.output_shape)
    check_sobol_size(len(columns), n_outputs)
    places = list(columns.values())
    if subject.expansion is None:
        size = check_sample_size(n_samples, 2 * max(len(columns) * n_outputs, len(subject.names)))
        parts = sampled_parts(subject, subject.responses, places, size, rng)
    else:
        check_sample_size(n_samples, 0)
        parts = exact_parts(subject.expansion, [subject.order[at] for at in places])
    check_bulk(subject)
    _warn_of_parts(parts, has_outputs=bool(subject.output_shape))

    def measure(responses: Responses, is_rough: bool) -> Measured:
        size = rough_size(len(places)) * (1 if is_rough else FAIR_OVER_ROUGH)
        return sampled_parts(subject, responses, places, size, rng).shares

    offsets, is_known = share_offsets(subject, measure, rng)
    errors = share_errors(parts.shares, offsets, subject.n_rows_of_law)
    return indices_of(columns, parts, errors, is_known, has_outputs=bool(subject.output_shape))


def check_sobol_size(n_groups: int, n_outputs: int) -> None:
    """Refuse indices whose record would be too large."""
    check_size("second_order", n_groups**2 * n_outputs, MAX_VALUES, "values", "Use fewer outputs.")


def indices_of(
    columns: Mapping[str, Array],
    parts: VarianceParts,
    errors: Array,
    includes_surrogate_error: bool,
    *,
    has_outputs: bool,
) -> SobolIndices:
    """Return the record of some groups' parts, whose `shares` have these errors."""
    n_columns = max(at.max() for at in columns.values()) + 1
    members = np.array([np.isin(np.arange(n_columns), at) for at in columns.values()])
    second = np.where(members @ members.T, np.nan, parts.second)
    second[:, np.arange(len(columns)), np.arange(len(columns))] = 0.0
    variance = np.where(parts.is_constant, np.nan, parts.variance)
    shares = [(part.T / variance).T for part in (parts.first, parts.total, second)]
    errors = np.where(parts.is_constant[:, None], np.nan, errors)
    first, total, second, first_error, total_error = (
        one if has_outputs else one[0] for one in (*shares, *np.hsplit(errors, 2))
    )
    return SobolIndices(
        tuple(columns), first, total, second, first_error, total_error, includes_surrogate_error
    )


def _warn_of_parts(parts: VarianceParts, has_outputs: bool) -> None:
    """Warn of a constant response, and of one that the sample does not do justice to."""
    if parts.is_constant.any():
        warn(
            f"{_subject(parts.is_constant, has_outputs)} constant, so there is no variance to "
            "share: the indices are NaN."
        )
    largest = parts.shares.errors.max(axis=1)
    if (is_unsure := (parts.is_erratic | (largest > LARGE_ERROR)) & ~parts.is_constant).any():
        warn(
            f"{_subject(is_unsure, has_outputs)} sampled poorly, with standard errors of up to "
            f"{largest[is_unsure].max():.2g}, so the indices cannot be trusted. Raise n_samples. "
            "If a few extreme points make most of the variance, analyse the response's logarithm, "
            "or fit an expansion, whose indices need no sampling."
        )


def _subject(applies: Array, has_outputs: bool) -> str:
    """Return the start of a sentence about the response, or about these of its outputs."""
    if not has_outputs:
        return "The response is"
    outputs = np.flatnonzero(applies).tolist()
    listed = ", ".join(map(str, outputs[:10])) + f" and {len(outputs) - 10:,} more" * (
        len(outputs) > 10
    )
    return f"Output {listed} is" if len(outputs) == 1 else f"Outputs {listed} are"
