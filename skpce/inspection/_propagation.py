"""The law of a model's response."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from skpce._utils import Array, RandomState, as_generator, check_size, masked_as_nan, warn
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import response_html
from skpce.inspection._doubt import past_sampling
from skpce.inspection._law import SCORES, LawAnalysis
from skpce.inspection._sampling import MAX_VALUES, check_sample_size
from skpce.inspection._statistics import MEAN, QUANTILES, STD, measured
from skpce.inspection._subject import Subject

# The density is smoothed between the quantiles at these normal scores.
_KNOTS = np.linspace(-6, 6, 97)
# A tail probability is unresolved if fewer points lie in that tail, unless it is negligible.
_LEAST_POINTS = 20
_NEGLIGIBLE = 1e-9
# A quantile depends on the shape of a law, besides its mean and its deviation.
_QUANTILE_MARGIN = 1.3


@dataclass(frozen=True, eq=False)
class Response:
    """The law of a response. With several outputs, every result has a last axis for them.

    Attributes
    ----------
    mean, std : float
        Exact for an expansion under its own distribution, and sampled otherwise.
    skewness, kurtosis : float
        Sampled; the kurtosis is the excess over 3. NaN for a constant.
    mean_interval, std_interval : (float, float)
        95% intervals for those of the true response, as (lower, upper).
    includes_surrogate_error : bool
        Whether the intervals hold the surrogate's error, besides that of sampling. They cannot for
        a function, or a regressor of another library.
    """

    mean: Any
    std: Any
    skewness: Any
    kurtosis: Any
    # The sorted sample and the weight up to each value, with a row for each output.
    _values: Array = field(repr=False)
    _cumulative: Array = field(repr=False)
    # Records of earlier releases have none of the rest.
    mean_interval: tuple[Any, Any] = (np.nan, np.nan)
    std_interval: tuple[Any, Any] = (np.nan, np.nan)
    includes_surrogate_error: bool = False
    # What to add to the quantiles at `SCORES` for their intervals: (2, n_outputs, n_scores).
    _offsets: Array | float = field(default=np.nan, repr=False)

    @property
    def relative_std(self) -> Any:
        """The coefficient of variation, ``std / abs(mean)``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.divide(self.std, np.abs(self.mean))

    def cdf(self, y: Any) -> Any:
        """Return the probability that the response is at most `y`.

        The sample follows both tails to about 1e-9. A warning tells where it has fallen short.
        """
        probability = self._each(_cdf, y)
        self._warn_if_unresolved(probability)
        return probability

    def quantile(self, probability: Any) -> Any:
        """Return the value that the response stays at or below with this probability."""
        return self._each(_quantile, _checked_levels(probability))

    def quantile_interval(self, probability: Any) -> tuple[Any, Any]:
        """Return the 95% interval of `quantile`, as (lower, upper); infinite if unknown."""
        quantile = self.quantile(probability)
        lower, upper = quantile + self._offsets_at(_checked_levels(probability))
        return lower, upper

    def pdf(self, y: Any) -> Any:
        """Return the density at `y`, smoothed; 0 beyond the sample."""
        return self._each(_pdf, y)

    def _repr_html_(self) -> str:
        return response_html(self)

    def _offsets_at(self, levels: Array) -> Array:
        """Return those of the quantiles, of shape (2, *levels.shape), and any axis of outputs."""
        offsets = np.broadcast_to(self._offsets, (2, len(self._values), len(SCORES)))
        scores = special.ndtri(levels)
        ends = [
            [np.interp(scores, SCORES, output, unknown, unknown) for output in end]
            for end, unknown in zip(offsets, (-np.inf, np.inf), strict=True)
        ]
        # Between a finite offset and an infinite one, the interpolation may give NaN.
        found = np.moveaxis(np.array(ends), 1, -1)
        if np.ndim(self._offsets):
            found[0][np.isnan(found[0])] = -np.inf
            found[1][np.isnan(found[1])] = np.inf
        return found if np.ndim(self.mean) else found[..., 0]

    def _warn_if_unresolved(self, probability: Any) -> None:
        """Warn of a probability that rests on a few points of the sample, and is not negligible."""
        by_output = np.reshape(probability, (-1, len(self._values))).T
        for found, cumulative in zip(by_output, self._cumulative, strict=True):
            lowest = cumulative[_LEAST_POINTS]
            highest = 1 - cumulative[-_LEAST_POINTS - 1]
            for tails, least in ((found, lowest), (1 - found, highest)):
                if least > _NEGLIGIBLE and ((tails > 0) & (tails < least)).any():
                    warn(
                        f"The sample does not resolve a tail probability below {least:.1g}: raise "
                        "n_samples, or use fragility_curve."
                    )
                    return

    def _each(self, function: Any, argument: Any) -> Any:
        argument = np.asarray(masked_as_nan(argument), dtype=float)
        outputs = zip(self._values, self._cumulative, strict=True)
        result = np.stack([function(argument, *output) for output in outputs], axis=-1)
        result[np.isnan(argument)] = np.nan
        return result if np.ndim(self.mean) else result[..., 0][()]


