"""The cheapest design that the surrogate takes to be safe enough, or else the safest."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import optimize

from skpce._utils import Array
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._reserve import Reserve
from skpce.optimization._space import DesignSpace

# The step of the differences, as a share of each range.
# Smaller would see the steps of a sample, and larger the curvature.
_STEP = 3e-4
# A shortfall of the index costs this many ranges of the cost, so that safety always comes first.
_PENALTY = 30.0
_MOST_ITERATIONS = 25
# An index that falls short by less than this has been reached.
_SHORT = 0.003
# A sample serves the designs within this share of each range, and is drawn at most so often.
_NEAR = 0.05
_MOST_SAMPLES = 3
# A search of all the bounds goes on from so many of the best designs that it finds at first sight.
_N_STARTS = 2
# What it costs, in ranges of the cost, to move across the whole cube from a design that is held.
_HOLD = 3.0
# The optimiser starts at most so often, and not again after a step below this share of each range.
_MOST_DESCENTS = 8
_LEAST_LEAP = 0.01


@dataclass(frozen=True, eq=False)
class Design:
    """A design, with the `reserves` that judged it, their `values`, and a `merit` to minimise."""

    point: Array
    reserves: Sequence[Reserve]
    values: Array
    merit: float

    @classmethod
    def at(cls, space: DesignSpace, reserves: Sequence[Reserve], point: Array) -> "Design":
        """Judge a design."""
        values = np.array([reserve(space.embedding(point)) for reserve in reserves])
        penalty = _PENALTY * max(-values.min() - _SHORT, 0.0)
        return cls(point, reserves, values, space.cost(point) / space.cost_scale + penalty)

    @property
    def is_safe_enough(self) -> bool:
        """Whether it reaches the index of every reserve."""
        return bool(self.values.min() >= -3 * _SHORT)


@dataclass(frozen=True, eq=False)
class DesignSearch:
    """Searches of the current surrogate.

    Attributes
    ----------
    space, knowledge
        The designs, and what is known of them.
    indices : ndarray
        The index to reach, for each requirement.
    optimism : float
        The standard deviations of the surrogate to add to its mean.
    n_points : int
        The size of each requirement's sample.
    rng : Generator
        Draws those.
    """

    space: DesignSpace
    knowledge: Knowledge
    indices: Array
    optimism: float
    n_points: int
    rng: np.random.Generator

    def anywhere(self, start: Array | None) -> Design:
        """Return the best design from `start`, if any, and from the best few of all the bounds."""
        first = self.space.embedding(self.space.spread[0])
        rough = [
            Reserve.all_round(first, part, index, self.optimism, self.rng)
            for part, index in zip(self.knowledge.parts, self.indices, strict=True)
        ]
        merits = [Design.at(self.space, rough, point).merit for point in self.space.spread]
        starts = [start] if start is not None else []
        starts += list(self.space.spread[np.argsort(merits)[:_N_STARTS]])
        return min(map(self.near, starts), key=lambda design: design.merit)

    def near(self, start: Array) -> Design:
        """Return the best design from `start`, with new samples if that lies far away."""
        for _ in range(_MOST_SAMPLES):
            design = improved(self.space, self._reserves(start), start)
            if np.abs(design.point - start).max() < _NEAR:
                break
            start = design.point
        return design

    def safest(self, design: Design) -> Design:
        """Return the safest design near one that falls short, by the quantiles that it reaches."""
        indices = (self.indices + design.values.min()).clip(0, None)
        return replace(self, indices=indices + 0.2).near(design.point)

    def _reserves(self, point: Array) -> list[Reserve]:
        embedding = self.space.embedding(point)
        known = self.knowledge
        return [
            Reserve.near(embedding, part, index, self.optimism, self.n_points, self.rng, hint)
            for part, index, hint in zip(known.parts, self.indices, known.mixtures, strict=True)
        ]


def improved(
    space: DesignSpace, reserves: Sequence[Reserve], start: Array, *, is_held: bool = False
) -> Design:
    """Return the best design near `start`. One that `is_held` moves little more than it must."""
    best = Design.at(space, reserves, start)
    reach = np.inf
    for _ in range(_MOST_DESCENTS):
        found = _descended(space, best, reach, is_held)
        step = np.abs(found.point - best.point).max()
        if found.merit <= best.merit:
            best = found
            if step < 0.99 * reach:
                break
        elif step > _LEAST_LEAP:
            # The optimiser has leapt out of a small region of safe designs, and has not come back.
            reach = step / 4
        else:
            break
    return best


def _descended(space: DesignSpace, first: Design, reach: float, is_held: bool) -> Design:
    """Return where the optimiser ends, within this share of each range from the first design.

    A last variable of the optimiser takes up any shortfall of the indices.
    """
    start = first.point
    reserves = first.reserves

    @cache
    def functions(point: tuple[float, ...]) -> Array:
        at = np.clip(point, 0, 1)
        objective = space.cost(at) / space.cost_scale
        if is_held:
            objective += _HOLD * np.sum((at - start) ** 2)
        values = [reserve(space.embedding(at)) for reserve in reserves]
        return np.array([objective, *values, *space.rules(at)])

    @cache
    def slopes(point: tuple[float, ...]) -> Array:
        steps = np.diag(np.where(np.array(point) > 1 - _STEP, -_STEP, _STEP))
        changes = [
            (functions(tuple(point + step)) - functions(point)) / step.sum() for step in steps
        ]
        return np.transpose(changes)

    slack = np.zeros(len(functions(tuple(start))))
    slack[0] = _PENALTY
    slack[1 : 1 + len(reserves)] = 1.0

    def values(x: Array) -> Array:
        return functions(tuple(x[:-1])) + slack * x[-1]

    def jacobian(x: Array) -> Array:
        return np.column_stack([slopes(tuple(x[:-1])), slack])

    # Older SciPy warns when the optimiser steps a little outside its bounds.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = optimize.minimize(
            lambda x: values(x)[0],
            np.append(start, max(-first.values.min(), 0.0)),
            jac=lambda x: jacobian(x)[0].copy(),
            method="SLSQP",
            bounds=[(max(at - reach, 0), min(at + reach, 1)) for at in start] + [(0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: values(x)[1:],
                "jac": lambda x: jacobian(x)[1:],
            },
            options={"maxiter": _MOST_ITERATIONS, "ftol": 3e-5},
        )
    point = np.clip(np.nan_to_num(result.x[:-1]), 0, 1)
    point = space.allowed(np.where(np.minimum(point, 1 - point) < 1e-9, point.round(), point))
    return Design.at(space, reserves, point)
