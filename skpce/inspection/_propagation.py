"""The law of a model's response."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from skpce._utils import Array, RandomState, as_generator, check_size, masked_as_nan
from skpce.basis import row_blocks
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import response_html
from skpce.inspection._sampling import MAX_VALUES, check_sample_size, weighted_normal
from skpce.inspection._subject import Subject

# The density is smoothed between the quantiles at these normal scores.
_KNOTS = np.linspace(-6, 6, 97)


@dataclass(frozen=True, eq=False)
class Response:
    """The law of a response. With several outputs, every result has a last axis for them.

    Attributes
    ----------
    mean, std : float
        Exact for an expansion under its own distribution, and sampled otherwise.
    skewness, kurtosis : float
        Sampled; the kurtosis is the excess over 3. NaN for a constant.
    """

    mean: Any
    std: Any
    skewness: Any
    kurtosis: Any
    # The sorted sample and the weight up to each value, with a row for each output.
    _values: Array = field(repr=False)
    _cumulative: Array = field(repr=False)

    @property
    def relative_std(self) -> Any:
        """The coefficient of variation, ``std / abs(mean)``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.divide(self.std, np.abs(self.mean))

    def cdf(self, y: Any) -> Any:
        """Return the probability that the response is at most `y`.

        It is rough below about 1e-5, or 1e-3 with many inputs: use `fragility_curve` there.
        """
        return self._each(_cdf, y)

    def quantile(self, probability: Any) -> Any:
        """Return the value that the response stays at or below with this probability."""
        levels = np.asarray(masked_as_nan(probability), dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"probability={probability!r:.80} is not valid: pass from 0 to 1.")
        return self._each(_quantile, levels)

    def pdf(self, y: Any) -> Any:
        """Return the density at `y`, smoothed; 0 beyond the sample."""
        return self._each(_pdf, y)

    def _repr_html_(self) -> str:
        return response_html(self)

    def _each(self, function: Any, argument: Any) -> Any:
        argument = np.asarray(masked_as_nan(argument), dtype=float)
        outputs = zip(self._values, self._cumulative, strict=True)
        result = np.stack([function(argument, *output) for output in outputs], axis=-1)
        result[np.isnan(argument)] = np.nan
        return result if np.ndim(self.mean) else result[..., 0][()]


def _cdf(y: Array, values: Array, cumulative: Array) -> Array:
    return np.append(0.0, cumulative)[np.searchsorted(values, y, side="right")]


def _quantile(levels: Array, values: Array, cumulative: Array) -> Array:
    return values[np.searchsorted(cumulative, levels)]


def _pdf(y: Array, values: Array, cumulative: Array) -> Array:
    """Differentiate a smooth curve through the quantiles, which suits any tail or bound."""
    knots = np.unique(_quantile(special.ndtr(_KNOTS), values, cumulative))
    if len(knots) < 2:
        return np.where(y == knots[0], np.inf, 0.0)
    scores = np.clip(special.ndtri(_cdf(knots, values, cumulative)), _KNOTS[0], _KNOTS[-1])
    curve = PchipInterpolator(knots, scores, extrapolate=False)
    return np.nan_to_num(stats.norm.pdf(curve(y)) * curve(y, 1))


def propagate(
    model: Any,
    distribution: Any = None,
    *,
    X: Any = None,
    n_samples: int = 2**17,
    random_state: RandomState = 0,
) -> Response:
    """Return the moments, density and quantiles of a surrogate's response.

    It warns if much of the probability or the variance lies beyond the runs.

    Parameters
    ----------
    model : fitted regressor, pipeline or callable
        The surrogate. A function is called at every sample, so it must be cheap.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs; by default the model's own. Another gives a what-if study: points
        outside the support that the model was fitted on are clipped to it, with a warning.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the model was fitted to, for the warning. skpce's regressors know their own.
    n_samples : int, default=2**17
        Points of a scrambled Sobol' sequence, rounded up to a power of 2. Half are spread wider
        than the inputs and weighted, to resolve the tails.
    random_state : int, Generator, RandomState or None, default=0
        Scrambles the sequence.

    Returns
    -------
    result
        A frozen record with `mean`, `std`, `relative_std`, `skewness` and `kurtosis` (excess), and
        the methods `pdf(y)`, `cdf(y)` and `quantile(probability)`.

    Notes
    -----
    `cdf` is rough below about 1e-5, or 1e-3 with many inputs, so use `fragility_curve` there. If
    the response has point masses, read `cdf` and not `pdf`.

    For a what-if study, a plain dict means independent inputs, so give any correlation again. A
    constant cannot change, since the surrogate has never seen it vary. The warning comes if over 5%
    of the probability, or 30% of the variance, lies well beyond the runs along one direction.

    If neither the call nor an expansion has a distribution, its inputs are taken as independent,
    with laws read off its rows. It warns if the rows plainly contradict that.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import CollocationDesign, HermitePCERegressor, propagate
    >>> inputs = [stats.norm()]
    >>> X, y = CollocationDesign(4).run(lambda U: U[:, 0] ** 2, inputs)
    >>> response = propagate(HermitePCERegressor(2, distribution=inputs).fit(X, y))
    >>> print(f"{response.mean:.2f} {response.skewness:.2f} {response.quantile(0.95):.2f}")
    1.00 2.83 3.84
    """
    subject = Subject(model, distribution, X)
    rng = as_generator(random_state)
    size = check_sample_size(n_samples, subject.n_random)
    first = subject(np.zeros((subject.n_random + 1, subject.n_random)))[0]
    check_size(f"n_samples={n_samples}", size * first.size, MAX_VALUES, "outputs", "Lower it.")
    check_bulk(subject)
    U, weights = weighted_normal(size, subject.n_random, rng)
    if subject.steps:
        U, tilts = subject.steps.tilted(U)
        weights = weights * tilts / (weights @ tilts)
    blocks = row_blocks(size, 1, 2**14)
    values = np.concatenate([subject(U[rows]) for rows in blocks]).reshape(size, -1).T

    mean = values @ weights
    constant = np.ptp(values, axis=1) <= 1e-13 * np.abs(mean)
    std = np.where(constant, 0.0, np.sqrt((values - mean[:, None]) ** 2 @ weights))
    scores = (values - mean[:, None]) / np.where(constant, np.nan, std)[:, None]
    moments = [mean, std, scores**3 @ weights, scores**4 @ weights - 3]
    if subject.expansion is not None:
        coef = np.atleast_2d(subject.expansion.term_coef_)
        moments[:2] = coef[:, 0].copy(), np.linalg.norm(coef[:, 1:], axis=1)
    order = np.argsort(values, axis=1)
    cumulative = np.cumsum(weights[order], axis=1)
    values = np.take_along_axis(values, order, axis=1)
    fields: list[Any] = [one if first.ndim else float(one[0]) for one in moments]
    return Response(*[*fields, values, cumulative / cumulative[:, -1:]])
