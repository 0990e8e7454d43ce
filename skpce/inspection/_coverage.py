"""Warnings that a question is about a region which the runs do not cover."""

import numpy as np
from scipy import stats

from skpce._utils import Array, warn
from skpce.distributions import (
    Steps,
    are_far_from_normal,
    basic_scores,
    support_of,
    warn_of_unseen_events,
    with_term_names,
)
from skpce.inspection._sampling import Sampler
from skpce.inspection._subject import Subject
from skpce.rare_events import DesignPoint

# A surrogate is trusted beyond its runs by this share of their range, or, towards a design point,
# by this many standard deviations.
_MARGIN = 0.15
_REACH = 0.3
_MOST_PROBABILITY = 0.05
_MOST_VARIANCE = 0.3
_DOUBTFUL_FACTOR = 1.5
_ADVICE = "Add runs there, or check the result against the model."


def check_bulk(subject: Subject) -> None:
    """Warn if much of the probability, or of the variance, lies beyond the runs."""
    subject.warn_if_clipped()
    if subject.assumed:
        _check_assumed_law(subject)
        return
    if subject.runs is None or subject.joint is None:
        return
    joint = subject.joint
    runs = _scores_of_runs(subject)
    sample = Sampler.plain(subject.n_random, None)(2**12, np.random.default_rng(0))
    U = sample.U
    weights = sample.weights
    labels = [
        f"in {name!r}" for name in with_term_names(joint, subject.names)[joint.random_columns]
    ]
    axes = np.eye(subject.n_random)
    if len(runs) > 10 * subject.n_random > 10:
        # Runs of correlated inputs leave corners empty.
        axes = np.hstack([axes, np.linalg.eigh(np.cov(runs.T))[1]])
        labels += ["in a combination of the inputs"] * subject.n_random
    along = joint.dependence.to_scores(Steps(joint).snapped(U)) @ axes
    reached = runs @ axes
    margin = _MARGIN * np.ptp(reached, axis=0)
    outside = (along < reached.min(axis=0) - margin) | (along > reached.max(axis=0) + margin)
    X = subject.from_standard(U)
    # Clipped points have a warning of their own.
    outside &= (subject.clipped(X) == X).all(axis=1, keepdims=True)
    values = subject.predict(X).reshape(len(U), -1)
    squares = weights[:, None] * (values - weights @ values) ** 2
    varies = squares.sum(axis=0) > (1e-12 * np.abs(values).max(axis=0)) ** 2
    variance = (outside.T @ squares[:, varies] / squares[:, varies].sum(axis=0)).max(1, initial=0)
    for what, shares, most in (
        ("probability", weights @ outside, _MOST_PROBABILITY),
        ("variance", variance, _MOST_VARIANCE),
    ):
        if shares.max() > most:
            warn(
                f"The runs do not cover this distribution: {shares.max():.0%} of the {what} lies "
                f"well beyond them {labels[shares.argmax()]}, where the model extrapolates. "
                + _ADVICE
            )
            return
    warn_of_unseen_events(joint, subject.runs)


def doubt_about(subject: Subject, point: DesignPoint) -> str | None:
    """Return why the model may be wrong at a design point, if there is a reason."""
    assert subject.joint is not None
    distance = abs(point.index)
    if subject.runs is not None and distance:
        reached = (
            subject.joint.dependence.to_standard(_scores_of_runs(subject)) @ point.u
        ).max() / distance
        if reached < distance - _REACH:
            return (
                f"the design point is {distance:.1f} standard deviations out, and the runs reach "
                f"only {reached:.1f} that way"
            )
    X = subject.from_standard(point.u + np.outer([0, -0.05, 0.05], point.direction))
    std = subject.predict_std(X[:1])
    if std is not None:
        slope = np.ptp(subject.predict(X)[1:]) / 0.1
        # A shift of the index by s multiplies a tail probability by about exp(s * index).
        if std.max() * max(distance, 1) > np.log(_DOUBTFUL_FACTOR) * slope:
            return f"at the design point, the model's own standard deviation is {std.max():.3g}"
    return None


def warn_of_doubt(what: str, doubt: str) -> None:
    """Warn that the runs do not settle `what`."""
    warn(f"The runs do not cover {what} well enough: {doubt}. {_ADVICE}")


def _scores_of_runs(subject: Subject) -> Array:
    assert subject.joint is not None
    assert subject.runs is not None
    return basic_scores(subject.joint, np.clip(subject.runs, *support_of(subject.joint.marginals)))


def _check_assumed_law(subject: Subject) -> None:
    """Warn if the rows plainly contradict the law that was read off them."""
    runs = subject.runs
    if runs is None or len(runs) < 20:
        return
    varying = np.flatnonzero(np.ptp(runs, axis=0) > 1e-12 * np.abs(runs).max(axis=0))
    if not len(varying):
        return
    columns = stats.zscore(runs[:, varying])
    names = [subject.names[i] for i in varying]
    meaning = "The result describes the model under {}, not under the law of the data: "
    remedy = "pass distribution."
    if subject.joint is not None:
        odd = are_far_from_normal(columns)
        if odd.any():
            law = "independent normal inputs"
            warn(
                f"Column {names[odd.argmax()]!r} is far from normal. {meaning.format(law)}{remedy}"
            )
            return
    correlation = np.abs(np.triu(columns.T @ columns / len(columns), 1))
    if correlation.max() > max(0.3, 4.5 / np.sqrt(len(columns))):
        first, second = np.unravel_index(correlation.argmax(), correlation.shape)
        warn(
            f"Columns {names[first]!r} and {names[second]!r} are correlated. "
            f"{meaning.format('independent inputs')}{remedy}"
        )
