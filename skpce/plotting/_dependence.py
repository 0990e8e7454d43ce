"""Joint measurements over the law that was fitted to them."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import ndimage

from skpce.distributions import JointFit, copula_edges, from_score
from skpce.plotting._arguments import check_result
from skpce.plotting._base import Display, check_axes
from skpce.plotting._text import literal

# The contours enclose these probabilities, the outermost first.
_ENCLOSED = (0.999, 0.99, 0.9, 0.5)
# The law's density is a smoothed histogram of so many points, on these edges in the normal scores.
_N_POINTS = 2**18
_EDGES = np.linspace(-5, 5, 161)
_SMOOTHING = 1.5


class DependenceDisplay(Display):
    """Two columns of `fit_joint`'s table, over contours of the fitted law.

    Each contour encloses a stated probability. Look at the corner in which failure lies: the rows
    should fill the contours there as they do elsewhere. Make one with `from_result`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np
    >>> from skpce import DependenceDisplay, fit_joint
    >>> wind, own = np.random.default_rng(0).normal(size=(2, 100))
    >>> fit = fit_joint({"wind": 20 + 3 * wind, "wave": 8 + wind + own}, "normal")
    >>> DependenceDisplay.from_result(fit).ax_.get_xlabel()
    'wind'
    """

    def __init__(self, fit: JointFit, inputs: Sequence[str]) -> None:
        joint = fit.distribution
        places = [joint.names.index(name) for name in inputs]
        U = np.random.default_rng(0).standard_normal((_N_POINTS, joint.n_random))
        counts = np.histogramdd(joint.dependence.to_scores(U)[:, places], [_EDGES, _EDGES])[0]
        self._shares = ndimage.gaussian_filter(counts / _N_POINTS, _SMOOTHING)
        middles = (_EDGES[:-1] + _EDGES[1:]) / 2
        self._values = [from_score(joint.marginals[place], middles) for place in places]
        self._rows = fit.data[:, places]
        self._inputs = inputs

    @classmethod
    def from_result(
        cls, result: JointFit, *, inputs: Sequence[str] | None = None, ax: Any = None
    ) -> Self:
        """Draw a fit.

        Parameters
        ----------
        result : JointFit
            What `fit_joint` returns.
        inputs : (str, str), optional
            The two columns; by default those with the strongest dependence.
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        DependenceDisplay
        """
        check_result(result, JointFit, "fit_joint", has_estimator=False)
        check_axes(ax)
        names = result.distribution.names
        if inputs is None:
            direct = [edge for edge in copula_edges(result.distribution) if not edge.given]
            strongest = max(direct, key=lambda edge: abs(edge.copula.tau), default=names)
            inputs = sorted(strongest[:2], key=names.index)
        is_pair = isinstance(inputs, list | tuple) and len(inputs) == 2 and inputs[0] != inputs[1]
        if not (is_pair and all(name in names for name in inputs)):
            raise ValueError(f"inputs={inputs!r:.80} is not valid: pass two of {list(names)}.")
        return cls(result, inputs).plot(ax)

    def _draw(self, ax: Any) -> None:
        densest_first = np.sort(self._shares, axis=None)[::-1]
        levels = densest_first[np.searchsorted(np.cumsum(densest_first), _ENCLOSED)]
        contours = ax.contour(*self._values, self._shares.T, levels, colors="C0", linewidths=1)
        ax.plot(*self._rows.T, ".", color="black", markersize=3, alpha=0.5)[0].set_label(
            f"{len(self._rows)} rows"
        )
        # The far tails of a predictive law would leave the rows in a corner.
        is_inside = self._shares >= levels[0]
        for axis, set_limits in enumerate((ax.set_xlim, ax.set_ylim)):
            shown = np.append(self._values[axis][is_inside.any(axis=1 - axis)], self._rows[:, axis])
            set_limits(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))
        ax.clabel(
            contours, fmt={at: f"{100 * p:g}%" for at, p in zip(levels, _ENCLOSED, strict=True)}
        )
        ax.plot([], [], color="C0", linewidth=1, label="Fitted law")
        ax.set(xlabel=literal(self._inputs[0]), ylabel=literal(self._inputs[1]))
        ax.legend(loc="best", fontsize="small")
