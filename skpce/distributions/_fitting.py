"""A law from test results, with the others that the results allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from skpce._utils import Array, Report, Table, as_html, as_text, refuse_masked, warn
from skpce.distributions._kinds import KINDS, check_kind
from skpce.distributions._scores import quiet

LEAST_VALUES = 5
_DEFAULT_KINDS = ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "gamma", "frechet")
_PROBABILITIES = (1e-4, 1e-2, 0.05, 0.95, 0.99, 0.9999)
# A kind whose BIC is within this of the best is not strongly refuted (Kass and Raftery 1995).
_PLAUSIBLE = 6.0
# Kolmogorov and Smirnov's test is lenient to a fitted law, so this p-value is plain evidence.
_REFUTED = 1e-3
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
class MarginalFit:
    """What `fit_marginal` returns.

    Attributes
    ----------
    law : frozen scipy.stats distribution
        The best law, to be used as an input.
    kind : str
        Its kind.
    candidates : dict
        For each kind, the best first, a record of its `law`, `bic` and far `quantiles`.
    data : ndarray
        The values, in rising order.
    """

    law: Any
    kind: str
    candidates: dict[str, FittedKind]
    data: Array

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
        rows = [["Kind", "BIC", *(f"{100 * p:g}%" for p in _PROBABILITIES)]]
        for kind, one in self.candidates.items():
            rows.append([kind, f"{one.bic:.1f}", *(f"{x:.4g}" for x in one.quantiles.values())])
        best = self.candidates[self.kind].bic
        close = [one for one in self.candidates.values() if one.bic <= best + _PLAUSIBLE]
        low, high = ([one.quantiles[_PROBABILITIES[end]] for one in close] for end in (0, -1))
        return [
            f"Laws fitted to {len(self.data)} values, and their quantiles",
            Table(rows, n_left=1),
            f"The data reach from {self.data[0]:.4g} to {self.data[-1]:.4g}, and the tails beyond "
            f"are a guess. The kinds within {_PLAUSIBLE:g} of the best BIC put the 0.01% quantile "
            f"at {min(low):.4g} to {max(low):.4g}, and the 99.99% one at {min(high):.4g} to "
            f"{max(high):.4g}.",
        ]


def fit_marginal(data: Any, kinds: Sequence[str] | str | None = None) -> MarginalFit:
    """Fit laws of several kinds to test results, and return the best with the others.

    Each is fitted by maximum likelihood. A few dozen results seldom tell the kinds apart, while a
    failure probability hangs on their tails. So read the candidates, and repeat the study with the
    least favourable one that fits.

    Parameters
    ----------
    data : array-like of shape (n_values,)
        At least 5 independent results.
    kinds : str or sequence of str, optional
        Any kinds of `marginal`. By default "normal", "gumbel" and "gumbel_min", and for positive
        data "lognormal", "weibull", "gamma" and "frechet", which start at 0. If a few
        values rule those out, a warning names them. Kinds with two bounds are tried only on
        request, since they rule out all that has not been seen.

    Returns
    -------
    result
        A frozen record of the best `law`, its `kind`, the `candidates` and the sorted `data`.
        `candidates` maps each kind, the best first, to a record of its `law`, its `bic` and its
        far `quantiles`. ``summary()`` tabulates them, and `ProbabilityPlotDisplay` draws them.

    Notes
    -----
    A gap in BIC below 6 is weak evidence. A single 0 rules out the kinds that hold only positive
    values, so drop it if it stands for a missing result. NaN and masked values are refused.

    Examples
    --------
    >>> from skpce import fit_marginal
    >>> cubes = [38.2, 41.5, 36.9, 44.1, 39.8, 35.4, 40.6, 47.3, 38.9, 42.0]
    >>> fit = fit_marginal(cubes, ["normal", "lognormal"])
    >>> print(fit.kind, f"{fit.law.ppf(0.05):.1f}")
    lognormal 35.3
    """
    values = _checked_values(data)
    if kinds is None:
        names = _default_kinds(values)
    else:
        given = kinds if isinstance(kinds, list | tuple | np.ndarray) else [kinds]
        names = [check_kind("kinds", kind) for kind in given]
    for name in names:
        if KINDS[name].starts_at_zero and values[0] <= 0:
            raise ValueError(
                f"kinds has {name!r}, which starts at 0, but data has {values[0]:g}: choose other "
                "kinds. For a value that is often 0, fit the rest and use skpce.mixture."
            )
    fits = {name: fit for name in names if (fit := _fitted(name, values))}
    if not fits:
        raise ValueError(
            f"No law of kinds={kinds!r:.80} fits the data: pass None for the usual ones."
        )
    candidates = dict(sorted(fits.items(), key=lambda pair: pair[1].bic))
    best = next(iter(candidates))
    if kinds is None and stats.kstest(values, candidates[best].law.cdf).pvalue < _REFUTED:
        warn(
            f"No kind fits the data; the best is {best!r}. Look at ProbabilityPlotDisplay for "
            "stray values, or for groups that skpce.mixture should join."
        )
    return MarginalFit(candidates[best].law, best, candidates, values)


def _default_kinds(values: Array) -> list[str]:
    """Return the usual kinds that allow these values, and warn if stray ones rule out the rest."""
    not_positive = values[values <= 0]
    if not len(not_positive):
        return list(_DEFAULT_KINDS)
    kept = [name for name in _DEFAULT_KINDS if not KINDS[name].starts_at_zero]
    dropped = [name for name in _DEFAULT_KINDS if name not in kept]
    are_few = len(not_positive) <= math.ceil(_STRAY_SHARE * len(values))
    # One value that recurs, such as 0 or -999, is likely to be a code for a missing result.
    are_alike = not np.ptp(not_positive)
    if are_few or are_alike:
        distinct = np.unique(not_positive)
        listed = ", ".join(f"{value:g}" for value in distinct[:5]) + ", ..." * (len(distinct) > 5)
        warn(
            f"data has {listed} in {len(not_positive)} of its {len(values)} values, which rules "
            f"out the kinds {dropped}, since they hold only positive values. The far quantiles can "
            "then be far off. Drop a value that stands for a missing result. For one that "
            "truly recurs, fit the rest and use skpce.mixture. If the quantity can take either "
            f"sign, pass kinds={kept}."
        )
    return kept


def _checked_values(data: Any) -> Array:
    refuse_masked("data", data, "pass numpy.ma.compressed(data) to leave such values out")
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"data={data!r:.80} is not valid: pass a sequence of numbers.") from None
    if values.size != max(values.shape, default=0) or values.size < LEAST_VALUES:
        raise ValueError(
            f"data has shape {values.shape}: pass one column of at least {LEAST_VALUES} values. "
            "With fewer, state the law with skpce.marginal."
        )
    values = values.ravel()
    if len(rows := np.flatnonzero(~np.isfinite(values))):
        raise ValueError(f"data has {values[rows[0]]} at position {rows[0]}: drop such values.")
    if not np.ptp(values):
        raise ValueError(f"data is {values[0]:g} throughout: pass that number as a constant input.")
    return np.sort(values)


def _fitted(name: str, values: Array) -> FittedKind | None:
    """Return None if the search fails."""
    kind = KINDS[name]
    # SciPy's searches expect values near 1.
    shift, unit = (0.0, values.mean()) if kind.starts_at_zero else (values.mean(), values.std())
    with quiet():
        if name == "loguniform":
            law = stats.loguniform(values[0], values[-1])
        else:
            fixed = {"floc": 0.0} if kind.starts_at_zero else {}
            try:
                *shapes, loc, scale = kind.family.fit(
                    (values - shift) / unit, optimizer=_simplex, **fixed
                )
            except (RuntimeError, ValueError):
                return None
            # Round-off must not leave a value outside a fitted bound.
            slack = 0.0 if kind.starts_at_zero else 1e-12 * (abs(shift) + unit)
            loc = shift + unit * loc - slack
            scale = unit * scale + 2 * slack
            law = kind.family(*map(float, shapes), loc=float(loc), scale=float(scale))
        n_parameters = len(kind.shapes) + 2 - kind.starts_at_zero
        bic = float(n_parameters * math.log(len(values)) - 2 * law.logpdf(values).sum())
    quantiles = dict(zip(_PROBABILITIES, law.ppf(_PROBABILITIES).tolist(), strict=True))
    return FittedKind(law, bic, quantiles) if math.isfinite(bic) else None


def _simplex(cost: Any, start: Array, args: Any, disp: int) -> Array:
    """Search for longer than SciPy would, since narrow data have shapes in the hundreds."""
    return optimize.fmin(cost, start, args, xtol=1e-8, ftol=1e-9, maxfun=3000, disp=disp)
