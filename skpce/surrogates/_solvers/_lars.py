"""Selection among given terms: least-angle regression forwards, then elimination backwards.

Every set on the way is judged by its least-squares fit. With n rows and k terms whose values are
the columns of A, the corrected error of Chapelle, Vapnik and Bengio is the leave-one-out error
times ``n / (n - k) * (1 + trace(inv(A' A)))``.

scikit-learn's `lars_path` takes one output, and has neither these errors nor a way to stop by them.
"""

import math
from dataclasses import dataclass

import numpy as np

from skpce._utils import Array

# Errors below this are round-off, and count as equal.
ROUND_OFF = 1e-24
# A term must have this share of its length outside the span of the others.
_INDEPENDENT = 1e-6
# A row with less slack than this all but fixes a coefficient alone, and cannot be left out.
_LEAST_SLACK = 1e-7
_FORWARD_PATIENCE = 10
_BACKWARD_PATIENCE = 5


@dataclass(frozen=True)
class Selection:
    """A set of terms and its least-squares fit.

    Attributes
    ----------
    terms : ndarray of shape (n_kept,)
        Their positions among the candidates, the constant first.
    coef : ndarray of shape (n_kept, n_outputs)
        Their coefficients.
    residuals : ndarray of shape (n_rows, n_outputs)
        What they leave unexplained.
    error : float
        The corrected leave-one-out error, summed over the outputs.
    score : float
        The logarithm of that error, plus the terms' charges.
    """

    terms: Array
    coef: Array
    residuals: Array
    error: float
    score: float


def correction(n_rows: int, n_terms: int, trace: float) -> float:
    """Return the factor by which the leave-one-out error of selected terms is raised."""
    return n_rows / max(n_rows - n_terms, 1) * (1 + trace)


def _corrected_error(residuals: Array, slack: Array, n_terms: int, trace: float) -> float:
    inflation = 1 / np.maximum(slack, _LEAST_SLACK)
    misses = residuals * inflation[:, None]
    # A search can find terms that hit an isolated row by luck, so its expected miss counts too.
    expected = np.vdot(misses, residuals) * inflation.mean()
    error = float(max(np.vdot(misses, misses), expected)) / len(slack)
    return error * correction(len(slack), n_terms, trace) + ROUND_OFF


def least_angle(
    values: Array, outputs: Array, priors: Array, max_terms: int
) -> tuple[Array, Array]:
    """Return the terms in their order of entry, up to the least error, and their pseudo-inverse.

    `values` has a row for each candidate, the constant first. A candidate's correlation with the
    residual counts in proportion to its entry of `priors`. With several outputs it is the norm of
    the correlations, as in the multiresponse sparse regression of Simila and Tikka.
    """
    n_rows = values.shape[1]
    # The chosen terms are triangle' @ frame, with orthonormal rows in frame.
    frame = np.zeros((max_terms, n_rows))
    inverse_triangle = np.zeros((max_terms, max_terms))
    inverse_triangle[0, 0] = 1 / np.linalg.norm(values[0])
    frame[0] = values[0] * inverse_triangle[0, 0]
    lengths = np.sqrt(np.einsum("ij,ij->i", values, values))
    spreads = np.sqrt(np.maximum(lengths**2 - (values @ frame[0]) ** 2, 0))
    free = spreads > _INDEPENDENT * lengths
    scales = (priors / np.where(free, spreads, np.inf))[:, None]

    residuals = outputs - np.outer(frame[0], frame[0] @ outputs)
    slack = 1 - frame[0] ** 2
    trace = inverse_triangle[0, 0] ** 2
    order = [0]
    least_error = _corrected_error(residuals, slack, 1, trace)
    n_best = 1
    # Correlations on the path, and at the least-squares fit towards which it is heading.
    current = values @ residuals * scales
    heading = current.copy()
    sizes = np.linalg.norm(current, axis=1)
    term = int(sizes.argmax())
    level = float(sizes.max())
    while level > 0 and len(order) < min(max_terms, n_best + max(_FORWARD_PATIENCE, n_best // 2)):
        k = len(order)
        free[term] = False
        along = frame[:k] @ values[term]
        new = values[term] - along @ frame[:k]
        new -= (frame[:k] @ new) @ frame[:k]
        length = math.sqrt(new @ new)
        if (
            length > _INDEPENDENT * lengths[term]
            and (slack - (new / length) ** 2).min() > _LEAST_SLACK
        ):
            new = frame[k] = new / length
            inverse_triangle[:k, k] = inverse_triangle[:k, :k] @ along / -length
            inverse_triangle[k, k] = 1 / length
            trace += inverse_triangle[:, k] @ inverse_triangle[:, k]
            gain = new @ residuals
            residuals -= new[:, None] * gain
            heading -= (values @ new)[:, None] * scales * gain
            slack -= new**2
            order.append(term)
            error = _corrected_error(residuals, slack, k + 1, trace)
            if error < least_error:
                least_error = error
                n_best = k + 1
        remaining = _way_left_at_entry(current, heading, level) * free
        term = int(remaining.argmax())
        current = heading + remaining[term] * (current - heading)
        level *= remaining[term]
    return np.array(order[:n_best]), inverse_triangle[:n_best, :n_best] @ frame[:n_best]


def _way_left_at_entry(current: Array, heading: Array, level: float) -> Array:
    """Solve ``|heading + t (current - heading)| = t level`` for each candidate's t in [0, 1]."""
    gap = current - heading
    square = np.einsum("ij,ij->i", heading, heading)
    cross = np.einsum("ij,ij->i", heading, gap)
    discriminant = cross**2 + (level**2 - np.einsum("ij,ij->i", gap, gap)) * square
    return square / np.maximum(np.sqrt(np.abs(discriminant)) - cross, square + 1e-300)


def eliminate(
    values: Array, outputs: Array, terms: Array, dual: Array, charges: Array
) -> Selection:
    """Drop terms from the result of `least_angle` while they gain less than their `charges`."""
    residuals = outputs - values[terms].T @ (dual @ outputs)
    slack = 1 - np.einsum("ij,ij->j", dual, values[terms])
    best = None
    while True:
        variances = np.einsum("ij,ij->i", dual, dual)
        coef = dual @ outputs
        error = _corrected_error(residuals, slack, len(terms), variances.sum())
        score = math.log(error) + charges[terms].sum()
        if best is None or score <= best.score:
            best = Selection(terms, coef, residuals, error, score)
        if len(terms) <= max(len(best.terms) - _BACKWARD_PATIENCE, 1):
            return best
        losses = (coef**2).sum(axis=1) / variances / (np.vdot(residuals, residuals) + ROUND_OFF)
        weakest = 1 + int((np.log1p(losses) - charges[terms])[1:].argmin())
        only_its = dual[weakest] / variances[weakest]
        residuals = residuals + np.outer(only_its, coef[weakest])
        slack = slack + only_its * dual[weakest]
        dual = np.delete(dual - np.outer(dual @ only_its, dual[weakest]), weakest, axis=0)
        terms = np.delete(terms, weakest)
