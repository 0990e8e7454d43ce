"""The functions of each single input, from which an emulator's covariance is built."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import polynomial_table
from skpce.distributions import JointDistribution, standard_coordinates
from skpce.surrogates._spaces import Space, own_spaces

# Polynomials follow a smooth effect, and cosines what they leave of a kink or a step.
N_POLYNOMIALS = 18
N_COSINES = 14
# A *minor* input has only so many polynomials, and enters no product.
N_MINOR_POLYNOMIALS = 2
# In standard deviations. The cosines are of a coordinate that levels off beyond about twice this.
_COSINE_REACH = 1.5
# All but the first few polynomials stand still from so many standard deviations beyond the rows.
# They would grow so fast that points of no probability made most of a variance.
_MARGIN = 1.0
_N_FREE = 2


@dataclass(frozen=True, eq=False)
class Features:
    """The functions of each input at some rows.

    Attributes
    ----------
    coordinates : ndarray of shape (n_rows, n_inputs)
        The inputs, each with mean 0 and variance 1.
    major : ndarray of shape (n_major, n_rows, N_POLYNOMIALS + N_COSINES)
        The polynomials and then the cosines of each major input.
    minor : ndarray of shape (n_rows, n_minor * N_MINOR_POLYNOMIALS)
        The first polynomials of the others.
    """

    coordinates: Array
    major: Array
    minor: Array

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.coordinates[rows], self.major[:, rows], self.minor[rows])


@dataclass(frozen=True, eq=False)
class FeatureMap:
    """A `space` of polynomials, the `box` of the rows in it, and a mask of the major inputs."""

    space: Space
    box: Array
    is_major: Array

    @classmethod
    def choices(cls, joint: JointDistribution | None, X: Array) -> list[Self]:
        """Return a map for each way to read the inputs. All inputs are major in it."""
        weights = np.ones(len(X))
        spaces = [Space(standard_coordinates(None, X, weights))]
        if joint is not None:
            # A model is a simple function of its own inputs, and knows nothing of their dependence.
            spaces = own_spaces(joint._uncorrelated(), X, weights, N_POLYNOMIALS, 1)
            spaces += _with_heavy_tails_unscored(spaces[0], joint)
        maps = []
        for space in spaces:
            coordinates = space.coordinates(X)
            box = np.quantile(coordinates, [0, 1], axis=0)
            maps.append(cls(space, box, np.ones(coordinates.shape[1], dtype=bool)))
        return maps

    def __call__(self, X: Array) -> Features:
        """Return the features of physical rows."""
        coordinates = self.space.coordinates(X)
        major = self._polynomials(coordinates, self.is_major, N_POLYNOMIALS)
        minor = self._polynomials(coordinates, ~self.is_major, N_MINOR_POLYNOMIALS)
        cosine = np.cos(np.pi * special.ndtr(coordinates[:, self.is_major].T / _COSINE_REACH))
        # Chebyshev's recurrence gives the cosines of the multiples.
        cosines = np.empty((N_COSINES + 1, *cosine.shape))
        cosines[0] = np.sqrt(2)
        cosines[1] = np.sqrt(2) * cosine
        for k in range(1, N_COSINES):
            cosines[k + 1] = 2 * cosine * cosines[k] - cosines[k - 1]
        return Features(
            coordinates,
            np.concatenate([major, cosines[1:]]).transpose(1, 2, 0),
            minor.transpose(2, 1, 0).reshape(len(X), -1),
        )

    def _polynomials(self, coordinates: Array, inputs: Array, degree: int) -> Array:
        """Return those from degree 1 on, of shape (degree, n_inputs, n_rows)."""
        recurrence = self.space.recurrence
        recurrence = None if recurrence is None else recurrence[:, :, inputs]
        near = np.clip(coordinates, self.box[0] - _MARGIN, self.box[1] + _MARGIN)
        table = polynomial_table(near[:, inputs], degree, recurrence)[1:]
        n_free = min(degree, _N_FREE)
        table[:n_free] = polynomial_table(coordinates[:, inputs], n_free, recurrence)[1:]
        highest = np.broadcast_to(self.space.highest, inputs.shape)[inputs]
        return table * (np.arange(1, degree + 1)[:, None] <= highest)[:, :, None]


def _with_heavy_tails_unscored(space: Space, joint: JointDistribution) -> list[Space]:
    """Return a space in which the inputs that have no polynomials are linear; none if all have.

    Such an input is read by its score, in which even a sum grows too fast for any polynomial.
    """
    coordinates = space.coordinates
    scales = {}
    for place, _ in coordinates.scored:
        low, median, high = joint.marginals[coordinates.columns[place]].ppf([0.16, 0.5, 0.84])
        scales[place] = median, (high - low) / 2
    if not scales:
        return []
    highest = np.where(np.isin(np.arange(len(coordinates.columns)), [*scales]), 1, space.highest)
    return [replace(space, coordinates=coordinates.with_scales(scales), highest=highest)]
