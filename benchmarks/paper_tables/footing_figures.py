"""The record in which the footing's true figures and ours are compared."""

from dataclasses import dataclass

import numpy as np

from paper_tables.footing_published import MEANS


@dataclass(frozen=True)
class Figures:
    """The footing under one law of its inputs.

    Attributes
    ----------
    moments : ndarray of shape (4,)
        Mean, standard deviation, skewness and excess kurtosis of the bearing capacity.
    sobol : ndarray of shape (3,)
        The first-order indices of c and phi, and the total index of phi; NaN if correlated.
    probability : ndarray of shape (n_loads,)
        Of failure.
    design : ndarray of shape (n_loads, 5)
        The Hasofer-Lind index, c*, phi*, and the factors of c and of tan phi.
    warnings : tuple of str
        What the analyses warned of.
    """

    moments: np.ndarray
    sobol: np.ndarray
    probability: np.ndarray
    design: np.ndarray
    warnings: tuple[str, ...] = ()


def tangent_factor(phi: np.ndarray) -> np.ndarray:
    """Return the paper's partial safety factor for design values of phi, in degrees."""
    return np.tan(np.radians(MEANS[1])) / np.tan(np.radians(phi))
