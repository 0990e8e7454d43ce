"""Moves of Markov chains in standard-normal space, before the level accepts or rejects them."""

import math

import numpy as np

from skpce._utils import Array

_TARGET_ACCEPTANCE = 0.44
_HALF_WIDTH = 1.0


class Proposal:
    """Conditional sampling (Papaioannou et al., 2015), whose step follows the acceptance rate."""

    def __init__(self) -> None:
        self._step = 0.6

    def move(self, current: Array, rng: np.random.Generator) -> Array:
        """Return a candidate for each chain. The move leaves the normal law invariant."""
        noise = rng.standard_normal(current.shape)
        return math.sqrt(1 - self._step**2) * current + self._step * noise

    def learn(self, acceptance: float, n_moves: int) -> None:
        """Take in the share of the chains that moved, at this move of a level."""
        change = (acceptance - _TARGET_ACCEPTANCE) / math.sqrt(n_moves)
        self._step = min(self._step * math.exp(change), 1.0)


class Componentwise(Proposal):
    """A Metropolis step in each coordinate (Au and Beck, 2001)."""

    def move(self, current: Array, rng: np.random.Generator) -> Array:
        """Return a candidate for each chain. The move leaves the normal law invariant."""
        moved = current + rng.uniform(-_HALF_WIDTH, _HALF_WIDTH, current.shape)
        accepted = rng.exponential(size=current.shape) >= (moved**2 - current**2) / 2
        return np.where(accepted, moved, current)


class Santoso(Proposal):
    """A Metropolis step of the whole vector, redrawn until accepted (Santoso et al., 2011)."""

    # The share of draws accepted falls exponentially with the inputs, to 0.4% at this many.
    MAX_INPUTS = 100

    def move(self, current: Array, rng: np.random.Generator) -> Array:
        """Return a candidate for each chain. Redrawing does not keep the normal law."""
        result = current.copy()
        waiting = np.arange(len(current))
        while len(waiting):
            start = current[waiting]
            moved = start + rng.uniform(-_HALF_WIDTH, _HALF_WIDTH, start.shape)
            accepted = rng.exponential(size=len(start)) >= (moved**2 - start**2).sum(axis=1) / 2
            result[waiting[accepted]] = moved[accepted]
            waiting = waiting[~accepted]
        return result


PROPOSALS = {"adaptive": Proposal, "componentwise": Componentwise, "santoso": Santoso}
