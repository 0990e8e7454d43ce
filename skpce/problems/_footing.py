"""The strip footing of Ahmed and Soubra: the least pressure that moves any mechanism."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from skpce._utils import Array
from skpce.problems._arguments import broadcast, check_values, columns
from skpce.problems._mechanism import N_ANGLES, admissible_range, prandtl_angles, pressure

WIDTH = 2.0  # m
UNIT_WEIGHT = 18.0  # kN/m3
APPLIED_PRESSURE = 325.0  # kPa
# Ten triangles cease to form Prandtl's fan at 80 degrees.
MAX_FRICTION_ANGLE = 75.0

_BATCH_SIZE = 64
_MAX_STEPS = 40
_TOLERANCE = 1e-13
_FIRST_DAMPING = 0.3
# Keeps tolerances above rounding for a soil with next to no strength.
_SMALLEST_SCALE = 1e-6
_ANGLE_MARGIN = 1e-8


def bearing_capacity(c: Any, phi: Any) -> Any:
    """Return the ultimate bearing pressure of a strip footing, in kPa.

    The footing is 2 m wide, and rests on the surface of a soil that weighs 18 kN/m3. The result is
    the upper bound of limit analysis from a symmetric mechanism with ten rigid triangles a side,
    whose angles are optimised for each soil.

    Parameters
    ----------
    c : float or array-like
        Cohesion, in kPa.
    phi : float or array-like
        Angle of internal friction, in degrees, at most 75. It broadcasts with `c`.

    Returns
    -------
    float or ndarray

    Notes
    -----
    A negative `c` or `phi` counts as zero: a normal law reaches such values, and a soil does not.

    Newton's method optimises the 20 angles, and SLSQP finishes in very weak soil, where the best
    mechanism meets its constraints. The paper prints neither the unit weight nor the number of
    triangles. It has 1071.72 kPa for the first example below.

    References
    ----------
    Ahmed and Soubra (2012), Extension of subset simulation approach for uncertainty propagation
    and global sensitivity analysis, Georisk 6(3), 162-176.

    Examples
    --------
    >>> from skpce.problems import bearing_capacity
    >>> print(f"{bearing_capacity(20, 30):.2f}")
    1071.03
    >>> bearing_capacity([10, 15], [15, 25]).round(1)
    array([160. , 529.9])
    """
    c, phi = broadcast(
        c=check_values("c", c, "kPa"),
        phi=check_values("phi", phi, "degrees", at_most=MAX_FRICTION_ANGLE),
    )
    friction = np.radians(np.maximum(phi, 0)).ravel()
    weights = np.column_stack([np.full(c.size, UNIT_WEIGHT * WIDTH / 2), np.maximum(c, 0).ravel()])
    total = weights.sum(axis=1)
    weights /= total[:, None]
    least = np.empty(c.size)
    for start in range(0, c.size, _BATCH_SIZE):
        rows = slice(start, start + _BATCH_SIZE)
        least[rows] = _least_pressure(friction[rows], weights[rows])
    return (total * np.maximum(least, 0)).reshape(c.shape)[()]


def footing(X: Array) -> Array:
    """Return the safety factor against punching, less 1."""
    return bearing_capacity(**columns(X, ("c", "phi"))) / APPLIED_PRESSURE - 1


def _least_pressure(phi: Array, weights: Array) -> Array:
    """Minimise by damped Newton steps, with each row stopping by itself."""
    angles = prandtl_angles(phi)
    value, gradient, hessian = pressure(angles, phi, weights)
    damping = np.full(len(phi), _FIRST_DAMPING)
    active = np.arange(len(phi))
    for _ in range(_MAX_STEPS):
        scale = np.maximum(value[active], _SMALLEST_SCALE)
        shift = (damping[active] * scale)[:, None, None] * np.eye(N_ANGLES)
        step = np.linalg.solve(hessian[active] + shift, -gradient[active, :, None])[..., 0]
        # A step that is short only because it is damped says nothing of the minimum.
        moving = np.abs((step * gradient[active]).sum(axis=1)) > _TOLERANCE * scale
        moving |= damping[active] > _FIRST_DAMPING
        active = active[moving]
        step = step[moving]
        if not active.size:
            break
        trial = pressure(angles[active] + step, phi[active], weights[active])
        better = trial[0] < value[active]
        moved = active[better]
        angles[moved] += step[better]
        value[moved], gradient[moved], hessian[moved] = (part[better] for part in trial)
        damping[active] *= np.where(better, 0.2, 10)
    for row in active:
        least = _least_constrained_pressure(angles[row], phi[[row]], weights[[row]])
        value[row] = min(value[row], least)
    return value


def _least_constrained_pressure(start: Array, phi: Array, weights: Array) -> float:
    """Minimise for one soil so weak that its best mechanism is only just admissible."""
    # SLSQP's first steps are as long as the gradient, and a long one can collapse a triangle.
    scale = 10 * max(pressure(start[None], phi, weights)[0][0], _SMALLEST_SCALE)
    forms, low, high = admissible_range(phi[0])
    normals = np.vstack([forms, -forms])
    limits = np.concatenate([low, -high]) + _ANGLE_MARGIN

    def objective(angles: Array) -> tuple[float, Array]:
        value, gradient, _ = pressure(angles[None], phi, weights)
        return value[0] / scale, gradient[0] / scale

    result = minimize(
        objective,
        start,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda x: normals @ x - limits,
            "jac": lambda _: normals,
        },
        options={"ftol": _TOLERANCE, "maxiter": 300},
    )
    return result.fun * scale
