"""Finding a posterior, by sharpening the evidence step by step while a sampling density follows it.

The density is a Gaussian mixture in a *frame*: coordinates in which the latest sample has the mean
0 and the covariance 1. So no posterior is too narrow or too far out for it. The evidence starts
with a blur that makes it say nothing, and each step takes away as much as leaves enough weight on
enough points. The bounds and the functions go first, and then the measurements.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import Frame
from skpce.evidence._predictor import Predictor
from skpce.rare_events import Mixture, fit_gaussian, fit_mixture, unit_mixture, wide_mixture

# The blur that stays is this many times the surrogate's deviation. The error that the surrogate
# causes is then of first order, and the blur's own effect of second.
BLUR_PER_DEVIATION = 4.0
N_POINTS = 3000
# The first draw grows until so many of its points are possible, but has at most so many values.
_FIRST_SIZES = (N_POINTS, 50_000, 1_000_000)
_LEAST_POSSIBLE = 60
_MOST_VALUES = 3 * 10**7
_MOST_STEPS = 80
# A step keeps at least this share of the sample's effective size.
_KEPT = 0.3
# The search ends where a fitted density is worth less than this share of an ideal one. That is on a
# thin, curved ridge, which a large sample has to sharpen instead.
_LEAST_EFFICIENCY = 0.1
_MOST_STALLS = 3
# The factors by which a step may divide the blur.
_FACTORS = np.array([1, 1.1, 1.25, 1.5, 2, 3, 5, 10, 20, 50, 100, 300, 1e3, 1e4, 1e6, 1e300])
# In spreads of each quantity: the blur at which it says nothing.
_FLAT = 1e4
# Measurements count as linear down to a blur of this many times their distance from a plane.
_LINEAR_WITHIN = 3.0


class Softness(NamedTuple):
    """The `blur` of each quantity, and a further one that lowers the functions' power."""

    blur: Array
    of_functions: float = 0.0

    @property
    def power(self) -> float:
        """The power to which the user's own likelihood functions are raised."""
        return 1 / (1 + self.of_functions**2)


@dataclass(frozen=True, eq=False)
class Draw:
    """A sample of a density in a frame, with the quantities there.

    Attributes
    ----------
    V, U : ndarray
        The points in the frame, and in the prior's standard-normal space.
    values : ndarray
        The quantities.
    log_prior : ndarray
        The log of the prior's density over the sampling density.
    """

    V: Array
    U: Array
    values: Array
    log_prior: Array

    @classmethod
    def of(
        cls,
        predictor: Predictor,
        frame: Frame,
        mixture: Mixture,
        size: int,
        rng: np.random.Generator,
    ) -> "Draw":
        """Draw so many points."""
        return cls.at(predictor, frame, mixture, mixture.sample(size, rng))

    @classmethod
    def at(cls, predictor: Predictor, frame: Frame, mixture: Mixture, V: Array) -> "Draw":
        """Return these points, which the mixture has given."""
        U = frame.to_prior(V)
        return cls(V, U, predictor.values(U), frame.log_prior(V) + mixture.log_weights(V))

    def log_weights(self, predictor: Predictor, softness: Softness) -> Array:
        """Return those of the posterior, whose mean is the probability of the evidence."""
        return self.log_prior + predictor.likelihood.log(self.values, softness.blur, softness.power)


@dataclass(frozen=True, eq=False)
class Tempered:
    """A `frame`, a `mixture` in it, and a `draw` of that, for the evidence at some `softness`."""

    predictor: Predictor
    frame: Frame
    mixture: Mixture
    draw: Draw
    softness: Softness

    @cached_property
    def log_weights(self) -> Array:
        """Those of the draw."""
        return self.draw.log_weights(self.predictor, self.softness)

    @cached_property
    def weights(self) -> Array:
        """The same, summing to 1; all 0 if no point is possible."""
        return _normalised(self.log_weights)

    @property
    def efficiency(self) -> float:
        """The draw's effective size over its size."""
        return _efficiency(self.weights)

    @cached_property
    def needed_blur(self) -> Array:
        """The blur that stands for the surrogate's error under these weights."""
        rows = np.searchsorted(np.cumsum(self.weights), np.linspace(0.002, 0.998, 250))
        deviations = self.predictor.deviations(self.draw.U[rows.clip(max=len(self.weights) - 1)])
        # A few points far from all runs must not blur the evidence for the others.
        return BLUR_PER_DEVIATION * np.quantile(deviations, 0.7, axis=0)


