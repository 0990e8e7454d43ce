"""A law from test results, which allows for how few they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import (
    Array,
    Report,
    Table,
    UpgradeMixin,
    as_html,
    as_text,
    recorded_warnings,
    warn,
)
from skpce.distributions._best_fit import best_fit, bic_of, is_refuted
from skpce.distributions._kinds import FITTED_KINDS, FURTHER_KINDS, KINDS, check_kind
from skpce.distributions._posterior import plausible_laws
from skpce.distributions._predictive import PredictiveLaw, results_behind
from skpce.distributions._scores import quiet
from skpce.distributions._test_results import LEAST_VALUES, Results

_DEFAULT_KINDS = ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "gamma", "frechet")
_PROBABILITIES = (1e-4, 1e-2, 0.05, 0.95, 0.99, 0.9999)
# A third parameter must lower the BIC by this, which is positive evidence (Kass and Raftery 1995).
_CLEAR_GAIN = 2.0
# Fewer results cannot clearly call for a third parameter.
_LEAST_FOR_FURTHER_KINDS = 20
# A kind with less weight than this moves no probability that a study could find.
_LEAST_WEIGHT = 1e-6
# A result is a stray if so many results would include one as far out with less than this chance.
_IMPLAUSIBLE = 1e-3
# With more than this share of values below 0, a quantity plainly takes either sign.
_STRAY_SHARE = 0.1


@dataclass(frozen=True)
class FittedKind:
    """The likeliest law of one kind.

    Attributes
    ----------
    law : frozen scipy.stats distribution
        The law.
    bic : float
        Its Bayesian information criterion. Lower is better, and a gap below 6 is weak evidence.
    quantiles : dict
        Its values by probability, from 1e-4 to 0.9999.
    """

    law: Any
    bic: float
    quantiles: dict[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class MarginalFit(UpgradeMixin):
    """What `fit_marginal` returns.

    Attributes
    ----------
    law : distribution
        The predictive law, to be used as an input. It has the methods of a frozen SciPy law.
    kind : str
        The kind that fits best.
    candidates : dict
        For each kind, the best first, a record of its likeliest `law`, `bic` and far `quantiles`.
    data : ndarray
        The exact values, in rising order.
    censored : ndarray of shape (n_censored, 2)
        The lower and the upper bound of each other result.
    """

    law: Any
    kind: str
    candidates: dict[str, FittedKind]
    data: Array
    censored: Array

    @property
    def n_results(self) -> int:
        """How many results there are, exact or censored."""
        return len(self.data) + len(self.censored)

    @property
    def weights(self) -> dict[str, float]:
        """Each kind's share of the predictive law."""
        return _weights(self.candidates)

    def summary(self) -> str:
        """Return the candidates as plain text for a report.

        Returns
        -------
        str
        """
        return as_text(self._report())

    def __repr__(self) -> str:
        return f"MarginalFit(kind={self.kind!r}, candidates={list(self.candidates)})"

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        rows = [["Kind", "BIC", "Weight", *(f"{100 * p:g}%" for p in _PROBABILITIES)]]
        for (kind, one), weight in zip(self.candidates.items(), self.weights.values(), strict=True):
            quantiles = (f"{x:.4g}" for x in one.quantiles.values())
            rows.append([kind, f"{one.bic:.1f}", f"{weight:.2f}", *quantiles])
        stated = np.append(self.data, self.censored[np.isfinite(self.censored)])
        note = (
            f"The data reach from {stated.min():.4g} to {stated.max():.4g}, and the tails beyond "
        )
        note += "are a guess."
        if results_behind(self.law):
            rows.append(["predictive", "", "", *(f"{x:.4g}" for x in self.law.ppf(_PROBABILITIES))])
            note += (
                " Each kind's row is its best fit. The predictive law allows for the doubt in the "
                "parameters, and between the kinds. More results would narrow it."
            )
        censored = f", of which {len(self.censored)} are censored" * bool(len(self.censored))
        title = f"Laws fitted to {self.n_results} results{censored}, and their quantiles"
        return [title, Table(rows, n_left=1), note]


