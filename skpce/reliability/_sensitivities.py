"""The derivatives of the reliability index by the inputs' means and standard deviations.

A change of a law moves each point, and so its margin g. The probability then changes by what
crosses the limit surface: dP = -E[delta(g) dg]. The delta is a band of the sample about g = 0.
Unlike the score function, this holds where a bound of the support moves, too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from skpce._utils import Array, Report, Table, as_html, as_text, number, one_thread
from skpce.basis import row_blocks
from skpce.distributions import Steps, input_laws, moments_of, score_rates
from skpce.rare_events import safe_side
from skpce.reliability._given_evidence import log_rates
from skpce.reliability._result import ReliabilityResult

# The band holds this share of the probability. A wider one is biased, and a thinner one noisy.
_BAND = 0.5
# The least and the most points of the sample, and the most values that its gradients may compute.
_N_POINTS = (6000, 100_000)
_N_VALUES = 2 * 10**7
# In standard deviations: the step of the differences.
_STEP = 0.02
# The surrogate's standard error of a derivative, as a share of the largest, for each unit of the
# interval's relative half-width. It was set so that these errors cover the truth in the benchmarks.
_SURROGATE_ERROR = 0.3
# A standard error past this share of the largest derivative gets a remark.
_ROUGH = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivities:
    """The derivatives of a reliability index, in the order of the inputs.

    Attributes
    ----------
    names : tuple of str
        The inputs. A field is one.
    mean, std : ndarray of shape (n_inputs,)
        The derivatives by each input's mean and by its standard deviation, per unit of the input.
    mean_error, std_error : ndarray of shape (n_inputs,)
        Their standard errors, of sampling and of the surrogate.
    input_std : ndarray of shape (n_inputs,)
        The inputs' standard deviations. Multiply by them to compare one input with another.
    reasons : dict
        For each input whose derivatives are NaN, why.
    """

    names: tuple[str, ...]
    mean: Array
    std: Array
    mean_error: Array
    std_error: Array
    input_std: Array
    reasons: dict[str, str]

    def summary(self) -> str:
        """Return them as plain text.

        Returns
        -------
        str
        """
        return as_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        return ["Sensitivities of the reliability index", *sensitivities_part(self)]


def sensitivities_part(result: Sensitivities) -> Report:
    """Return their table, and how to read it."""
    rows = [["Input", "By the mean", "By the std", "Mean + 1 std", "Std + 10%"]]
    for at, name in enumerate(result.names):
        if name not in result.reasons:
            pairs = (result.mean[at], result.mean_error[at]), (result.std[at], result.std_error[at])
            changes = result.input_std[at] * np.array([result.mean[at], result.std[at] / 10])
            cells = [f"{value:+z.3g} +/- {error:.1g}" for value, error in pairs]
            rows.append([name, *cells, *(number(change, "+z.3f") for change in changes)])
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in result.reasons.items():
        names_by_reason.setdefault(reason, []).append(name)
    notes = [
        f"No derivative for {', '.join(names)} ({why})." for why, names in names_by_reason.items()
    ]
    if len(rows) == 1:
        return [*notes]
    key = (
        "The first two columns are derivatives per unit of the input, with their standard errors. "
        "The others are the changes in the index that follow from them."
    )
    largest = np.nanmax(np.abs([result.mean, result.std]) * result.input_std)
    if np.nanmax([result.mean_error, result.std_error] * result.input_std) > _ROUGH * largest:
        key += " These are rough, as they are after a verdict, a short study or across a jump."
    return [Table(rows, n_left=1), key, *notes]


def sensitivities_of(result: ReliabilityResult) -> Sensitivities:
    """Return those of a study, from its surrogate."""
    result = result.governing
    index = result.reliability_index
    joint = result.distribution
    region = result.region
    laws = input_laws(joint)
    rare = stats.norm.cdf(index if region.is_safe else -index)
    scaled, errors = np.full((2, 2, len(laws)), np.nan)
    reasons = dict.fromkeys(laws, "the study found no limit surface")
    if rare and (region.mixture or Steps(joint).is_discrete):
        reasons = {}
        with one_thread():
            rates_of = _by_weights(result) if result.posterior else _by_band(result)
            for at, name in enumerate(laws):
                if isinstance(rates := rates_of(name), str):
                    reasons[name] = rates
                else:
                    scaled[:, at], errors[:, at] = rates
        # From the rate at which the logarithm of the rare probability falls, to that of the index.
        factor = rare / stats.norm.pdf(index)
        scaled *= -factor if region.is_safe else factor
        errors *= factor
        doubt = min(np.ptp(result.confidence_interval) / (2 * rare), 1.0)
        largest = np.fmax.reduce(np.abs(scaled), axis=None)
        errors = np.hypot(errors, _SURROGATE_ERROR * doubt * largest)
    stds = np.array([moments_of(law)[1] for law in laws.values()])
    return Sensitivities(
        names=tuple(laws),
        mean=scaled[0] / stds,
        std=scaled[1] / stds,
        mean_error=errors[0] / stds,
        std_error=errors[1] / stds,
        input_std=stds,
        reasons=reasons,
    )


def _by_band(result: ReliabilityResult) -> Callable[[str], Array | str]:
    """Return a function for an input's rates and their errors, or else for why it has none."""
    U, pulls, relative_noise = _band(result)

    def rates_of(name: str) -> Array | str:
        if isinstance(rates := score_rates(result.distribution, name, U), str):
            return rates
        terms = np.einsum("mpi,pi->mp", rates, pulls)
        sums = terms.sum(axis=1)
        spread = np.linalg.norm(terms - sums[:, None] / max(len(U), 1), axis=1)
        return np.array([sums, np.hypot(spread, relative_noise * sums)])

    return rates_of


