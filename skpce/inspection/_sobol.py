"""The shares of a response's variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._checks import as_generator, check_size
from skpce._frames import columns_by_input
from skpce._typing import Array, RandomState
from skpce._warn import warn
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import sobol_html
from skpce.inspection._sampling import MAX_VALUES, check_sample_size, spread_normal
from skpce.inspection._subject import Subject
from skpce.surrogates import ExpansionRegressor

# A standard deviation below this share of the mean is round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """Shares of the variance, in input order. With several outputs, each has a first axis for them.

    Attributes
    ----------
    names : tuple of str
        The inputs. A field is one.
    first_order : ndarray of shape (n_inputs,)
        The share of each input alone.
    total_order : ndarray of shape (n_inputs,)
        The share of each input, with all of its interactions.
    second_order : ndarray of shape (n_inputs, n_inputs)
        The share of each pair's interaction alone. It is symmetric, with a zero diagonal.
    """

    names: tuple[str, ...]
    first_order: Array
    total_order: Array
    second_order: Array

    def _repr_html_(self) -> str:
        return sobol_html(self)


def sobol_indices(
    model: Any,
    distribution: Any = None,
    *,
    X: Any = None,
    n_samples: int = 2**14,
    random_state: RandomState = 0,
) -> SobolIndices:
    """Split the variance of a surrogate's response among independent inputs.

    The indices are exact for an expansion under its own distribution. Otherwise they are sampled,
    to about 0.005, and can be slightly negative. A constant response gives NaN, with a warning.

    Parameters
    ----------
    model : fitted regressor, pipeline or callable
        The surrogate.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs, as in `propagate`. They must be independent.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the model was fitted to, as in `propagate`.
    n_samples : int, default=2**14
        Rounded up to a power of 2. Sampling takes ``2 * n_inputs + 2`` times as many predictions.
    random_state : int, Generator, RandomState or None, default=0
        Scrambles the sample.

    Returns
    -------
    result
        A frozen record with `names`, `first_order`, `total_order` and `second_order`.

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
    subject, rng = Subject(model, distribution, X), as_generator(random_state)
    if subject.joint is not None and subject.joint.is_correlated:
        raise ValueError(
            "distribution has correlated inputs, whose Sobol indices are not shares of the "
            "variance: each would include what its input shares with the others. For the indices "
            "of independent inputs, pass the marginals alone as distribution."
        )
    first = subject(np.zeros((subject.n_random + 1, subject.n_random)))[0]
    inputs = columns_by_input(subject.names)
    groups, n_inputs = [np.atleast_1d(at) for at in inputs.values()], len(inputs)
    check_size("second_order", n_inputs**2 * first.size, MAX_VALUES, "values", "Use fewer outputs.")
    if subject.expansion is None:
        size = check_sample_size(n_samples, 2 * max(n_inputs * first.size, len(subject.names)))
        mean, variance, *parts = _sampled(subject, groups, size, rng)
    else:
        check_sample_size(n_samples, 0)
        mean, variance, *parts = _from_coefficients(
            subject.expansion, [subject.order[at] for at in groups]
        )
    check_bulk(subject)
    constant = np.sqrt(variance) <= _ROUND_OFF * np.abs(mean)
    if constant.any():
        warn("The response is constant, so it has no variance to share: its indices are NaN.")
    parts[2][:, np.arange(n_inputs), np.arange(n_inputs)] = 0.0
    shares = [(part.T / np.where(constant, np.nan, variance)).T for part in parts]
    return SobolIndices(tuple(inputs), *(share if first.ndim else share[0] for share in shares))


def _from_coefficients(expansion: ExpansionRegressor, groups: list[Array]) -> list[Array]:
    """Return the mean, the variance, and its first-order, total and second-order parts."""
    coef = np.atleast_2d(expansion.coef_)
    squares = coef[:, 1:] ** 2
    present = np.column_stack([expansion.multi_indices_[1:, at].any(axis=1) for at in groups])
    alone, paired = (present.sum(axis=1) == size for size in (1, 2))
    pairs = present[paired].astype(float)
    second = np.array([pairs.T * output @ pairs for output in squares[:, paired]])
    first = squares[:, alone] @ present[alone]
    return [coef[:, 0], squares.sum(axis=1), first, squares @ present, second]


def _sampled(
    subject: Subject, groups: list[Array], size: int, rng: np.random.Generator
) -> list[Array]:
    """Return the same by swapping each input's columns between two samples, A and B."""
    halves = np.hsplit(spread_normal(size, 2 * subject.n_random, rng), 2)
    weights = np.full(size, 1 / size)
    if subject.steps:
        halves, tilts = map(list, zip(*map(subject.steps.tilted, halves), strict=True))
        weights = tilts[0] * tilts[1] / (tilts[0] @ tilts[1])
    A, B = (subject.from_standard(half) for half in halves)

    def predict(X: Array) -> Array:
        return subject.predict(X).reshape(size, -1).T

    def changes(base: Array, other: Array, values: Array) -> Array:
        """Return what swapping each input does, with shape (n_outputs, n_inputs, size)."""
        result = np.zeros((len(values), len(groups), size))
        for place, columns in enumerate(groups):
            if (base[:, columns] != other[:, columns]).any():
                swapped = base.copy()
                swapped[:, columns] = other[:, columns]
                result[:, place] = predict(swapped) - values
        return result

    at_a, at_b = predict(A), predict(B)
    from_a, from_b = changes(A, B, at_a), changes(B, A, at_b)
    mean = (at_a + at_b) @ weights / 2
    variance = ((at_a - mean[:, None]) ** 2 + (at_b - mean[:, None]) ** 2) @ weights / 2
    # Products of differences alone: an input that does nothing gets exactly 0.
    first = ((from_a - from_b) * (at_b - at_a)[:, None]) @ weights / 2
    total = (from_a**2 + from_b**2) @ weights / 4
    first -= total
    second = from_a * weights @ from_b.transpose(0, 2, 1)
    return [mean, variance, first, total, (second + second.transpose(0, 2, 1)) / 2]