def temper(
    predictor: Predictor,
    start: Mixture,
    spreads: Array,
    rng: np.random.Generator,
    *,
    least: Softness | None = None,
    is_inside: Callable[[Array], Array] | None = None,
    prior_scale: float = 1.0,
) -> Tempered:
    """Return the sharpest posterior that a density can follow, from one in the prior's space.

    Parameters
    ----------
    predictor : Predictor
        The surrogate of the quantities, with their likelihood.
    start : Mixture
        The first density.
    spreads : ndarray
        The quantities' spreads under the prior.
    rng : Generator
        Source of randomness.
    least : Softness, optional
        Where to stop; by default at the blur that the surrogate's error calls for.
    is_inside : callable, optional
        Tells which points of the prior's space count. By default all do.
    prior_scale : float
        The factor by which the prior is widened, and the first density with it.
    """

    def drawn(frame: Frame, mixture: Mixture, softness: Softness, size: int = N_POINTS) -> Tempered:
        draw = Draw.of(predictor, frame, mixture, size, rng)
        widening = (1 - prior_scale**-2) / 2 * np.einsum("ij,ij->i", draw.U, draw.U)
        draw = replace(draw, log_prior=draw.log_prior + widening)
        if is_inside is not None:
            draw = replace(draw, log_prior=np.where(is_inside(draw.U), draw.log_prior, -np.inf))
        return Tempered(predictor, frame, mixture, draw, softness)

    is_measured = np.isin(np.arange(len(spreads)), predictor.likelihood.measured.quantities)
    prior = Frame(np.zeros(start.n_inputs), prior_scale * np.eye(start.n_inputs))
    # A function that is 0 outside a narrow window cannot be softened, so only more points find it.
    for size in _FIRST_SIZES[: 1 if least else None]:
        if size == N_POINTS or size * (start.n_inputs + len(spreads)) <= _MOST_VALUES:
            current = drawn(prior, start, Softness(_FLAT * spreads, _FLAT), size)
            if np.count_nonzero(current.weights) >= _LEAST_POSSIBLE:
                break
    for is_due in (~is_measured, np.ones(len(spreads), dtype=bool)):
        n_stalls = 0
        for _ in range(_MOST_STEPS):
            if not current.weights.any():
                return current
            goal = least or Softness(current.needed_blur)
            goal = goal._replace(blur=np.where(is_due, goal.blur, current.softness.blur))
            if _is_reached(current, goal, spreads):
                break
            if is_inside is None and (leap := _linear_leap(current, goal, is_due & is_measured)):
                current = drawn(leap[0], _about_the_origin(start.n_inputs), leap[1])
                continue
            sharper = _sharper(current, goal)
            n_stalls += _is_reached(current, sharper.softness, spreads, within=1.01)
            following = drawn(*refitted(sharper, rng), sharper.softness)
            if following.efficiency < _LEAST_EFFICIENCY:
                n_stalls += 1
            if (
                following.efficiency > _LEAST_EFFICIENCY / 3
                or following.efficiency > current.efficiency
            ):
                current = following
            if n_stalls >= _MOST_STALLS:
                break
    return current


def refitted(
    current: Tempered, rng: np.random.Generator, frame: Frame | None = None
) -> tuple[Frame, Mixture]:
    """Return a frame and a mixture for the weighted draw. A `frame` that is given stays."""
    kept = np.flatnonzero(current.weights > 1e-6 * current.weights.mean())
    kept = rng.permutation(kept)
    weights = current.weights[kept]
    if frame is None:
        gaussian = fit_gaussian(current.draw.V[kept], np.minimum(weights, 30 / len(kept)))
        frame = current.frame.moved(gaussian.mean, gaussian.root)
    V = frame.from_prior(current.draw.U[kept])
    log_ratios = current.log_weights[kept] - current.draw.log_prior[kept] + frame.log_prior(V)
    return frame, fit_mixture(V, weights, 1e-4, rng, ratios=np.exp(log_ratios - log_ratios.max()))


