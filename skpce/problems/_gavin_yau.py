"""The four examples of Gavin and Yau. The last two are in SI units."""

from dataclasses import dataclass

import numpy as np

from skpce._utils import Array
from skpce.problems._arguments import check_values, columns
from skpce.problems._pulse import PulsedSystem

# The mean and the coefficient of variation of each lognormal input.
OSCILLATOR_INPUTS = {
    "m": (1000, 0.05),
    "k": (4000, 0.1),
    "c": (250, 0.2),
    "f_y": (400, 0.1),
    "r_y": (0.01, 0.15),
    "F": (400, 0.2),
    "T": (0.5, 0.5),
}
BUILDING_INPUTS = {
    "m_f": (6000, 0.1),
    "k_f": (3e7, 0.1),
    "c_f": (6e4, 0.2),
    "d_y": (0.05, 0.2),
    "f_y": (2e4, 0.2),
    "k_c": (3e7, 0.3),
    "T": (1, 0.2),
    "A": (1, 0.5),
}

_GAP = 0.5
_PLATFORM_MASS = 500.0
_PLATFORM_STIFFNESS = 2500.0
_PLATFORM_DAMPING = 350.0
_EQUIPMENT_MASS = 100.0
_EQUIPMENT_STIFFNESS = 1e5
_EQUIPMENT_DAMPING = 200.0


def gavin_yau_1(X: Array) -> Array:
    """Evaluate a cubic with a ripple."""
    a, b = columns(X, ("x0", "x1")).values()
    return 4 - 0.16 * (a - 1) ** 3 - b - 0.04 * np.cos(a * b)


def gavin_yau_2(X: Array) -> Array:
    """Evaluate a quartic with a ripple."""
    a, b, c = columns(X, ("x0", "x1", "x2")).values()
    return 8 - 0.32 * ((a - 1) * b) ** 2 - b + c * c * c - 0.2 * np.sin(a * c)


def gavin_yau_3(X: Array) -> Array:
    """Return 0.04 m less the peak displacement of a hysteretic oscillator."""
    (displacement,) = _Oscillator(**_positive_columns(X, list(OSCILLATOR_INPUTS))).peaks()
    return 0.04 - displacement


def gavin_yau_4(X: Array) -> Array:
    """Return a weighted sum of the margins of a base-isolated building and its equipment."""
    drift, acceleration, travel = _Building(**_positive_columns(X, list(BUILDING_INPUTS))).peaks()
    return 12.5 * (0.04 - drift) + (0.5 - acceleration) + 2 * (0.25 - travel)


def _positive_columns(X: Array, names: list[str]) -> dict[str, Array]:
    return {
        name: check_values(name, values, "SI units", above=0)
        for name, values in columns(X, names).items()
    }


def _hysteresis_rate(z: Array, velocity: Array, yield_displacement: Array) -> Array:
    """Return the rate of z, the share of its yield force that an element carries."""
    return (velocity - z * np.maximum(velocity * z, 0)) / yield_displacement


@dataclass(frozen=True, kw_only=True)
class _Oscillator(PulsedSystem):
    """A mass on a spring, a damper and a hysteretic element. The state is (r, dr/dt, z)."""

    duration = 2.0
    n_states = 3

    m: Array
    k: Array
    c: Array
    f_y: Array
    r_y: Array
    F: Array

    def rates(self, state: Array, pulse: Array) -> Array:
        r, velocity, z = state
        force = self.F * pulse - self.c * velocity - self.k * r - self.f_y * z
        return np.array([velocity, force / self.m, _hysteresis_rate(z, velocity, self.r_y)])

    def responses(self, state: Array) -> Array:
        return state[:1]

    def steps_per_second(self) -> Array:
        fastest_mode = np.sqrt((self.k + self.f_y / self.r_y) / self.m) + self.c / self.m
        speed = self.F / self.m * np.minimum(self.T / np.pi, self.duration)
        return np.maximum(30 * fastest_mode, 2 * speed / self.r_y)


@dataclass(frozen=True, kw_only=True)
class _Building(PulsedSystem):
    """Four floors on an isolator, with equipment on a platform on the second.

    The state is the displacements of the floors, the platform and the equipment relative to the
    ground, then their velocities, then the isolator's z.
    """

    duration = 4.0
    n_states = 13

    m_f: Array
    k_f: Array
    c_f: Array
    d_y: Array
    f_y: Array
    k_c: Array
    A: Array

    def rates(self, state: Array, pulse: Array) -> Array:
        x = state[:6]
        v = state[6:12]
        z = state[12]
        shears = self.k_f * (x[1:4] - x[:3]) + self.c_f * (v[1:4] - v[:3])
        platform = _PLATFORM_STIFFNESS * (x[4] - x[1]) + _PLATFORM_DAMPING * (v[4] - v[1])
        equipment = _equipment_force(state)
        stop = self.k_c * (x[0] - np.minimum(np.maximum(x[0], -_GAP), _GAP))

        rates = np.empty_like(state)
        rates[:6] = v
        floors = rates[6:10]
        floors[0] = -self.f_y * z - stop
        floors[1:] = -shears
        floors[:3] += shears
        floors[1] += platform
        floors /= self.m_f
        rates[10] = (equipment - platform) / _PLATFORM_MASS
        rates[11] = -equipment / _EQUIPMENT_MASS
        rates[6:12] -= self.A * pulse
        rates[12] = _hysteresis_rate(z, v[0], self.d_y)
        return rates

    def responses(self, state: Array) -> Array:
        drift = np.abs(state[1:4] - state[:3]).max(axis=0)
        return np.array([drift, _equipment_force(state) / _EQUIPMENT_MASS, state[4] - state[1]])

    def steps_per_second(self) -> Array:
        stiffness = np.maximum(4 * self.k_f, 2 * self.k_f + self.k_c + self.f_y / self.d_y)
        fastest_mode = np.maximum(np.sqrt(stiffness / self.m_f), 4 * self.c_f / self.m_f)
        equipment_mode = np.sqrt(_EQUIPMENT_STIFFNESS / _EQUIPMENT_MASS)
        speed = self.A * np.minimum(self.T / np.pi, self.duration)
        # An impact on the stop is a kink in the force, which needs shorter steps.
        may_strike = self.A * self.T**2 / (2 * np.pi) > 0.8 * _GAP
        vibration = np.maximum(fastest_mode, 4 * equipment_mode) * np.where(may_strike, 4, 1)
        return np.maximum(vibration, 4 * speed / self.d_y)


def _equipment_force(state: Array) -> Array:
    stretch = state[5] - state[4]
    rate = state[11] - state[10]
    return _EQUIPMENT_STIFFNESS * stretch + _EQUIPMENT_DAMPING * rate
