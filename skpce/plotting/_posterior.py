"""The inputs after the evidence, over their laws before it."""

from typing import Any, Self

import numpy as np
from scipy import ndimage

from skpce._utils import Array, with_unit
from skpce.distributions import has_atoms
from skpce.evidence import InputPosterior, most_changed
from skpce.plotting._arguments import check_result
from skpce.plotting._base import Display, check_axes
from skpce.plotting._text import literal

_N_POINTS = 20_000
_N_SCATTERED = 2000
_N_BINS = 120
_SMOOTHING = 2.5
# The axis leaves out this share at each end of the prior and of the posterior.
_TAIL = 0.002
# The axis shows a narrow posterior at no less than this share of its length.
_LEAST_WIDTH = 0.1
_BEFORE = {"color": "grey", "label": "Before the evidence"}
_AFTER = {"color": "C0", "label": "After the evidence"}


class PosteriorDisplay(Display):
    """The law of one or two inputs given the evidence, over their law before it.

    One input gives two densities. Two give a cloud of points, which shows what the evidence ties
    together, and any further peak. Make one with `from_estimator` or `from_result`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes last drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import PosteriorDisplay, SequentialReliabilityEstimator, observed
    >>> inputs = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
    >>> evidence = {"R": observed(22, std=1)}
    >>> study = SequentialReliabilityEstimator(distribution=inputs, evidence=evidence)
    >>> study = study.set_params(random_state=0).fit(limit_state=lambda R, S: R - S)
    >>> PosteriorDisplay.from_estimator(study).ax_.get_xlabel()
    'R'
    """

    def __init__(self, posterior: InputPosterior, inputs: list[str]) -> None:
        columns = [posterior.names.index(name) for name in inputs]
        n_points = min(_N_POINTS, 10**7 // len(posterior.names))
        self._before = posterior.prior.sample(n_points, 0)[:, columns]
        self._after = posterior.sample(n_points, 0)[:, columns]
        self._law = posterior.prior.marginals[columns[0]]
        self._labels = [literal(with_unit(name, posterior.prior.units)) for name in inputs]

    @classmethod
    def from_estimator(cls, estimator: Any, *, inputs: Any = None, ax: Any = None) -> Self:
        """Draw the `posterior_` of a study. The model is not run.

        Parameters
        ----------
        estimator : SequentialReliabilityEstimator or SequentialResponseEstimator
            Fitted, with evidence.
        inputs : one or two of str, optional
            The inputs on the axes; by default the one that the evidence has changed most.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        PosteriorDisplay
        """
        if (posterior := getattr(estimator, "posterior_", None)) is None:
            raise ValueError(
                f"estimator={estimator!r:.80} has no posterior_: pass a study that was fitted with "
                "evidence that holds a reading."
            )
        return cls.from_result(posterior, inputs=inputs, ax=ax)

    @classmethod
    def from_result(cls, result: InputPosterior, *, inputs: Any = None, ax: Any = None) -> Self:
        """Draw a posterior.

        Parameters
        ----------
        result : InputPosterior
            The `posterior_` of a study.
        inputs : one or two of str, optional
            The inputs on the axes; by default the one that the evidence has changed most.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        PosteriorDisplay
        """
        check_result(result, InputPosterior, "a study's posterior_")
        check_axes(ax)
        chosen = most_changed(result)[0] if inputs is None else inputs
        chosen = list(chosen) if isinstance(chosen, list | tuple) else [chosen]
        laws = zip(result.names, result.prior.marginals, strict=True)
        known = [name for name, law in laws if not isinstance(law, float)]
        if not (
            all(name in known for name in chosen) and len(set(chosen)) == len(chosen) in (1, 2)
        ):
            raise ValueError(
                f"inputs={inputs!r:.80} is not valid: pass one or two of {known!r:.300}."
            )
        return cls(result, chosen).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax.set_xlabel(self._labels[0])
        if len(self._labels) == 2:
            for points, style in ((self._before, _BEFORE), (self._after, _AFTER)):
                ax.plot(*points[:_N_SCATTERED].T, ".", markersize=2.5, alpha=0.4, **style)
            ax.set(xlim=self._limits(0), ylim=self._limits(1), ylabel=self._labels[1])
        elif has_atoms(self._law):
            for points, style in ((self._before, _BEFORE), (self._after, _AFTER)):
                ax.step(np.sort(points[:, 0]), np.linspace(0, 1, len(points)), **style)
            ax.set_ylabel("Probability of at most this")
        else:
            grid = np.linspace(*self._limits(0), 400)
            ax.plot(grid, self._law.pdf(grid), linestyle="dashed", **_BEFORE)
            ax.fill_between(*_density(self._after[:, 0]), alpha=0.5, **_AFTER)
            ax.set(xlim=self._limits(0), ylim=(0, None), ylabel="Probability density")
        ax.legend(loc="best", fontsize="small", markerscale=4)

    def _limits(self, axis: int) -> tuple[float, float]:
        before, after = (
            np.quantile(points[:, axis], [_TAIL, 1 - _TAIL])
            for points in (self._before, self._after)
        )
        reach = (np.ptp(after) or np.inf) / _LEAST_WIDTH / 2
        ends = np.append(after, before.clip(after.mean() - reach, after.mean() + reach))
        room = 0.04 * (np.ptp(ends) or 1.0)
        return ends.min() - room, ends.max() + room


def _density(values: Array) -> tuple[Array, Array]:
    """Return a smoothed histogram. It ends where the values do, so that a bound stays sharp."""
    ends = np.quantile(values, [_TAIL / 4, 1 - _TAIL / 4])
    heights, edges = np.histogram(values, _N_BINS, range=tuple(ends), density=True)
    return (edges[:-1] + edges[1:]) / 2, ndimage.gaussian_filter1d(heights, _SMOOTHING)
