"""The shares of a response's variance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, RandomState, as_generator, check_size, warn
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import sobol_html
from skpce.inspection._groups import check_independent, columns_of_groups
from skpce.inspection._sampling import MAX_VALUES, check_sample_size
from skpce.inspection._subject import Subject
from skpce.inspection._variance_parts import exact_parts, sampled_parts

# A standard deviation below this share of the mean is round-off.
_ROUND_OFF = 1e-12
# Past this standard error, a ranking of the inputs is guesswork.
_LARGE_ERROR = 0.05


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
        The standard errors of sampling; 0 where the indices are exact.
    """

    names: tuple[str, ...]
    first_order: Array
    total_order: Array
    second_order: Array
    # Records of version 0.2.0 have none.
    first_order_error: Any = np.nan
    total_order_error: Any = np.nan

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

    The indices are exact for an expansion under its own distribution. Otherwise they are sampled,
    and can be slightly negative; it warns where their standard errors are large, or cannot be
    trusted. A constant response gives NaN, with a warning.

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
        `first_order_error` and `total_order_error`.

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
    check_independent(subject.joint, columns)
    first = subject(np.zeros((subject.n_random + 1, subject.n_random)))[0]
    n_groups = len(columns)
    check_size("second_order", n_groups**2 * first.size, MAX_VALUES, "values", "Use fewer outputs.")
    if subject.expansion is None:
        size = check_sample_size(n_samples, 2 * max(n_groups * first.size, len(subject.names)))
        parts = sampled_parts(subject, list(columns.values()), size, rng)
    else:
        check_sample_size(n_samples, 0)
        parts = exact_parts(subject.expansion, [subject.order[at] for at in columns.values()])
    check_bulk(subject)
    is_constant = np.sqrt(parts.variance) <= _ROUND_OFF * np.abs(parts.mean)
    if is_constant.any():
        warn(
            f"{_subject(is_constant, first.ndim)} constant, so there is no variance to share: the "
            "indices are NaN."
        )
    members = np.array([np.isin(np.arange(len(subject.names)), at) for at in columns.values()])
    parts.second[:, members @ members.T] = np.nan
    parts.second[:, np.arange(n_groups), np.arange(n_groups)] = 0.0
    variance = np.where(is_constant, np.nan, parts.variance)
    shares = [
        (part.T / variance).T for part in (parts.first, parts.total, parts.second, *parts.errors)
    ]
    largest = np.maximum(*shares[3:]).max(axis=1)
    if (is_unsure := (parts.is_erratic & ~is_constant) | (largest > _LARGE_ERROR)).any():
        warn(
            f"{_subject(is_unsure, first.ndim)} sampled poorly, with standard errors of up to "
            f"{largest[is_unsure].max():.2g}, so the indices cannot be trusted. Raise n_samples. "
            "If a few extreme points make most of the variance, analyse the response's logarithm, "
            "or fit an expansion, whose indices are exact."
        )
    return SobolIndices(tuple(columns), *(share if first.ndim else share[0] for share in shares))


def _subject(applies: Array, has_outputs: int) -> str:
    """Return the start of a sentence about the response, or about these of its outputs."""
    if not has_outputs:
        return "The response is"
    outputs = np.flatnonzero(applies).tolist()
    listed = ", ".join(map(str, outputs[:10])) + f" and {len(outputs) - 10:,} more" * (
        len(outputs) > 10
    )
    return f"Output {listed} is" if len(outputs) == 1 else f"Outputs {listed} are"