def _by_weights(result: ReliabilityResult) -> Callable[[str], Array | str]:
    """Return the same given evidence, which a change of the prior weighs anew."""

    def rates_of(name: str) -> Array | str:
        failures = result.region.failures
        assert failures is not None and result.posterior is not None
        rates = log_rates(
            result.distribution, name, failures, result.posterior.points[: 2 * len(failures)]
        )
        return rates if isinstance(rates, str) else rates * [[-1], [1]]

    return rates_of


def _band(result: ReliabilityResult) -> tuple[Array, Array, float]:
    """Return points about the limit surface, and their gradients in the scores, with weights.

    The weights make the sum a share of the probability. The last value is their relative noise.
    """
    joint = result.distribution
    region = result.region
    rng = np.random.default_rng(0)
    if region.mixture is None:
        return np.empty((0, joint.n_random)), np.empty((0, joint.n_random)), 0.0
    width = len(joint.names) + result.outputs.shape[1]
    U = region.mixture.sample(int(np.clip(_N_VALUES // width, *_N_POINTS)), rng)
    weights = region.mixture.weights(U)
    margins = _rare_margins(result, U)
    order = np.argsort(np.abs(margins))
    n_near = np.searchsorted(np.cumsum(weights[order]), _BAND * weights[margins <= 0].sum())
    band = order[:n_near]
    half_width = abs(margins[order[n_near]]) + 1e-300
    # Both the derivative and the probability are averages over the levels of g in the band.
    inside = weights * np.clip(0.5 - margins / (2 * half_width), 0, 1)
    shares = np.zeros(len(U))
    shares[band] = weights[band] / weights[band].sum()
    noise = float(np.linalg.norm(shares - inside / inside.sum()))

    n_most = max(_N_VALUES // (width * joint.n_random), 300)
    used = rng.permutation(band)[:n_most]
    gradients = np.zeros((len(used), joint.n_random))
    scores = joint.dependence.to_scores(U[used])
    for place in set(range(joint.n_random)).difference(Steps(joint).with_atoms):
        # Steps to either side by turns, so that curvature cancels at no further cost.
        sides = 1 - 2 * (np.arange(len(used)) % 2)
        stepped = scores.copy()
        stepped[:, place] += sides * _STEP
        moved = _rare_margins(result, joint.dependence.to_standard(stepped))
        gradients[:, place] = sides * (moved - margins[used]) / _STEP
    density = weights[band].sum() / (2 * half_width * inside.sum())
    return U[used], gradients * (density * weights[used] / weights[used].sum())[:, None], noise


def _rare_margins(result: ReliabilityResult, U: Array) -> Array:
    """Return values that are at most 0 in the rare event, by the study's surrogate."""
    joint = result.distribution
    region = result.region
    margins = np.empty(len(U))
    for rows in row_blocks(len(U), len(joint.names) + result.outputs.shape[1], 2**22):
        X = joint.from_standard(U[rows])
        outputs = result.estimator.predict(X).reshape(len(X), -1) - region.levels
        # A pole is an edge of the region too, so the margin must pass through 0 there.
        bounded = outputs / (1 + (outputs / region.pole_scales) ** 2)
        margins[rows] = result.with_breakdown(X, result.margins(bounded))
    return safe_side(margins) if region.is_safe else margins
