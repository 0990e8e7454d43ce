"""Evenly spread standard-normal samples."""

import math
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from skpce._utils import Array, check_integer, check_size
from skpce.rare_events import wide_mixture

MAX_VALUES = 2**27
_BITS = 30
_TAIL = 1e-4


def check_sample_size(n_samples: Any, n_columns: int) -> int:
    """Return `n_samples` as the next power of 2, which a Sobol' sequence needs for its balance."""
    size = 2 ** math.ceil(math.log2(check_integer("n_samples", n_samples, 64)))
    check_size(f"n_samples={n_samples}", size * n_columns, MAX_VALUES, "values", "Lower it.")
    return size


def spread_normal(n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return the normal scores of a scrambled Sobol' sequence."""
    # Older SciPy knows this argument only as seed.
    points = qmc.Sobol(n_inputs, bits=_BITS, seed=rng).random(n_points)
    return special.ndtri(points + 0.5 ** (_BITS + 1))


def weighted_normal(n_points: int, n_inputs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a sample, half of it widened to reach the tails, and weights that sum to 1."""
    wide = wide_mixture(n_inputs, _TAIL)
    U = spread_normal(n_points, n_inputs, rng)
    U[n_points // 2 :] *= wide.wide_scale
    weights = wide.weights(U)
    weights /= 1 + weights
    return U, weights / weights.sum()
