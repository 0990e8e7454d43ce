"""The errors of shares of a variance, which Sobol indices and Shapley effects both are."""

from dataclasses import replace

import numpy as np

from skpce._utils import Array
from skpce.inspection._doubt import Z95, Measure, past_sampling
from skpce.inspection._own_rows import doubt_of, is_exact
from skpce.inspection._statistics import Measured
from skpce.inspection._subject import Subject

# A standard deviation below this share of the mean is round-off.
ROUND_OFF = 1e-12
# Past this standard error of sampling, a ranking of the inputs is guesswork.
LARGE_ERROR = 0.05
_N_POINTS = 1024


def share_offsets(
    subject: Subject, measure: Measure, rng: np.random.Generator
) -> tuple[Array, bool]:
    """Return `Doubt.offsets` for some shares, and whether the surrogate's error is known at all."""
    if is_exact(subject) or (doubt := doubt_of(subject)) is None:
        return np.zeros((2, 1, 1)), is_exact(subject)
    points = subject.from_standard(rng.standard_normal((_N_POINTS, subject.n_random)))
    # Scatter from run to run is no input, and so has no share.
    doubt = replace(doubt, has_scatter=False)
    return doubt.offsets(measure, points, rng, has_units=False), True


def share_errors(shares: Measured, offsets: Array, n_rows_of_law: float = np.inf) -> Array:
    """Return standard errors, of which 1.96 reach both ends of the interval."""
    # The variance of n rows is off by about sqrt(2 / n), both in a share and in the rest.
    inside = shares.values.clip(0.0, 1.0)
    errors = np.hypot(shares.errors, 2.5 * inside * (1 - inside) / np.sqrt(n_rows_of_law))
    # No true share lies outside 0 to 1, however little the runs say.
    possible = np.clip(shares.values + offsets, 0.0, 1.0) - inside
    return np.abs(past_sampling(possible, errors)).max(axis=0) / Z95
