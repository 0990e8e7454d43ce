"""What evidence changes in a conclusion: the interval, the design points and the sensitivities."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from skpce._utils import Array, BatchFunction
from skpce.distributions import JointDistribution, moves_its_bounds, score_rates
from skpce.evidence import Belief, EvidenceErrors, unseen_peaks
from skpce.rare_events import DesignPoint, Estimate
from skpce.reliability._state import State

if TYPE_CHECKING:
    from skpce.reliability._conclusion import Answer

# In the frame: the step of a search's differences, and the distance at which two points are one.
_STEP = 1e-3
_SAME_POINT = 0.3
_LEAST_SHARE = 0.005
_UNDERFLOW = 33.0
# For that search, a hard bound is softened by this share of its quantity's posterior deviation.
_SOFTENING = 0.003
# In standard deviations: the steps by which a law is changed, and a point is moved.
_LAW_STEP = 1e-4
_POINT_STEP = 0.05
# A law that has more density than this at a bound, in units of its deviation, starts abruptly.
_ABRUPT = 1e-3


def with_evidence(state: State, belief: Belief, answer: "Answer", found: Estimate) -> "Answer":
    """Return the answer under the sharp evidence, with the errors that the evidence adds."""
    if belief.conflict:
        return answer.holding(0.0, 1.0)
    points, masses = unseen_peaks(belief)
    unseen = float(masses @ (state.surrogate.mean(points) <= 0)) if len(points) else 0.0
    # No sample of the frame can weigh a point that lies this far out, so the interval must hold it.
    further, own = belief.further_failures(state.surrogate.mean, state.rng("beyond"), True)
    unseen += float(own @ (np.linalg.norm(further, axis=1) > _UNDERFLOW))
    if not found.rare_probability or found.mixture is None:
        return replace(answer, upper=answer.upper + unseen)
    factor, error = belief.correction(found.mixture, state.surrogate.mean, found.rare_probability)
    answer = answer.times(factor)
    errors = EvidenceErrors.of_probability(belief, found.points, found.weights)
    reach = min(
        float(np.linalg.norm([errors.of_log_probability, 1.96 * error, masses.sum()])), 30.0
    )
    centre = answer.rare_probability
    below = np.hypot(centre - answer.lower, -centre * np.expm1(-reach))
    above = np.linalg.norm([answer.upper - centre, centre * np.expm1(reach), unseen])
    return replace(answer, lower=float(centre - below), upper=float(centre + above))


def likeliest_failures(
    state: State, belief: Belief, found: Estimate
) -> tuple[list[DesignPoint], Array]:
    """Return each mode's most probable point given the evidence, and the modes' shares.

    Its index is the distance that its density would have under a standard normal law.
    """
    sample = belief.final_points
    spreads = np.sqrt(sample.weights @ (sample.values - sample.weights @ sample.values) ** 2)
    softness = belief.softness._replace(blur=np.maximum(belief.softness.blur, _SOFTENING * spreads))

    def cost(V: Array) -> Array:
        return np.minimum((V**2).sum(axis=1) / 2 - belief.log_density(V, softness), 1e12)

    def margin(V: Array) -> Array:
        return state.surrogate.oriented(state.surface(V))

    likely = belief.points.V[cost(belief.points.V).argmin()]
    peak = _lowest(cost, None, likely)
    least = cost(peak[None])[0]
    side = 1.0 if state.surface(peak[None])[0] > 0 else -1.0
    # Where the likeliest point of all is in the rare event, the design point is on its edge.
    sign = 1.0 if margin(peak[None])[0] > 0 else -1.0
    costs = cost(found.points)
    centres = state.modes if len(state.modes) else found.points[:1]
    owners = np.linalg.norm(found.points[:, None] - centres, axis=2).argmin(axis=1)
    points: list[Array] = []
    shares: list[float] = []
    for owner in np.unique(owners):
        rows = np.flatnonzero(owners == owner)
        start = found.points[rows[costs[rows].argmin()]]
        point = _lowest(cost, lambda V: sign * margin(V), start, is_feasible=sign > 0)
        share = found.weights[rows].sum() / found.weights.sum()
        same = [
            at for at, other in enumerate(points) if np.linalg.norm(other - point) < _SAME_POINT
        ]
        if same:
            shares[same[0]] += share
        else:
            points.append(point)
            shares.append(share)
    indices = np.sqrt(2 * (cost(np.array(points)) - least).clip(0))
    order = [
        at for rank, at in enumerate(np.argsort(indices)) if not rank or shares[at] >= _LEAST_SHARE
    ]
    modes = [_design_point(state, points[at], side * indices[at]) for at in order]
    return modes, np.array(shares)[order] / np.array(shares)[order].sum()


def _design_point(state: State, point: Array, index: float) -> DesignPoint:
    # The steps are wide enough to cross the edge of a point mass.
    step = 0.3 if state.options.steps else 0.02
    slope = _slope(state.surface, point, step)
    direction = -slope if slope.any() else point
    return DesignPoint(point, float(index), direction / np.linalg.norm(direction), True)


def _slope(function: BatchFunction, point: Array, step: float = _STEP) -> Array:
    steps = step * np.eye(len(point))
    ahead, behind = function(np.vstack([point + steps, point - steps])).reshape(2, -1)
    return (ahead - behind) / (2 * step)


def _lowest(
    cost: BatchFunction, margin: BatchFunction | None, start: Array, is_feasible: bool = True
) -> Array:
    """Return the point of least cost near `start`, among those whose margin is at most 0."""
    constraints = []
    if margin is not None:
        size = np.linalg.norm(_slope(margin, start)) or 1.0
        constraints = [
            {
                "type": "ineq",
                "fun": lambda v: -margin(v[None]) / size,
                "jac": lambda v: -_slope(margin, v)[None] / size,
            }
        ]
    at_start = cost(start[None])[0]
    point = optimize.minimize(
        lambda v: cost(v[None])[0] - at_start,
        start,
        jac=lambda v: _slope(cost, v),
        method="SLSQP",
        constraints=constraints,
        options={"maxiter": 60, "ftol": 1e-6},
    ).x
    is_inside = margin is None or margin(point[None])[0] <= 1e-2 * size
    return point if is_inside and (cost(point[None])[0] <= at_start or not is_feasible) else start


def log_rates(
    joint: JointDistribution, name: str, failures: Array, posterior: Array
) -> Array | str:
    """Return how fast the log of a probability moves with one input's prior moments, or why not.

    A change of the prior changes the weight of each point, in the failure region and in the whole
    posterior. `failures` and `posterior` are equally likely points of those. The rows are the rates
    and their errors, and the columns are as for `score_rates`.
    """
    U = np.vstack([failures, posterior])
    flow = _flow(joint, name, U)
    if isinstance(flow, str):
        return flow
    if _starts_abruptly(joint, name):
        return "a change would move its bound to values that the evidence has not weighed"
    # With random signs, one difference gives the divergence of the flow, on average.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], U.shape)
    ahead, behind = (
        np.asarray(_flow(joint, name, U + side * _POINT_STEP * signs)) for side in (1, -1)
    )
    rates = (flow * U - (ahead - behind) * signs / (2 * _POINT_STEP)).sum(axis=2)
    parts = np.split(rates, [len(failures)], axis=1)
    errors = np.hypot(*(part.std(axis=1) / np.sqrt(part.shape[1]) for part in parts))
    return np.array([parts[0].mean(axis=1) - parts[1].mean(axis=1), errors])


def _flow(joint: JointDistribution, name: str, U: Array) -> Array | str:
    """Return how fast the points move in the prior's standard-normal space."""
    rates = score_rates(joint, name, U)
    if isinstance(rates, str):
        return rates
    scores = joint.dependence.to_scores(U)
    moved = [joint.dependence.to_standard(scores + _LAW_STEP * own) for own in rates]
    return (np.array(moved) - joint.dependence.to_standard(scores)) / _LAW_STEP


def _starts_abruptly(joint: JointDistribution, name: str) -> bool:
    law = (
        joint.fields[name].law if name in joint.fields else joint.marginals[joint.names.index(name)]
    )
    bounds = np.array(law.support())
    inside = bounds + 1e-6 * law.std() * np.array([1, -1])
    return moves_its_bounds(law) and bool(
        (law.pdf(inside[np.isfinite(bounds)]) * law.std() > _ABRUPT).any()
    )
