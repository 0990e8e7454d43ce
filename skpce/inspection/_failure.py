"""The probability and the design point of one threshold."""

import numpy as np

from skpce._utils import Array, BatchFunction, one_thread
from skpce.inspection._coverage import doubt_about
from skpce.inspection._subject import Subject
from skpce.rare_events import DesignPoint, Estimate, estimate_probability, find_modes, sum_over

_NOTABLE_SHARE = 0.05


def margin_above(subject: Subject, level: float) -> BatchFunction:
    """Return the response less `level`, as a g(u)."""

    def g(U: Array) -> Array:
        values = subject(U)
        if values.ndim > 1:
            raise ValueError(
                f"The model has {values.shape[1]} outputs, but a probability needs one: pass "
                "lambda X: model.predict(X)[:, k]."
            )
        return values - level

    return g


def integrate(
    subject: Subject, g: BatchFunction, rng: np.random.Generator, relative_std: float
) -> Estimate:
    """Return the probability that g is at most 0."""
    if subject.steps and subject.steps.outcomes:
        return sum_over(g, *subject.steps.outcomes)
    strata = subject.steps.strata if subject.steps else None
    with one_thread():
        return estimate_probability(
            g, subject.n_random, rng, relative_std=relative_std, strata=strata
        )


def examine(
    subject: Subject, g: BatchFunction, estimate: Estimate, rng: np.random.Generator
) -> tuple[DesignPoint | None, str | None]:
    """Return the nearest design point, and any doubt about a mode that matters."""
    piece_at = subject.steps.piece_at if subject.steps else None
    modes, shares = find_modes(g, estimate, rng, piece_at=piece_at)
    notable = (mode for mode, share in zip(modes, shares, strict=True) if share > _NOTABLE_SHARE)
    doubts = filter(None, (doubt_about(subject, mode) for mode in notable))
    return next(iter(modes), None), next(doubts, None)
