"""The plate's limit state, with one solve for all points that differ only in their strengths."""

from functools import lru_cache

import numpy as np

from skpce.problems import get_problem
from skpce.problems._laminate import Laminate
from skpce.problems._plate_equilibrium import solve_plate

_NAMES = get_problem("plate").distribution.names
STRENGTHS = ("Xt", "Xc", "T12", "Yt", "Yc")


@lru_cache(maxsize=1000)
def _deformation(**moduli: float) -> tuple[np.ndarray, np.ndarray]:
    return solve_plate(Laminate(**moduli, **dict.fromkeys(STRENGTHS, 1.0)), nonlinear=True)[1:]


def plate_margin(X: np.ndarray) -> np.ndarray:
    """Return the values of the problem "plate". A grid of 1,280 points takes 16 solves."""
    indices = []
    for point in X.tolist():
        material = dict(zip(_NAMES, point, strict=True))
        moduli = {name: value for name, value in material.items() if name not in STRENGTHS}
        indices.append(Laminate(**material).tsai_hill_index(*_deformation(**moduli)))
    return 1 - np.array(indices)
