"""The runs that show whether a design which may be safe enough really is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.distributions import Embedding, Steps
from skpce.learning import Runs
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._reserve import Reserve

# A design is located once the surrogate's deviation moves its index by less than this. Less would
# find a slightly cheaper design, in more runs.
_SURE_WITHIN = 0.06
# A run of a noisy model may also miss its prediction by so many standard deviations of the noise.
_SCATTERS = 2.0
_N_CANDIDATES = 200
# A coarse model gets so many runs at one design.
_N_PREVIEWS = 3
# In the standard deviations of all designs. A point this near to a run would repeat it.
_REPEAT = 0.01


def doubtful_points(
    knowledge: Knowledge,
    embedding: Embedding,
    reserves: Sequence[Reserve],
    size: int,
    is_tested: bool,
) -> tuple[Array, list[int]]:
    """Return a batch of points of a design, and the requirement that each is for.

    There are none if the surrogate is sure of the design, and `is_tested`.
    """
    offers = []
    for asker, reserve in enumerate(reserves):
        means, deviations = reserve.surrogate.predict(embedding(reserve.points))
        low, high = (reserve.of_margins(means + side * deviations) for side in (-1, 1))
        doubt = (high - low) / 2
        if (doubt > _SURE_WITHIN or not is_tested) and low - doubt < _SURE_WITHIN:
            offers.append(
                (doubt, asker, _ranked(knowledge, embedding, reserve, means, deviations, size))
            )
    offers.sort(key=lambda offer: -offer[0])
    picks = [(asker, U[rank]) for rank in range(size) for _, asker, U in offers if rank < len(U)]
    picks = picks[:size]
    points = np.reshape([point for _, point in picks], (-1, embedding.joint.n_random))
    return points, [asker for asker, _ in picks]


def points_to_preview(
    knowledge: Knowledge,
    embedding: Embedding,
    reserves: Sequence[Reserve],
    points: Array,
    askers: Sequence[int],
) -> Array:
    """Return the doubtful points for a coarse model, if it could spare a run at these `points`."""

    def wanted(U: Array, owners: Sequence[int]) -> Array:
        pairs = zip(embedding(U), owners, strict=True)
        wants = [reserves[one].surrogate.wants_coarse_runs(u[None], _REPEAT)[0] for u, one in pairs]
        return U[wants]

    if not (knowledge.surrogate.is_guided and len(wanted(points, askers))):
        return points[:0]
    U, owners = doubtful_points(knowledge, embedding, reserves, max(_N_PREVIEWS, len(points)), True)
    return wanted(U, owners) if len(U) else U


def were_foreseen(new: Runs, reserves: Sequence[Reserve], askers: Sequence[int]) -> bool:
    """Tell whether the surrogates of these reserves predicted the runs that were made for them."""
    for row, asker in enumerate(askers[: len(new)]):
        reserve = reserves[asker]
        run = new[[row]]
        if run.has_value.all():
            Y = run.Y if len(reserves) == 1 else run.Y[:, [asker]]
            error = reserve.surrogate.latent(replace(run, Y=Y)) - reserve.surrogate.mean(run.U)
            allowed = _SURE_WITHIN * reserve.slope + _SCATTERS * reserve.surrogate.scatters.max()
            if abs(error[0]) > allowed:
                return False
    return True


def _ranked(
    knowledge: Knowledge,
    embedding: Embedding,
    reserve: Reserve,
    means: Array,
    deviations: Array,
    size: int,
) -> Array:
    """Return the points that tell most about the quantile, each given those before it."""
    level = reserve.quantiles(means, np.zeros(1))[0]
    spreads = np.hypot(deviations, 0.2 * reserve.slope)
    odds = reserve.weights * np.exp(-(((means - level) / spreads) ** 2) / 2) / spreads
    rows = np.unique(
        np.searchsorted(np.cumsum(odds), odds.sum() * np.linspace(0, 1, _N_CANDIDATES + 2)[1:-1])
    )
    points = Steps(embedding.joint).snapped(reserve.points[rows])
    places = embedding(points)
    covariance = reserve.surrogate.covariance(places)
    chosen: list[int] = []
    is_free = cdist(places, knowledge.runs.U).min(axis=1) > _REPEAT
    while len(chosen) < size and is_free.any():
        variances = np.maximum(np.diag(covariance), 0) + reserve.surrogate.noise + 1e-300
        best = int(np.argmax(is_free * ((covariance**2).sum(axis=0) / variances + 1e-300)))
        covariance = covariance - np.outer(covariance[best], covariance[best] / variances[best])
        is_free &= np.linalg.norm(places - places[best], axis=1) > _REPEAT
        chosen.append(best)
    return points[chosen]
