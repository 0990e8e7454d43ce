"""The limit states of the suite. Each takes physical points of shape (n, d)."""

import numpy as np

from skpce._utils import Array

_ROOT_2 = np.sqrt(2)


def franke(X: Array) -> Array:
    """Evaluate the surface of Rathi et al., which is not the textbook Franke function."""
    a, b = 9 * X.T
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a - 2) ** 2) / 49 - (b - 2) ** 2 / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.25 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
        - 0.25
    )


def clutch(X: Array) -> Array:
    """Return the contact angle less 5 degrees, in radians."""
    hub, roller_1, roller_2, cage = X.T
    roller = (roller_1 + roller_2) / 2
    return np.arccos(np.clip((hub + roller) / (cage - roller), -1, 1)) - 0.08726


def kink(X: Array) -> Array:
    """Evaluate the non-differentiable function of Rathi et al."""
    ratio = X[:, 6:9].prod(axis=1) / np.maximum(1, X[:, 9])
    return 35 - (X[:, :2] ** 2).sum(axis=1) - X[:, 2:6].sum(axis=1) - ratio


def rp8(X: Array) -> Array:
    """Evaluate a linear margin."""
    return (X * [1, 2, 2, 1, -5, -5]).sum(axis=1)


def rp14(X: Array) -> Array:
    """Return the strength of a shaft less its stress in bending and torsion."""
    strength, diameter, force, length, torque = X.T
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque)


def rp22(X: Array) -> Array:
    """Evaluate a convex parabola."""
    a, b = X.T
    return 2.5 - (a + b) / _ROOT_2 + 0.1 * (a - b) ** 2


def rp25(X: Array) -> Array:
    """Evaluate a parallel system of a parabola and a line."""
    a, b = X.T
    return np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32)


def rp28(X: Array) -> Array:
    """Evaluate a hyperbola."""
    return X[:, 0] * X[:, 1] - 146.14


def rp35(X: Array) -> Array:
    """Evaluate a series system of a quartic and a hyperbola."""
    a, b = X.T
    return np.minimum(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b)


def rp53(X: Array) -> Array:
    """Evaluate a wavy surface."""
    a, b = X.T
    return np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20


def rp54(X: Array) -> Array:
    """Return the sum less 8.951."""
    return X.sum(axis=1) - 8.951


def rp107(X: Array) -> Array:
    """Evaluate a plane at a distance of 5."""
    return 5 * np.sqrt(10) - X.sum(axis=1)


def rp111(X: Array) -> Array:
    """Evaluate four hyperbolas."""
    return 12.5 - np.abs(X[:, 0] * X[:, 1])


def four_branch_7(X: Array) -> Array:
    """Evaluate a series system of two parabolas and two lines."""
    a, b = X.T
    return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / _ROOT_2, 7 / _ROOT_2 - np.abs(a - b))


def oscillator(X: Array) -> Array:
    """Return three times the yield displacement less the peak under a rectangular pulse."""
    mass, spring_1, spring_2, yield_displacement, force, duration = X.T
    stiffness = spring_1 + spring_2
    peak = 2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
    return 3 * yield_displacement - np.abs(peak)


def truss(X: Array) -> Array:
    """Return 0.12 m less the deflection at mid-span."""
    a, b, c = (X[:, 4:7] + X[:, :6:-1]).T
    chords = (36 * a + 100 * b + 140 * c) / (X[:, 0] * X[:, 2])
    diagonals = 2 * _ROOT_2 * (a + 3 * b + 5 * c) / (X[:, 1] * X[:, 3])
    return 0.12 - chords - diagonals


def lognormal_sum_40(X: Array) -> Array:
    """Return the mean of the sum plus three standard deviations, less the sum."""
    return 40 + 0.6 * np.sqrt(40) - X.sum(axis=1)
