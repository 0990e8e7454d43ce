"""The first runs of an optimisation, which come before there is a surrogate."""

import numpy as np
from scipy.stats import qmc

from skpce._utils import Array
from skpce.distributions import Embedding, support_of
from skpce.optimization._space import DesignSpace
from skpce.reliability import StudyOptions, first_size

# The first fit gets this many runs beyond one for each varying input and each design variable.
_N_SPARE = 5


def n_first_runs(space: DesignSpace) -> int:
    """Return how many are spread over the designs."""
    return space.whole.n_random + len(space.names) + _N_SPARE


def n_last_runs(space: DesignSpace) -> int:
    """Return the fewest that can give one design an interval."""
    return first_size(StudyOptions(space.embedding(space.spread[0]).joint))


def first_designs(space: DesignSpace, options: StudyOptions, index: float, n_earlier: int) -> Array:
    """Return runs of designs all over the bounds, each at inputs about as far out as this index.

    They differ with the number of earlier rounds, whose runs gave too few values.
    """
    rng = options.rng(n_earlier, "first designs")
    cube = qmc.LatinHypercube(len(space.names), seed=rng).random(n_first_runs(space))
    return np.vstack([_far_point(space.embedding(space.allowed(at)), index, rng) for at in cube])


def physical(embedding: Embedding, U: Array) -> Array:
    """Return the runs of a design at these standard-normal points."""
    return embedding.joint.from_standard(U).clip(*support_of(embedding.whole.marginals))


def _far_point(embedding: Embedding, index: float, rng: np.random.Generator) -> Array:
    u = rng.standard_normal((1, embedding.joint.n_random))
    return physical(embedding, u * rng.uniform(0.6, 1.2) * max(index, 2.0) / np.linalg.norm(u))