def _is_reached(current: Tempered, goal: Softness, spreads: Array, within: float = 1.3) -> bool:
    """Tell whether no quantity's whole error is much wider than it is to be."""
    measured = current.predictor.likelihood.measured
    own = np.zeros(len(spreads))
    own[measured.quantities] = measured.stds
    widths, wanted = (np.hypot(own, one.blur) for one in (current.softness, goal))
    # A bound that is this soft has all but the same posterior as a hard one.
    is_reached = (widths <= within * wanted) | ((own == 0) & (widths <= 1e-9 * spreads))
    return bool(is_reached.all()) and current.softness.power * within**2 >= goal.power


def _sharper(current: Tempered, goal: Softness) -> Tempered:
    """Return the same draw under the sharpest evidence that leaves enough of its effective size."""

    def at(factor: float) -> Tempered:
        blur = np.maximum(current.softness.blur / factor, goal.blur)
        of_functions = max(current.softness.of_functions / factor, goal.of_functions)
        return replace(current, softness=Softness(blur, of_functions))

    least = _KEPT * max(current.efficiency, _LEAST_EFFICIENCY)
    best = current
    low = 0
    high = len(_FACTORS)
    while high - low > 1:
        middle = (low + high) // 2
        if (trial := at(_FACTORS[middle])).efficiency >= least:
            best = trial
            low = middle
        else:
            high = middle
    return best


def _linear_leap(current: Tempered, goal: Softness, is_due: Array) -> tuple[Frame, Softness] | None:
    """Return the frame after a Kalman update, if the measurements are linear enough to gain by it.

    Many measurements at once would otherwise take dozens of steps.
    """
    quantities, readings, stds = current.predictor.likelihood.measured
    if not is_due.any():
        return None
    draw = current.draw
    rows = np.column_stack([np.ones(len(draw.V)), draw.V])
    coef = np.linalg.solve(rows.T @ rows, rows.T @ draw.values[:, quantities])
    misfits = (draw.values[:, quantities] - rows @ coef).std(axis=0)
    blur = current.softness.blur.copy()
    blur[quantities] = np.clip(_LINEAR_WITHIN * misfits, goal.blur[quantities], None).clip(
        max=blur[quantities]
    )
    before, after = (
        np.hypot(stds, one[quantities]) ** -2.0 for one in (current.softness.blur, blur)
    )
    slopes = coef[1:]
    information = (slopes * (after - before)) @ slopes.T
    # A small update is left to the weights, which also keep the shape of what is not Gaussian.
    if np.linalg.slogdet(np.eye(len(slopes)) + information)[1] < 8:
        return None
    gains, axes = np.linalg.eigh(information)
    variances = 1 / (1 + gains.clip(0))
    mean = (axes * variances) @ axes.T @ slopes @ ((after - before) * (readings - coef[0]))
    frame = current.frame.moved(mean, (axes * np.sqrt(variances)) @ axes.T)
    return frame, current.softness._replace(blur=blur)


def _about_the_origin(n_inputs: int) -> Mixture:
    """Return the standard normal density, with a share of a wider one."""
    plain = unit_mixture(np.zeros((1, n_inputs)))
    return replace(
        plain, shares=np.array([0.8, 0.2]), wide_scale=wide_mixture(n_inputs, 1e-4).wide_scale
    )


def _normalised(log_weights: Array) -> Array:
    if not np.isfinite(log_weights).any():
        return np.zeros(len(log_weights))
    return special.softmax(log_weights)


def _efficiency(weights: Array) -> float:
    return float(1 / (len(weights) * weights @ weights)) if weights.any() else 0.0
