"""The sway of a frame of five storeys and three bays, by Timoshenko beams, in feet and kips."""

from functools import cache

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import row_blocks

# Two moduli, and then the second moments and the areas of four columns and four beams.
_MEANS = np.array(
    [
        454e3,
        497e3,
        0.94,
        1.33,
        2.47,
        3,
        1.25,
        1.63,
        2.69,
        3,
        3.36,
        4,
        5.44,
        6,
        2.72,
        3.13,
        4.01,
        4.5,
    ]
)
_STDS = np.array(
    [4e4, 4e4, 0.12, 0.15, 0.3, 0.35, 0.3, 0.4, 0.65, 0.75, 0.6, 0.8, 1, 1.2, 1, 1.1, 1.3, 1.5]
)
_BAYS = (25, 30, 25)
_STOREYS = (16, 12, 12, 12, 12)
_N_FREE = 60
_TOP_RIGHT = 57
_METRES = 0.3048


def frame(X: Array) -> Array:
    """Return 0.05 m less the sway, from three loads and the 18 scores of the members."""
    return np.concatenate([[], *(0.05 - _sway(X[rows]) for rows in row_blocks(len(X), 60 * 60))])


def _sway(X: Array) -> Array:
    sections, lengths, bases = _members()
    values = _properties(X[:, 3:])
    modulus = values[:, (sections < 4) * 1]
    moment = values[:, 2 + sections]
    area = values[:, 10 + sections]
    # Poisson's ratio is 0.3, and the shear area 5/6 of the whole.
    shear = 12 * 2.6 * 1.2 * moment / (area * lengths**2)
    rigidities = modulus[:, :, None] * np.stack([area, 3 * moment / (1 + shear), moment], axis=2)
    loads = np.zeros((len(X), _N_FREE, 1))
    loads[:, ::12, 0] = X[:, [2, 1, 0, 0, 0]]
    return _METRES * np.linalg.solve(np.tensordot(rigidities, bases, 2), loads)[:, _TOP_RIGHT, 0]


def _properties(scores: Array) -> Array:
    """Return correlated normal values, cut off at zero."""
    correlation = np.zeros((18, 18))
    correlation[:2, :2] = 0.9
    correlation[2:, 2:] = 0.13 + 0.82 * np.tile(np.eye(8), (2, 2))
    np.fill_diagonal(correlation, 1)
    z = scores @ np.linalg.cholesky(correlation).T
    cut = special.ndtr(-_MEANS / _STDS)
    below = special.ndtri(cut + (1 - cut) * special.ndtr(z))
    above = -special.ndtri((1 - cut) * special.ndtr(-z))
    return np.maximum(_MEANS + _STDS * np.where(z < 0, below, above), 1e-9 * _MEANS)


@cache
def _members() -> tuple[Array, Array, Array]:
    """Return each kind of member's section, length, and stiffnesses at unit rigidity.

    Those are in stretch, in bending with shear, and in pure bending.
    """
    bases: dict[tuple[int, int], Array] = {}

    def add(section: int, a: int, b: int, length: int, *, upright: bool) -> None:
        along, across, sign = (1, 0, -1) if upright else (0, 1, 1)
        strains = np.zeros((3, _N_FREE + 12))
        turns = [3 * a + 2, 3 * b + 2]
        strains[0, [3 * a + along, 3 * b + along]] = -1, 1
        strains[1, [3 * a + across, 3 * b + across]] = 2 * sign / length, -2 * sign / length
        strains[1:, turns] = [[1, 1], [1, -1]]
        stiffness = strains[:, 12:, None] * strains[:, None, 12:] / length
        bases[section, length] = bases.get((section, length), 0) + stiffness

    for storey, (height, outer) in enumerate(zip(_STOREYS, (2, 1, 1, 0, 0), strict=True)):
        foot = 4 * storey
        head = 4 * storey + 4
        for line in range(4):
            add(outer + (line in (1, 2)), foot + line, head + line, height, upright=True)
        for bay, span in enumerate(_BAYS):
            add(4 + outer + (bay == 1), head + bay, head + bay + 1, span, upright=False)
    sections, lengths = np.array(list(bases)).T
    return sections, lengths, np.array(list(bases.values()))
