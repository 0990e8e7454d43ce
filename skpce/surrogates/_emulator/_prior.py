"""The parameters of an emulator's process, and their prior.

The optimiser moves *standard* parameters, which are independent and of unit width. Each natural
parameter is a sum of some of them, so that an input which matters little is also expected to be
nearly linear, and to interact little.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skpce._utils import Array

# Student's t lets the data switch an input off altogether.
_FREEDOM = 4.0
_MOST_WIDTHS = 6.0
# A row for each field of `ByInput`, and a column for each standard parameter of one input.
_LOADINGS = np.array(
    [
        [1.5, 0.0, 0.0, 0.0, 0.0, 0.0],
        [1.5, 1.2, 0.0, 0.0, 0.0, 0.0],
        [0.5, 0.0, 0.8, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.7, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 2.0, 0.0],
        [0.5, 0.0, 0.0, 0.0, 0.0, 0.5],
    ]
)
# The widths of a further part of each of those fields, which all inputs share.
_SHARED_WIDTHS = np.array([1.5, 1.5, 1.2, 0.0, 4.0, 1.0])


class ByInput(NamedTuple):
    """The parameters that each input has. All but `parity` are logarithms.

    Attributes
    ----------
    main_effect, interaction : ndarray
        The variance of its effect alone, and that of its factor in the product of all inputs.
    growth : ndarray
        The ratio of the variances of its successive polynomials, before the factorial.
    parity : ndarray
        How far it favours even polynomials over odd ones.
    roughness : ndarray
        The variance of its cosines, over that of its polynomials.
    frequency : ndarray
        One over the length of the Matern residual along it.
    """

    main_effect: Array
    interaction: Array
    growth: Array
    parity: Array
    roughness: Array
    frequency: Array


class Overall(NamedTuple):
    """The other parameters. All but `power` are logarithms.

    Attributes
    ----------
    product, residual, nugget : float
        The variances of the product of all inputs, of the Matern residual, and of each run alone.
    factorial : float
        The power of its degree's factorial by which a polynomial's variance is divided.
    gap, power : float
        Those of the `BoxCox` warp.
    """

    product: float
    residual: float
    nugget: float
    factorial: float
    gap: float
    power: float


_CENTRES = np.array(Overall(-1.0, -5.0, -12.0, 0.0, 1.0, 0.5))
_WIDTHS = np.array(Overall(1.5, 4.0, 4.0, 0.4, 1.5, 0.5))


class Parameters(NamedTuple):
    """All of them. The Matern residual varies along the `ridges` too, which are rows."""

    by_input: ByInput
    overall: Overall
    ridges: Array


@dataclass(frozen=True)
class Prior:
    """The map from standard parameters to natural ones, for so many inputs and ridges."""

    n_inputs: int
    n_ridges: int = 0

    @property
    def size(self) -> int:
        """The number of standard parameters."""
        return (
            len(_CENTRES) + len(_SHARED_WIDTHS) + self.n_inputs * (len(_LOADINGS) + self.n_ridges)
        )

    def natural(self, standard: Array) -> Parameters:
        """Return the natural parameters."""
        overall, shared, own, ridges = self._split(standard)
        share = -np.log(self.n_inputs)
        centres = np.array(ByInput(share - 1, share - 1, -1.0, 0.0, -7.0, share / 2))  # type: ignore[arg-type]
        by_input = (centres + _SHARED_WIDTHS * shared)[:, None] + _LOADINGS @ own
        return Parameters(
            ByInput(*by_input),
            Overall(*(_CENTRES + _WIDTHS * overall).tolist()),
            ridges * self._ridge_width,
        )

    def pull(self, gradient: Parameters) -> Array:
        """Turn a gradient by the natural parameters into one by the standard ones."""
        by_input = np.array(gradient.by_input)
        parts = (
            _WIDTHS * gradient.overall,
            _SHARED_WIDTHS * by_input.sum(axis=1),
            _LOADINGS.T @ by_input,
            gradient.ridges * self._ridge_width,
        )
        return np.concatenate([part.ravel() for part in parts])

    def along_ridges(self, directions: Array) -> Array:
        """Return a start at which the residual is large, and varies along these unit rows."""
        standard = np.zeros(self.size)
        overall, shared, _, ridges = self._split(standard)
        overall[Overall._fields.index("residual")] = 1.2
        shared[:] = ByInput(-1.0, -2.0, -1.0, 0.0, -1.0, -1.5)  # type: ignore[arg-type]
        ridges[:] = directions * np.sqrt(self.n_inputs) / 2
        return standard

    def bounds(self, least_gap: float) -> Array:
        """Return the least and the greatest standard parameters, as two rows."""
        bounds = np.outer([-_MOST_WIDTHS, _MOST_WIDTHS], np.ones(self.size))
        limits = {"nugget": (-24.0, 1.0), "gap": (least_gap, 7.0), "power": (0.0, 1.0)}
        for name, ends in limits.items():
            place = Overall._fields.index(name)
            bounds[:, place] = (np.array(ends) - _CENTRES[place]) / _WIDTHS[place]
        return bounds

    @property
    def _ridge_width(self) -> float:
        return 2 / np.sqrt(self.n_inputs)

    def _split(self, standard: Array) -> tuple[Array, Array, Array, Array]:
        """Return views of the overall, the shared, the inputs' own and the ridges' parameters."""
        n_common = len(_CENTRES) + len(_SHARED_WIDTHS)
        rows = standard[n_common:].reshape(-1, self.n_inputs)
        overall = standard[: len(_CENTRES)]
        shared = standard[len(_CENTRES) : n_common]
        return overall, shared, rows[: len(_LOADINGS)], rows[len(_LOADINGS) :]


def prior_cost(offsets: Array) -> tuple[float, Array]:
    """Return the negative log density of standard parameters, and its gradient."""
    spread = _FREEDOM + offsets**2
    cost = (_FREEDOM + 1) / 2 * np.log(spread / _FREEDOM).sum()
    return float(cost), (_FREEDOM + 1) * offsets / spread
