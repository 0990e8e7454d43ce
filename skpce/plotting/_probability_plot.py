"""Test results and the laws fitted to them, on normal probability paper."""

from typing import Any, Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import MarginalFit, from_score, results_behind
from skpce.plotting._arguments import check_result
from skpce.plotting._base import Display, matplotlib
from skpce.plotting._text import literal

_TICKS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999])
# The view reaches at most this many times the data's range past them.
_MOST_BEYOND = 1.5


class ProbabilityPlotDisplay(Display):
    """The data and the candidates of `fit_marginal`, on paper where a normal law is a line.

    The curves agree where there are data. How far they part beyond shows how much the tail is a
    guess, and the dashed one is the predictive law. Make one with `from_result`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes. Their vertical coordinate is the normal score.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from skpce import ProbabilityPlotDisplay, fit_marginal
    >>> fit = fit_marginal([38.2, 41.5, 36.9, 44.1, 39.8, 35.4, 47.3], ["normal", "weibull"])
    >>> display = ProbabilityPlotDisplay.from_result(fit, name="Cube strength [MPa]")
    >>> [line.get_label() for line in display.ax_.lines]
    ['normal (best)', 'weibull (BIC +0.9)', '7 values']
    """

    def __init__(self, fit: MarginalFit, name: str) -> None:
        self._fit = fit
        self._name = name

    @classmethod
    def from_result(cls, result: MarginalFit, *, name: str = "Value", ax: Any = None) -> Self:
        """Draw a fit.

        Parameters
        ----------
        result : record
            What `fit_marginal` returns.
        name : str, default="Value"
            The label of the horizontal axis.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        ProbabilityPlotDisplay
        """
        check_result(result, MarginalFit, "fit_marginal", has_estimator=False)
        return cls(result, str(name)).plot(ax)

    def _draw(self, ax: Any) -> None:
        fit = self._fit
        data = self._fit.data
        # These are Blom's plotting positions.
        ranks = np.arange(1, len(data) + 1) + _censored_below(fit)
        ranks = special.ndtri((ranks - 0.375) / (fit.n_results + 0.25))
        scores = np.linspace(-1, 1, 201) * max(4.0, ranks.max(initial=0) + 0.2)
        for kind, one in fit.candidates.items():
            gap = one.bic - fit.candidates[fit.kind].bic
            label, width = ("best", 2.5) if kind == fit.kind else (f"BIC +{gap:.1f}", 1.0)
            ax.plot(from_score(one.law, scores), scores, lw=width, label=f"{kind} ({label})")
        label = f"{len(data)} values" + f" and {len(fit.censored)} censored" * bool(
            len(fit.censored)
        )
        ax.plot(data, ranks, "o", color="black", markersize=3.5, label=label)
        if results_behind(fit.law):
            # As a collection, it leaves `ax.lines` to the candidates and the data.
            ax.add_collection(
                matplotlib("collections").LineCollection(
                    [np.column_stack([from_score(fit.law, scores), scores])],
                    colors="black",
                    linestyles="dashed",
                    label="predictive",
                )
            )
        stated = np.append(data, fit.censored[np.isfinite(fit.censored)])
        low, high = ax.get_xlim()
        reach = _MOST_BEYOND * np.ptp(stated)
        ax.set_xlim(max(low, stated.min() - reach), min(high, stated.max() + reach))
        ax.set_ylim(scores[0], scores[-1])
        ax.set_yticks(special.ndtri(_TICKS), [f"{tick:g}" for tick in _TICKS])
        ax.set(xlabel=literal(self._name), ylabel="Probability of at most this value")
        ax.grid(alpha=0.3)
        ax.legend(loc="upper left", fontsize="small")


def _censored_below(fit: MarginalFit) -> Array:
    """Return how many censored results lie below each exact one, as the best fit expects."""
    law = fit.candidates[fit.kind].law
    ranges, counts = np.unique(fit.censored, axis=0, return_counts=True)
    fractiles = law.cdf(fit.data)
    below = np.zeros(len(fractiles))
    for (low, high), count in zip(law.cdf(ranges), counts, strict=True):
        below += count * np.interp(fractiles, [low, high], [0, 1])
    return below