def _checked_levels(probability: Any) -> Array:
    levels = np.asarray(masked_as_nan(probability), dtype=float)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError(f"probability={probability!r:.80} is not valid: pass from 0 to 1.")
    return levels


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
    """Return the moments, density and quantiles of a surrogate's response, with intervals.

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
        Points of a scrambled Sobol' sequence, rounded up to a power of 2. Half are moved into the
        tails of the response, and weighted.
    random_state : int, Generator, RandomState or None, default=0
        Scrambles the sequence.

    Returns
    -------
    result
        A frozen record with `mean`, `std`, `relative_std`, `skewness`, `kurtosis` (excess),
        `mean_interval`, `std_interval` and `includes_surrogate_error`, and the methods `pdf(y)`,
        `cdf(y)`, `quantile(probability)` and `quantile_interval(probability)`.

    Notes
    -----
    The 95% intervals hold the surrogate's error as well as that of sampling, if the model is one of
    skpce's regressors or studies, also at the end of a pipeline or inside a search. Finding that
    error takes a second or a few. If the response has point masses, read `cdf` and not `pdf`.

    For a what-if study, a plain dict means independent inputs, so give any correlation again. A
    constant cannot change, since the surrogate has never seen it vary. The warning comes if over 5%
    of the probability, or 30% of the variance, lies well beyond the runs along one direction.

    If neither the call nor an expansion has a distribution, its inputs are taken as independent,
    with laws read off its rows. The intervals then allow for the chance in those rows, and it
    warns if they are plainly dependent.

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
    shape = subject.output_shape
    check_size(
        f"n_samples={n_samples}", size * math.prod(shape), MAX_VALUES, "outputs", "Lower it."
    )
    check_bulk(subject)
    analysis = LawAnalysis.of(subject, rng)
    sample = analysis.sampler(size, rng)
    values = analysis.values_at(sample)
    found, errors = measured(values, sample, SCORES)
    values = values.T
    weights = sample.weights

    std = np.where(found[:, STD], found[:, STD], np.nan)
    scores = (values - found[:, [MEAN]]) / std[:, None]
    skewness = scores**3 @ weights
    kurtosis = scores**4 @ weights - 3
    if subject.expansion is not None:
        coef = np.atleast_2d(subject.expansion.term_coef_)
        found[:, MEAN] = coef[:, 0]
        found[:, STD] = np.linalg.norm(coef[:, 1:], axis=1)
        errors[:, [MEAN, STD]] = 0.0
    errors = np.hypot(errors, _errors_of_one_row(found, kurtosis) / np.sqrt(subject.n_rows_of_law))
    offsets = past_sampling(analysis.offsets(rng), errors)
    ends = found + offsets
    order = np.argsort(values, axis=1)
    cumulative = np.cumsum(weights[order], axis=1)
    like_response = partial(_like_response, shape)
    return Response(
        mean=like_response(found[:, MEAN]),
        std=like_response(found[:, STD]),
        skewness=like_response(skewness),
        kurtosis=like_response(kurtosis),
        _values=np.take_along_axis(values, order, axis=1),
        _cumulative=cumulative / cumulative[:, -1:],
        mean_interval=tuple(map(like_response, ends[:, :, MEAN])),
        std_interval=tuple(map(like_response, ends[:, :, STD].clip(0))),
        includes_surrogate_error=analysis.includes_surrogate_error,
        _offsets=offsets[:, :, QUANTILES],
    )


def _errors_of_one_row(statistics: Array, kurtosis: Array) -> Array:
    """Return the errors that come of reading the inputs' laws off rows, times the root of those."""
    std = statistics[:, [STD]]
    # Rows seldom show all of a tail, so this is at least what a normal response would give.
    of_log_std = np.sqrt(np.fmax(kurtosis, 0.0) + 2)[:, None] / 2
    distances = statistics[:, QUANTILES] - statistics[:, [MEAN]]
    return np.hstack(
        [std, std * of_log_std, _QUANTILE_MARGIN * np.hypot(std, distances * of_log_std)]
    )


def _like_response(shape: tuple[int, ...], by_output: Array) -> Any:
    return by_output.copy() if shape else float(by_output[0])