def fit_marginal(data: Any, kinds: Sequence[str] | str | None = None) -> MarginalFit:
    """Return the law of an input from test results, allowing for how few they are.

    A few dozen results settle neither a law's parameters nor its kind, while a failure probability
    hangs on its tails. So the result's `law` is *predictive*: it is the law of one more result,
    averaged over all the parameters and kinds that the data allow. It is wider than the best fit,
    and approaches that as the results grow in number.

    Parameters
    ----------
    data : array-like of shape (n_results,), or scipy.stats.CensoredData
        At least 5 independent results. `CensoredData` also holds run-outs, values below a
        detection limit, and values that are known to lie in a range.
    kinds : str or sequence of str, optional
        Any kinds of `marginal`; "weibull3" and "lognormal3", which start at an unknown threshold;
        and "gev", the generalised extreme-value law of yearly maxima. The default is "normal",
        "gumbel" and "gumbel_min", and for positive data "lognormal", "weibull", "gamma" and
        "frechet", which start at 0. It adds any of the three others that lowers the BIC by more
        than 2, and keeps the law of positive data positive. Kinds with two bounds are tried only
        on request.

    Returns
    -------
    MarginalFit
        A frozen record of the predictive `law`, the best `kind`, and the `candidates`. Those map
        each kind, the best first, to a record of its best-fit `law`, its `bic` and its far
        `quantiles`. ``summary()`` tabulates them, and `ProbabilityPlotDisplay` draws them.

    Notes
    -----
    Each kind is fitted by maximum likelihood, and weighs ``exp(-BIC / 2)``. If even the best one
    plainly does not fit, there is a warning. For the normal kind alone, the predictive law is
    Student's t, as in Annex D of EN 1990.

    A single 0 rules out the kinds that hold only positive values, so drop it if it stands for a
    missing result. NaN and masked values are refused.

    Examples
    --------
    >>> from skpce import fit_marginal
    >>> cubes = [38.2, 41.5, 36.9, 44.1, 39.8, 35.4, 40.6, 47.3, 38.9, 42.0]
    >>> fit = fit_marginal(cubes, "lognormal")
    >>> print(f"{fit.law.ppf(0.001):.1f} {fit.candidates['lognormal'].law.ppf(0.001):.1f}")
    27.5 31.4
    """
    return fit_results("data", data, kinds)


def fit_results(argument: str, data: Any, kinds: Any) -> MarginalFit:
    """Do what `fit_marginal` does. Messages call the data `argument`."""
    results = Results.of(argument, data)
    strays = _strays(argument, results)
    if len(strays):
        warn(
            f"{argument} has {strays[0]:g}, which lies far beyond all the other results and bends "
            "both tails of the law. Check it for a slip or another unit. If it is a real but "
            "different event, fit the rest and use skpce.mixture."
        )
    return _fitted(argument, results, kinds, is_suspect=bool(len(strays)))


def _strays(argument: str, results: Results) -> Array:
    """Return the least and the greatest result, as far as the others make them implausible."""
    values = results.values
    strays = []
    for end in (0, -1) if len(values) > LEAST_VALUES and not len(results.ranges) else ():
        others = np.delete(values, end)
        if np.abs(others - values[end]).min() > np.ptp(others) > 0:
            with quiet(), recorded_warnings():
                law = _fitted(argument, Results.of(argument, others), None, is_suspect=True).law
            chance = len(values) * min(law.cdf(values[end]), law.sf(values[end]))
            # A value at or below 0 among positive ones has a warning of its own.
            if chance < _IMPLAUSIBLE and values[end] > law.support()[0]:
                strays.append(values[end])
    return np.array(strays)


