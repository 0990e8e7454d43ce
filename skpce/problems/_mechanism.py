"""Soubra's symmetric mechanism of rigid triangles under a strip footing.

A wedge with base angle theta sinks with the footing. Triangle i beside it has the angle alpha_i at
the footing's edge, and beta_i between its radial side and its base. The free angles are theta, all
alphas but the last (they and theta sum to pi), and the betas.

Each term of the work balance is a product of powers of sines, and each sine is of a linear form in
the angles. The mechanism is therefore two tables, from which exact derivatives follow.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from skpce._utils import Array

N_TRIANGLES = 10
N_ANGLES = 2 * N_TRIANGLES
# A sine that passes through zero is kept this far from it where it divides.
_SMALLEST_SINE = 1e-100
_SMALLEST_SINE_IN_HESSIAN = 1e-7


@dataclass(frozen=True)
class _Tables:
    # (n_angles + 2, n_sines): each sine's argument, from the free angles, phi and pi.
    forms: Array
    # (n_terms, n_sines): the power of each sine in each term.
    powers: Array
    # (n_terms, 2): each term's factor in N_gamma and in N_c.
    factors: Array
    # (n_sines,): the sines that change sign. The others are of lengths and speeds.
    signed: Array


@cache
def _tables() -> _Tables:
    n = N_TRIANGLES
    theta, *free, phi, pi = np.eye(N_ANGLES + 2)
    alpha = [*free[: n - 1], pi - theta - sum(free[: n - 1])]
    beta = free[n - 1 :]
    forms: list[Array] = []
    # A product is held as its vector of powers, so adding two multiplies them.
    unit_powers = np.eye(8 * n)

    def sin(form: Array) -> Array:
        forms.append(form)
        return unit_powers[len(forms) - 1]

    def cos(form: Array) -> Array:
        return sin(pi / 2 - form)

    cos_theta = cos(theta)
    cos_phi = cos(phi)
    terms = [(sin(theta) - cos_theta, -0.5, 0.0)]
    signed = []
    # The radial sides are measured in half widths of the footing.
    side = -cos_theta
    direction = theta
    speed = cos(theta - phi)
    jump = cos(beta[0] - theta - phi)
    for i in range(n):
        slip = sin(beta[i] - 2 * phi)
        speed = speed - slip
        jump = jump - slip
        sin_alpha = sin(alpha[i])
        sin_apex = sin(alpha[i] + beta[i])
        base = side + sin_alpha - sin_apex
        next_side = side + sin(beta[i]) - sin_apex
        signed.append(len(forms))
        rise = sin(direction - beta[i] + phi)
        terms += [
            (side + next_side + sin_alpha + speed + rise, 0.5, 0.0),
            (cos_phi + base + speed, 0.0, 1.0),
            (cos_phi + side + jump, 0.0, 1.0),
        ]
        if i < n - 1:
            jump = speed + sin(alpha[i] + beta[i] - beta[i + 1])
            speed = speed + sin(alpha[i] + beta[i] - 2 * phi)
            side = next_side
            direction = direction + alpha[i]
    return _Tables(
        forms=np.array(forms).T.copy(),
        powers=np.array([term[0][: len(forms)] for term in terms]),
        factors=np.array([term[1:] for term in terms]),
        signed=np.isin(np.arange(len(forms)), signed),
    )


def prandtl_angles(phi: Array) -> Array:
    """Return Prandtl's fan cut into triangles, of shape (n, n_angles), for phi in radians."""
    phi = phi[:, None]
    fan = np.full((len(phi), N_TRIANGLES - 1), np.pi / 2 / (N_TRIANGLES - 1))
    return np.hstack([np.pi / 4 + phi / 2, fan, np.pi / 2 + phi - fan / 2, np.pi / 2 + phi])


def admissible_range(phi: float) -> tuple[Array, Array, Array]:
    """Return `(A, low, high)`: a mechanism is admissible if ``low < A @ angles < high``."""
    tables = _tables()
    forms = tables.forms.T[~tables.signed & tables.forms[:N_ANGLES].any(axis=0)]
    offsets = forms[:, N_ANGLES:] @ [phi, np.pi]
    return forms[:, :N_ANGLES], -offsets, np.pi - offsets


def pressure(angles: Array, phi: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return the pressure that moves each mechanism, with its gradient and Hessian in the angles.

    `weights`, of shape (n, 2), multiply N_gamma and N_c. The pressure is infinite where the
    mechanism is not admissible. Every product is taken row by row, so that no row's rounding
    depends on its batch.
    """
    tables = _tables()
    slopes = tables.forms[:N_ANGLES]
    arguments = np.column_stack([angles, phi, np.full_like(phi, np.pi)])[:, None] @ tables.forms
    sines = np.sin(arguments)
    admissible = (tables.signed | ((arguments > 0) & (arguments < np.pi))).all(axis=(1, 2))
    sizes = np.where(admissible[:, None, None], np.maximum(np.abs(sines), _SMALLEST_SINE), 1.0)
    signs = np.where((sines < 0) @ tables.powers.T % 2, -1.0, 1.0)
    terms = signs * np.exp(np.log(sizes) @ tables.powers.T) * (weights[:, None] @ tables.factors.T)
    cosines = np.cos(arguments)
    sine_shares = terms @ tables.powers
    gradient = (sine_shares * cosines / np.copysign(sizes, sines)) @ slopes.T

    # Near a zero of a sine the two parts of the Hessian cancel, and would leave only rounding.
    cotangents = cosines / np.copysign(np.maximum(sizes, _SMALLEST_SINE_IN_HESSIAN), sines)
    log_slopes = (slopes * cotangents) @ tables.powers.T
    hessian = (log_slopes * terms) @ log_slopes.transpose(0, 2, 1)
    hessian -= (slopes * (sine_shares * (1 + cotangents**2))) @ slopes.T
    return np.where(admissible, terms.sum(axis=(1, 2)), np.inf), gradient[:, 0], hessian
