"""The peak response of many systems at once to one cycle of a sine, by Runge-Kutta steps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from skpce._utils import Array

MAX_STEPS = 200_000
_MIN_PULSE_STEPS = 32
_BATCH_SIZE = 2048


@dataclass(frozen=True, kw_only=True)
class PulsedSystem(ABC):
    """Systems that start at rest. Each field has one value for each system."""

    duration: ClassVar[float]
    n_states: ClassVar[int]

    # The period of the sine.
    T: Array

    @abstractmethod
    def rates(self, state: Array, pulse: Array) -> Array:
        """Return the derivative of `state`, of shape (n_states, n), where the sine is `pulse`."""

    @abstractmethod
    def responses(self, state: Array) -> Array:
        """Return the quantities whose peaks are wanted, of shape (n_responses, n)."""

    @abstractmethod
    def steps_per_second(self) -> Array:
        """Return how finely each system must be stepped."""

    def peaks(self) -> Array:
        """Return the largest magnitude of each response, of shape (n_responses, n).

        Each system has steps of its own, so that its result does not depend on the others.
        """
        density = self.steps_per_second()
        forced = np.minimum(self.T, self.duration)
        # The load has a kink where the pulse ends, so a step ends there too.
        n_forced = np.maximum(np.ceil(density * forced), _MIN_PULSE_STEPS)
        n_free = np.ceil(density * (self.duration - forced))
        self._check_steps(n_forced + n_free)
        peaks = self.responses(np.zeros((self.n_states, len(self.T))))
        # A batch takes as long as its slowest system.
        order = np.argsort(n_forced + n_free)
        for start in range(0, len(order), _BATCH_SIZE):
            rows = order[start : start + _BATCH_SIZE]
            peaks[:, rows] = self._take(rows)._integrate(forced[rows], n_forced[rows], n_free[rows])
        return peaks

    def _integrate(self, forced: Array, n_forced: Array, n_free: Array) -> Array:
        forced_step = forced / n_forced
        n_steps = n_forced + n_free
        free_step = (self.duration - forced) / np.maximum(n_free, 1)
        phase_step = 2 * np.pi * (forced / self.T) / n_forced
        state = np.zeros((self.n_states, len(forced)))
        end = np.zeros(len(forced))
        peaks = self.responses(state)
        for i in range(int(n_steps.max())):
            is_forced = i < n_forced
            step = np.where(is_forced, forced_step, free_step * (i < n_steps))
            start = end
            middle = np.sin(phase_step * (i + 0.5)) * is_forced
            end = np.sin(phase_step * (i + 1)) * is_forced
            first = self.rates(state, start)
            second = self.rates(state + step / 2 * first, middle)
            third = self.rates(state + step / 2 * second, middle)
            fourth = self.rates(state + step * third, end)
            state = state + step / 6 * (first + 2 * (second + third) + fourth)
            peaks = np.maximum(peaks, np.abs(self.responses(state)))
        return peaks

    def _take(self, rows: Array) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def _check_steps(self, n_steps: Array) -> None:
        if not (n_steps <= MAX_STEPS).all():
            row = n_steps.argmax()
            inputs = ", ".join(f"{name}={values[row]:g}" for name, values in vars(self).items())
            raise ValueError(
                f"The point {inputs} needs {n_steps[row]:.3g} time steps, past the limit of "
                f"{MAX_STEPS:,}: check that its values are in SI units."
            )
