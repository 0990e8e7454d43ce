"""Splitting runs into two regimes, in each of which the output is smooth.

A model may switch its formula, or take on a load, in a part of the inputs' space. Here the output
is a polynomial, plus a second one in the runs of the other regime. Runs change sides while that
makes the table likelier. Nothing is assumed of where the regimes lie.
"""

import numpy as np
from scipy import special
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from skpce._utils import Array
from skpce.gp._contour import Observations

# The polynomials that are tried: the variance of each degree over that of the one below, and the
# variance of what is left, in units of the output's own.
_BACKGROUNDS = ((1e-1, 3e-2), (3e-2, 2e-3), (1e-2, 1e-4), (1e-3, 1e-6))
_MAX_ROUNDS = 12
# A jump is measured at so many runs on each side. The lesser of the two must be this share of the
# other, whereas at a kink they have opposite signs.
_N_AT_EDGE = 5
_LEAST_ALIKE = 0.5


def likeliest_split(runs: Observations, earlier: Array | None = None) -> tuple[Array, float]:
    """Return which runs are of the rarer regime, and what that adds to their log likelihood.

    The search begins at several plain splits, and at an `earlier` one. There is no gain unless the
    output jumps between the regimes, since one process follows a mere kink better.
    """
    search = _SplitSearch(runs)
    starts = [*search.starts(), *([] if earlier is None else [earlier])]
    is_other, cost = min(map(search.improved, starts), key=lambda pair: pair[1])
    if not (0 < is_other.sum() < len(is_other) and search.jumps(is_other)):
        return is_other, 0.0
    whole = search.best_background(np.zeros(len(is_other), dtype=bool))[1]
    return ~is_other if is_other.mean() > 0.5 else is_other, whole - cost


class _SplitSearch:
    """The splits of one table of runs, each scored by the polynomial that suits it best."""

    def __init__(self, runs: Observations) -> None:
        self._U = runs.U
        self._y = (runs.y - runs.y.mean()) / runs.y.std()
        self._fails = runs.y <= 0
        # A formula may be simplest in the physical inputs, or in their normal scores.
        inputs = np.hstack([runs.U, runs.X - np.median(runs.X, axis=0)])
        inputs = inputs / np.maximum(np.abs(inputs).max(axis=0), 1e-300)
        linear = 1 + inputs @ inputs.T
        self._polynomials = [
            (linear + ratio * linear**2 + ratio**2 * linear**3, noise)
            for ratio, noise in _BACKGROUNDS
        ]

    def starts(self) -> list[Array]:
        """Return the splits by the sign, by the errors of one polynomial, and by one input."""
        polynomial, noise = self._polynomials[0]
        inverse = _inverse(polynomial, noise)
        pulls = inverse @ self._y
        errors = pulls / inverse.diagonal()
        steps = [column[:, None] > np.unique(column)[:-1] for column in self._U.T]
        thresholds = np.hstack(steps).astype(float)
        explained = (pulls @ thresholds) ** 2 / (thresholds * (inverse @ thresholds)).sum(axis=0)
        past = thresholds[:, explained.argmax()] > 0
        return [self._fails, errors < -errors.std() / 2, errors > errors.std() / 2, past]

    def improved(self, is_other: Array) -> tuple[Array, float]:
        """Return the split at which no run gains by changing sides, and its cost."""
        is_other = ~is_other if is_other.mean() > 0.5 else is_other.copy()
        background, cost = self.best_background(is_other)
        for _ in range(_MAX_ROUNDS):
            gains = self._gains(is_other, background)
            if gains.max() <= 0:
                break
            # Each gain holds only while the other runs stay, so only the larger ones are taken.
            is_other ^= gains > gains.max() / 3
            background, cost = self.best_background(is_other)
        return is_other, cost

    def best_background(self, is_other: Array) -> tuple[int, float]:
        """Return the polynomial that suits a split best, and the negative log likelihood."""
        both = 1 + np.outer(is_other, is_other)
        costs = []
        for polynomial, noise in self._polynomials:
            factor = lapack.dpotrf(polynomial * both + noise * np.eye(len(both)), lower=1)[0]
            whitened = lapack.dtrtrs(factor, self._y, lower=1)[0]
            costs.append(whitened @ whitened / 2 + np.log(factor.diagonal()).sum())
        # The split itself must be paid for, or any scatter could be halved by one.
        share = is_other.mean()
        of_split = len(both) * (special.entr(share) + special.entr(1 - share))
        return int(np.argmin(costs)), float(min(costs) + of_split)

    def jumps(self, is_other: Array) -> bool:
        """Tell whether one regime lies above the other on both sides of the edge between them."""
        polynomial, noise = self._polynomials[self.best_background(is_other)[0]]
        pulls = _inverse(polynomial * (1 + np.outer(is_other, is_other)), noise) @ self._y
        differences = polynomial @ (pulls * is_other)
        distances = cdist(self._U[is_other], self._U[~is_other])
        sides = (is_other, distances.min(axis=1)), (~is_other, distances.min(axis=0))
        at_edge = [differences[side][np.argsort(gaps)[:_N_AT_EDGE]] for side, gaps in sides]
        first, second = (np.median(own) for own in at_edge)
        return bool(first * second > _LEAST_ALIKE * max(first**2, second**2))

    def _gains(self, is_other: Array, background: int) -> Array:
        """Return what each run would add to the log likelihood by changing sides alone."""
        polynomial, noise = self._polynomials[background]
        inverse = _inverse(polynomial * (1 + np.outer(is_other, is_other)), noise)
        pulls = inverse @ self._y
        precisions = inverse.diagonal()
        as_it_is = (np.log(precisions) - pulls**2 / precisions) / 2

        # Each row has the covariances of one run, once it has changed sides, with all the runs.
        changed = polynomial * (1 + np.outer(~is_other, is_other))
        weights = changed @ inverse
        own = weights.diagonal()
        means = changed @ pulls - own * pulls / precisions
        variances = polynomial.diagonal() * (1 + ~is_other) - (weights * changed).sum(axis=1)
        variances = np.maximum(variances + own**2 / precisions, 0) + noise
        return -(np.log(variances) + (self._y - means) ** 2 / variances) / 2 - as_it_is


def _inverse(covariance: Array, noise: float) -> Array:
    factor = lapack.dpotrf(covariance + noise * np.eye(len(covariance)), lower=1)[0]
    whiten = lapack.dtrtri(factor, lower=1)[0]
    return whiten.T @ whiten
