"""Evidence that the inputs' laws and the model cannot explain, such as a reading in another unit.

Bayes's rule would give an answer all the same, and a sure one. So such evidence is refused.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.distributions import Steps, basic_names
from skpce.evidence._belief import Belief, prior_values
from skpce.evidence._likelihood import MOST_DEVIATIONS, Bounded
from skpce.evidence._predictor import Predictor

# A prediction is given the benefit of so many of the surrogate's standard deviations.
_BENEFIT = 4.0
_MOST_SUSPECTS = 12
# In standard deviations: the step of the differences, and the places along a line.
_STEP = 0.3
_RADII = np.linspace(0, MOST_DEVIATIONS, 25)
_N_TURNS = 3
# Readings that are each plausible must not together take an input farther out than this.
_FARTHEST = 7.0
# A conflict among readings is certain after so many runs, and two for each input.
_N_TO_CONFIRM = 12
_REMEDY = "Check its unit, its sign and its error, and the inputs' laws."


def check_each_reading(predictor: Predictor) -> None:
    """Refuse a reading or a bound that lies too far from what the prior alone predicts."""
    likelihood = predictor.likelihood
    prior = prior_values(predictor)
    low, median, high = np.quantile(prior, [0.01, 0.5, 0.99], axis=0)
    # Each row has a quantity, a value that it must reach, and the error of that value.
    rows = [np.column_stack(likelihood.measured)]
    bounds = [term for term in likelihood.others if isinstance(term, Bounded)]
    # A relative error grows with a reading in the wrong unit, so take it of the prediction too.
    sizes = np.maximum(np.abs(low), np.abs(high))
    bounds += [one._replace(stds=one.stds * sizes[one.quantities]) for one in likelihood.relative]
    for term in bounds:
        nearest = np.clip(median[term.quantities], term.lows, term.highs)
        rows.append(np.column_stack([term.quantities, nearest, term.stds]))
    quantities, values, stds = np.vstack(rows).T
    quantities = quantities.astype(int)
    beyond = np.abs(values - np.clip(values, low[quantities], high[quantities])) - 3 * stds
    oddness = beyond / ((high - low)[quantities] + stds + 1e-300)
    for row in np.argsort(-oddness)[: min(np.count_nonzero(oddness > 0), _MOST_SUSPECTS)]:
        quantity = quantities[row]
        side = np.sign(values[row] - median[quantity])
        U = _towards(predictor, quantity, side)
        benefit = _BENEFIT * predictor.deviations(U)[:, quantity]
        shortfalls = (side * (values[row] - predictor.values(U)[:, quantity]) - benefit).clip(0)
        with np.errstate(over="ignore"):
            distances = np.hypot(np.linalg.norm(U, axis=1), shortfalls / (stds[row] + 1e-300))
        if distances.min() > MOST_DEVIATIONS + 1e-6:
            raise ValueError(
                f"evidence has {values[row]:.6g} for {likelihood.names[quantity]!r}, which the "
                "inputs' laws and the model cannot explain: they put it at about "
                f"{low[quantity]:.3g} to {high[quantity]:.3g}, and it lies over "
                f"{MOST_DEVIATIONS:g} standard deviations away. {_REMEDY}"
            )


def checked_together(belief: Belief) -> Belief:
    """Refuse evidence whose parts contradict one another, or take an input absurdly far out.

    A surrogate of very few runs can be wrongly sure. The belief then only notes the conflict.
    """
    conflict = _conflict(belief)
    is_early = belief.predictor.groups and belief.n_runs < 2 * belief.n_inputs + _N_TO_CONFIRM
    if conflict and not is_early:
        raise ValueError(conflict)
    return belief if conflict == belief.conflict else replace(belief, conflict=conflict)


def _conflict(belief: Belief) -> str | None:
    likelihood = belief.likelihood
    sample = belief.points
    blur = belief.softness.blur
    means = sample.weights @ sample.values
    quantities, readings, stds = likelihood.measured
    misses = np.zeros(len(likelihood))
    misses[quantities] = np.abs(readings - means[quantities]) / np.hypot(stds, blur[quantities])
    most_squares = stats.chi2.isf(special.ndtr(-MOST_DEVIATIONS), max(len(quantities), 1))
    is_too_much = misses @ misses > most_squares
    for term in likelihood.others:
        if isinstance(term, Bounded):
            own = means[term.quantities]
            widths = np.hypot(term.stds, blur[term.quantities]) + 1e-9 * np.abs(own) + 1e-300
            np.maximum.at(
                misses, term.quantities, np.abs(own - own.clip(term.lows, term.highs)) / widths
            )
    worst = int(misses.argmax())
    if is_too_much or misses[worst] > MOST_DEVIATIONS:
        return (
            f"evidence for {likelihood.names[worst]!r} contradicts the rest of it: with all of it, "
            f"the model gives {means[worst]:.6g} there, which is {misses[worst]:.3g} standard "
            f"deviations off. {_REMEDY} std must include the model's own error."
        )
    scores = belief.joint.dependence.centres
    if np.abs(scores).max() > _FARTHEST:
        name = basic_names(belief.joint)[np.abs(scores).argmax()]
        return (
            f"evidence for {[*dict.fromkeys(likelihood.keys)]!r:.200} takes the input {name!r} "
            f"{np.abs(scores).max():.3g} standard deviations from its median, so the inputs' laws "
            f"and the model cannot explain it. {_REMEDY}"
        )
    return None


def _towards(predictor: Predictor, quantity: int, side: float) -> Array:
    """Return likely points on the ways along which a quantity moves farthest to one side."""
    n_inputs = predictor.joint.n_random
    steps = _STEP * np.vstack([np.eye(n_inputs), -np.eye(n_inputs)])
    # A slope at the origin shows neither a rare event nor a quantity that grows both ways.
    rare = Steps(predictor.joint).strata.centres
    axes = MOST_DEVIATIONS * steps / _STEP
    farthest = axes[(side * predictor.values(axes)[:, quantity]).argmax()]
    points = [np.outer(_RADII, farthest / MOST_DEVIATIONS)]
    for start in np.vstack([np.zeros(n_inputs), rare[:_MOST_SUSPECTS]]):
        at = start
        room = np.sqrt(max(MOST_DEVIATIONS**2 - start @ start, 0.0)) / MOST_DEVIATIONS
        for _ in range(_N_TURNS):
            ahead, behind = predictor.values(at + steps)[:, quantity].reshape(2, -1)
            slope = side * (ahead - behind) if (ahead != behind).any() else farthest
            points.append(start + room * np.outer(_RADII, slope / np.linalg.norm(slope)))
            at = points[-1][-1]
    return np.vstack(points)
