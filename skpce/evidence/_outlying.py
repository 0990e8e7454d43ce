"""The outlying parts of a posterior: slight further peaks, and heavy tails.

A search for the posterior follows its bulk. But a part that holds a millionth of it can hold all of
its failures, or most of its variance. So such parts are sought apart, and the frame is widened to
hold them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import Frame
from skpce.evidence._tempering import N_POINTS, Draw, Tempered, refitted, temper
from skpce.rare_events import Component, Mixture, fit_gaussian

# A part matters if it holds this share of the posterior.
_LEAST_MASS = 1e-11
# Under a prior that is this many times as wide, a peak far out has a share that a search follows.
_PRIOR_SCALE = 2.2
# A point is *uncovered* if the density of the bulk would give it so many times the usual weight.
_UNCOVERED = 200.0
# Tails are probed at these multiples of the bulk's width, up to that of the prior.
_WIDTHS = np.array([4.0, 16.0, 64.0, 256.0, 1024.0])
_N_PER_CANDIDATE = 200
# The outlying parts get at least this share of a sample.
_LEAST_SHARE = 0.3
# In deviations of a frame, beyond those of its usual points. No part that matters may lie past the
# first, where normal densities underflow. A frame that is widened brings it in to the second.
_FARTHEST = 16.0
_BROUGHT_TO = 6.0
_MOST_WIDENINGS = 8


class Gaussian(NamedTuple):
    """The `mean` and the `covariance` of one, in the prior's standard-normal space."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, part: Component, frame: Frame) -> "Gaussian":
        """Return a component of a mixture in a frame."""
        root = part.root @ frame.root
        return cls(frame.to_prior(part.mean), root.T @ root)

    def in_frame(self, frame: Frame) -> Component:
        """Invert `of`."""
        variances, axes = np.linalg.eigh(frame.inverse_root @ self.covariance @ frame.inverse_root)
        return Component(frame.from_prior(self.mean), axes, np.sqrt(variances.clip(1e-24)))

    def towards_prior(self, power: float, precision: float) -> "Gaussian":
        """Return its density to a `power`, times one of this `precision` about the origin."""
        variances, axes = np.linalg.eigh(self.covariance)
        own = power / variances.clip(1e-24)
        new = 1 / (own + precision)
        return Gaussian(axes @ (new * own * (self.mean @ axes)), (axes * new) @ axes.T)


def with_outlying(
    bulk: Tempered, start: Mixture, spreads: Array, rng: np.random.Generator
) -> Tempered | None:
    """Return the `bulk` with a density that covers its outlying parts too; None if it has none.

    The `start` and the `spreads` are those with which `temper` has found it.
    """
    predictor = bulk.predictor
    wide = temper(predictor, start, spreads, rng, least=bulk.softness, prior_scale=_PRIOR_SCALE)
    whole = Gaussian(bulk.frame.centre, bulk.frame.root @ bulk.frame.root)
    widths = [*_WIDTHS[_WIDTHS * np.linalg.eigvalsh(bulk.frame.root)[0] < 1], 1e12]
    candidates = [whole.towards_prior(width**-2, 1 - width**-2) for width in widths]
    if wide.weights.any():
        frame, peaks = refitted(wide, rng)
        candidates += [
            Gaussian.of(part, frame).towards_prior(1.0, 1 - _PRIOR_SCALE**-2)
            for part in peaks.components
        ]
    parts = [candidate.in_frame(bulk.frame) for candidate in candidates]
    n_inputs = start.n_inputs
    pooled = Mixture(n_inputs, parts, np.append(np.full(len(parts), 1 / len(parts)), 0.0), 1.0)
    normal = rng.standard_normal((len(parts), _N_PER_CANDIDATE, n_inputs))
    V = np.vstack([part.transform(own) for part, own in zip(parts, normal, strict=True)])
    log_mass = special.logsumexp(bulk.log_weights) - np.log(len(bulk.log_weights))
    logs = (
        Draw.at(predictor, bulk.frame, pooled, V).log_weights(predictor, bulk.softness) - log_mass
    )
    is_uncovered = logs - pooled.log_weights(V) + bulk.mixture.log_weights(V) > np.log(_UNCOVERED)
    masses = (is_uncovered * np.exp(np.minimum(logs, 200.0))).reshape(len(parts), -1).sum(
        axis=1
    ) / len(V)
    matters = masses > _LEAST_MASS
    if not matters.any():
        return None
    share = np.clip(masses.sum() / (1 + masses.sum()), _LEAST_SHARE, 1 - _LEAST_SHARE)
    shares = (masses[matters] / masses[matters].sum() + 1 / matters.sum()) / 2
    mixture = replace(
        bulk.mixture,
        components=[*(parts[at] for at in np.flatnonzero(matters)), *bulk.mixture.components],
        shares=np.append(share * shares, (1 - share) * bulk.mixture.shares),
    )
    return replace(
        bulk, mixture=mixture, draw=Draw.of(predictor, bulk.frame, mixture, 2 * N_POINTS, rng)
    )


def holds(frame: Frame, found: Tempered) -> bool:
    """Tell whether no part of the posterior that matters lies too far out in a frame."""
    return not _too_far(frame, found, _FARTHEST).any()


def holding_frame(found: Tempered) -> Frame:
    """Return the frame of the posterior's mean and covariance, widened until it `holds` it."""
    gaussian = fit_gaussian(found.draw.V, found.weights + 1e-300)
    frame = found.frame.moved(gaussian.mean, gaussian.root)
    for _ in range(_MOST_WIDENINGS):
        # It leaves room, so that the next sample does not call for another frame.
        if not (weights := _too_far(frame, found, _FARTHEST / 1.5)).any():
            break
        V = frame.from_prior(found.draw.U)
        moments = V.T * (weights / weights.sum()) @ V
        variances, axes = np.linalg.eigh(np.eye(len(moments)) + moments / _BROUGHT_TO**2)
        frame = frame.moved(np.zeros(len(moments)), (axes * np.sqrt(variances)) @ axes.T)
    return frame


def reframed(mixture: Mixture, old: Frame, new: Frame) -> Mixture:
    """Return the same density in another frame, with a slight share of that frame's own."""
    n_inputs = mixture.n_inputs
    wide = Component(np.zeros(n_inputs), np.eye(n_inputs), np.full(n_inputs, mixture.wide_scale))
    parts = [Gaussian.of(part, old).in_frame(new) for part in (*mixture.components, wide)]
    return replace(mixture, components=parts, shares=np.append(0.98 * mixture.shares, 0.02))


def _too_far(frame: Frame, found: Tempered, distance: float) -> Array:
    """Return the weights of the points beyond a distance, or zeros if those do not matter."""
    V = frame.from_prior(found.draw.U)
    weights = found.weights * (np.linalg.norm(V, axis=1) > np.sqrt(V.shape[1]) + distance)
    return weights * (weights.sum() > _LEAST_MASS)