def _fitted(argument: str, results: Results, kinds: Any, is_suspect: bool) -> MarginalFit:
    """Return the fit. If a result `is_suspect`, no third parameter is sought to explain it."""
    if kinds is None:
        candidates = _default_candidates(argument, results, is_suspect)
    else:
        candidates = _candidates(_given_kinds(argument, kinds, results), results)
    if not candidates:
        raise ValueError(
            f"No law of kinds={kinds!r:.80} fits {argument}: pass None for the usual ones."
        )
    candidates = dict(sorted(candidates.items(), key=lambda pair: pair[1].bic))
    best_kind, best = next(iter(candidates.items()))
    weights = {name: share for name, share in _weights(candidates).items() if share > _LEAST_WEIGHT}
    is_positive = all(FITTED_KINDS[name].starts_at_zero for name in weights) or (
        kinds is None and bool(results.upper_bounds.min() > 0)
    )
    with quiet():
        condensed = results.condensed()
        mixtures = []
        for name, weight in weights.items():
            laws, shares = plausible_laws(name, candidates[name].law, condensed)
            mixtures.append((laws, shares * weight / sum(weights.values())))
        law = PredictiveLaw(mixtures, best.law, is_positive, len(results))
        is_misfit = is_refuted(best.law, results)
    if is_misfit and not is_suspect:
        remedy = "Pass kinds=None for a wider search, and look" if kinds is not None else "Look"
        warn(
            f"No kind fits {argument}; the best is {best_kind!r}, whose far quantiles can be far "
            f"off. {remedy} at ProbabilityPlotDisplay for stray values, or for groups that "
            "skpce.mixture should join."
        )
    return MarginalFit(law, best_kind, candidates, results.values, results.ranges)


def _weights(candidates: dict[str, FittedKind]) -> dict[str, float]:
    shares = special.softmax([-one.bic / 2 for one in candidates.values()])
    return dict(zip(candidates, shares.tolist(), strict=True))


def _candidates(names: Sequence[str], results: Results) -> dict[str, FittedKind]:
    """Return the best fit of each kind that has one."""
    found = {}
    with quiet():
        for name in names:
            law = best_fit(name, results)
            if law is not None and math.isfinite(bic := bic_of(name, law, results)):
                quantiles = zip(_PROBABILITIES, law.ppf(_PROBABILITIES).tolist(), strict=True)
                found[name] = FittedKind(law, bic, dict(quantiles))
    return found


def _given_kinds(argument: str, kinds: Any, results: Results) -> list[str]:
    given = kinds if isinstance(kinds, list | tuple | np.ndarray) else [kinds]
    names = [check_kind("kinds", kind, FITTED_KINDS) for kind in given]
    least = results.upper_bounds.min()
    for name in names:
        if FITTED_KINDS[name].starts_at_zero and least <= 0:
            raise ValueError(
                f"kinds has {name!r}, which starts at 0, but {argument} has {least:g}: choose "
                "other kinds. For a value that is often 0, fit the rest and use skpce.mixture."
            )
    return names


def _default_candidates(argument: str, results: Results, is_suspect: bool) -> dict[str, FittedKind]:
    """Return the usual kinds that allow the results, and any further one that is clearly better."""
    values = results.upper_bounds
    not_positive = values[values <= 0]
    dropped = [name for name in _DEFAULT_KINDS if len(not_positive) and KINDS[name].starts_at_zero]
    kept = [name for name in _DEFAULT_KINDS if name not in dropped]
    usual = _candidates(kept, results)
    are_few = len(not_positive) <= math.ceil(_STRAY_SHARE * len(values))
    # One value that recurs, such as 0 or -999, is likely to be a code for a missing result.
    if dropped and (are_few or not np.ptp(not_positive)):
        distinct = np.unique(not_positive)
        listed = ", ".join(f"{value:g}" for value in distinct[:5]) + ", ..." * (len(distinct) > 5)
        warn(
            f"{argument} has {listed} in {len(not_positive)} of its {len(values)} values, which "
            f"rules out the kinds {dropped}, since they hold only positive values. The far "
            "quantiles can then be far off. Drop a value that stands for a missing result. For "
            "one that truly recurs, fit the rest and use skpce.mixture. If the quantity can take "
            f"either sign, pass kinds={kept}."
        )
        # A fitted threshold would only settle on those values.
        return usual
    if is_suspect or len(results.located) < _LEAST_FOR_FURTHER_KINDS:
        return usual
    to_beat = min((one.bic for one in usual.values()), default=math.inf) - _CLEAR_GAIN
    further = _candidates(list(FURTHER_KINDS), results)
    return usual | {name: one for name, one in further.items() if one.bic < to_beat}
