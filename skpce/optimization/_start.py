"""The first runs of an optimisation, which come before there is a surrogate."""

import numpy as np
from scipy.stats import qmc

from skpce._utils import Array
from skpce.active_learning import Options, Runs, first_size, generator
from skpce.distributions import Embedding, support_of
from skpce.evaluation import BudgetSpent
from skpce.optimization._space import DesignSpace
from skpce.optimization._supply import Supply

# Runs beyond one for each varying input and each variable: a first fit's quality against runs.
_N_SPARE = 5


def n_first_runs(space: DesignSpace) -> int:
    """Return how many are spread over the designs."""
    return space.whole.n_random + len(space.names) + _N_SPARE


def n_last_runs(space: DesignSpace) -> int:
    """Return the fewest that can give one design an interval."""
    return first_size(Options(space.embedding(space.spread[0]).joint))


def first_runs(space: DesignSpace, options: Options, index: float, supply: Supply) -> Runs:
    """Run designs all over the bounds, each at inputs about as far out as this index."""
    whole, size, n_rounds = space.whole, n_first_runs(space), 0
    runs = Runs.of(whole, np.empty((0, len(whole.names))), np.empty(0))
    while not n_rounds or runs.has_value.sum() <= whole.n_random + 1:
        rng, n_rounds = generator(options, n_rounds, "first designs"), n_rounds + 1
        cube = qmc.LatinHypercube(len(space.names), seed=rng).random(size)
        X = np.vstack([_far_point(space.embedding(space.allowed(at)), index, rng) for at in cube])
        try:
            while supply.lacks(X):
                runs += supply.get(X, ["initial"] * size)[0]
        except BudgetSpent:
            raise ValueError(
                f"max_calls was spent with only {runs.has_value.sum()} runs that have a value: "
                "raise max_calls, or mend the model."
            ) from None
    return runs


def physical(embedding: Embedding, U: Array) -> Array:
    """Return the runs of a design at these standard-normal points."""
    return embedding.joint.from_standard(U).clip(*support_of(embedding.whole.marginals))


def _far_point(embedding: Embedding, index: float, rng: np.random.Generator) -> Array:
    u = rng.standard_normal((1, embedding.joint.n_random))
    return physical(embedding, u * rng.uniform(0.6, 1.2) * max(index, 2.0) / np.linalg.norm(u))
