"""How the inputs move when the mean or the standard deviation of one law changes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpce._utils import Array, columns_by_input
from skpce.distributions._basic_variables import basic_scores, conditional_parents
from skpce.distributions._correlation import nataf_correlation
from skpce.distributions._joint import JointDistribution
from skpce.distributions._scores import from_score, has_atoms, has_steps, parameters_of, to_score

# In standard deviations. Smaller would drown in the error of a numerical quantile function.
_STEP = 1e-4
# A law whose deviation is over this many times the width of its bulk is no law of two moments.
_MOST_FROM_TAILS = 8.0
# These families change their shape with their moments, and keep their bounds. Any other law is
# shifted and stretched as a whole.
_SHAPED = ("lognorm", "gamma", "weibull_min", "invweibull", "beta")


def score_rates(joint: JointDistribution, name: str, U: Array) -> Array | str:
    """Return how fast the basic variables' scores move with one input's moments, or why not.

    The shape is (2, n_points, n_random): for the mean and for the standard deviation, each in
    units of the latter. The scores are those under `joint`, of points whose own U is held.
    """
    at = columns_by_input(joint.names)[name]
    column = int(np.ravel(at)[0])
    law = joint.marginals[column]
    if reason := _why_none(joint, name, law, column):
        return reason
    Z = joint.dependence.to_scores(U)
    rates = np.zeros((2, *U.shape))
    for moment, change in enumerate(_STEP * np.eye(2)):
        quantiles = [_changed(law, *sign * change) for sign in (1, -1)]
        if name in joint.fields:
            X = joint.from_standard(U)
            scores = to_score(law, X[:, at].ravel())
            X[:, at] = quantiles[0][0](scores).clip(*law.support()).reshape(len(X), -1)
            rates[moment] = (basic_scores(joint, X) - Z) / _STEP
            continue
        place = int(joint.random_columns.searchsorted(column))
        z = Z[:, place]
        before = to_score(law, from_score(law, z))
        ahead, behind = (to_score(law, f(z).clip(*law.support())) - before for f, _ in quantiles)
        # Next to a bound that moves, one of the two steps leaves the support.
        rates[moment, :, place] = np.where(abs(ahead) < abs(behind), ahead, -behind) / _STEP
        if (reshaped := quantiles[0][1]) is not None and joint._pearson is not None:
            rates[moment] += (_recorrelated(joint, column, reshaped, U) - Z) / _STEP
    followed = [joint.dependence.following(U, Z + _STEP * own) for own in rates]
    return (np.array(followed) - Z) / _STEP


def _why_none(joint: JointDistribution, name: str, law: Any, column: int) -> str | None:
    if isinstance(law, float):
        return "it is a constant, which no run has varied"
    if name in conditional_parents(joint):
        return "its law is conditional, and so has no mean or deviation of its own to change"
    if has_atoms(law):
        return "it has point masses, whose values no run has varied"
    if not np.isfinite(law.std()):
        return "its law has no finite standard deviation"
    if law.std() > _MOST_FROM_TAILS * np.ptp(law.ppf([0.16, 0.84])) / 2 and not has_steps(law):
        return "its far tail makes nearly all of its standard deviation"
    if name not in joint.fields and any(column in one.columns for one in joint._expansions):
        return "its correlation is singular, so no run has varied it alone"
    return None


def moves_its_bounds(law: Any) -> bool:
    """Tell whether a change of the law's moments shifts and stretches it as a whole."""
    return getattr(getattr(law, "dist", None), "name", None) not in _SHAPED


def _changed(law: Any, shift: float, stretch: float) -> tuple[Callable[[Array], Array], Any]:
    """Return the values by score of a law with changed moments, and that law if it is reshaped."""
    mean = law.mean()
    std = law.std()
    if moves_its_bounds(law):
        return lambda z: mean + shift * std + (1 + stretch) * (from_score(law, z) - mean), None
    shapes, loc, scale = parameters_of(law)
    own = np.array([*shapes.values(), scale], dtype=float)

    def with_(factors: Array) -> Any:
        # The first two of these are free: a shape and the scale, or a beta law's two shapes.
        *new_shapes, new_scale = own * np.append(factors, 1.0)[: len(own)]
        return law.dist(*new_shapes, loc=loc, scale=new_scale)

    def moments(factors: Array) -> Array:
        return np.array([with_(factors).mean(), with_(factors).std()]) / std

    slopes = [(moments(1 + step) - moments(1 - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    new = with_(1 + np.linalg.solve(np.transpose(slopes), [shift, stretch]))
    return lambda z: from_score(new, z), new


def _recorrelated(joint: JointDistribution, column: int, law: Any, U: Array) -> Array:
    """Return the scores under the copula that gives a new law the same Pearson correlations."""
    single = joint._single_columns()
    place = int(single.searchsorted(column))
    copula = joint.copula_correlation.copy()
    pearson = np.asarray(joint._pearson)
    for other in set(np.flatnonzero(pearson[place])) - {place}:
        pair = np.ix_(*[[place, other]] * 2)
        laws = [law, joint.marginals[single[other]]]
        copula[pair] = nataf_correlation(pearson[pair], laws, ["", ""])
    return joint._with_copula(copula).dependence.to_scores(U)
