"""The recurrences of orthonormal polynomial families.

Each has the shape (2, degree + 1), and holds the a and b of
``b[k+1] p[k+1](x) = (x - a[k]) p[k](x) - b[k] p[k-1](x)``. The law's mean is a[0], and its standard
deviation is b[1].
"""

import numpy as np

from skpce._utils import Array

# The most by which a polynomial may miss being orthonormal.
_MAX_DRIFT = 1e-8


def hermite_recurrence(degree: int) -> Array:
    """Return the recurrence of the standard normal law."""
    return np.array([np.zeros(degree + 1), np.sqrt(np.arange(degree + 1))])


def laguerre_recurrence(degree: int, a: float = 1.0) -> Array:
    """Return the recurrence of the gamma law with shape `a`."""
    k = np.arange(degree + 1)
    return np.array([2 * k + a, np.sqrt(k * (k + a - 1))])


def jacobi_recurrence(degree: int, a: float = 1.0, b: float = 1.0) -> Array:
    """Return the recurrence of the beta law on (0, 1); by default, Legendre's."""
    k = np.arange(1, degree + 1)
    total = 2 * k + a + b
    # The odd and the even coefficients of the law's continued fraction.
    odd = np.append(a / (a + b), (k + a) * (k + a + b - 1) / ((total - 1) * total))
    even = np.append(0.0, k * (k + b - 1) / ((total - 2) * (total - 1)))
    return np.array([odd + even, np.sqrt(np.roll(odd, 1) * even)])


def discrete_recurrence(
    nodes: Array, weights: Array, degree: int, outermost: Array | None = None
) -> tuple[Array, int]:
    """Return the recurrence of a discrete law of mean 0 and variance 1, and its highest degree.

    This is Stieltjes's procedure. It stops below `degree` where the nodes are too few, or where
    round-off spoils orthogonality. If the nodes are a quadrature rule, `outermost` marks those at
    which it cuts off a tail, and the procedure also stops once those carry any of the integral.
    """
    recurrence = hermite_recurrence(degree)
    a, b = recurrence
    root = np.sqrt(weights / weights.sum())
    first = np.array([root, root * nodes])
    previous, current = first
    for k in range(1, degree + 1):
        if outermost is not None and (current[outermost] ** 2).sum() > _MAX_DRIFT / 100:
            return recurrence, k - 1
        if k == degree:
            break
        following = nodes * current
        centre = following @ current
        following -= centre * current + b[k] * previous
        size = np.sqrt(following @ following)
        if not np.abs(first @ following).max() < _MAX_DRIFT * size or size < 1e-6:
            return recurrence, k
        a[k] = centre
        b[k + 1] = size
        previous = current
        current = following / size
    return recurrence, degree
