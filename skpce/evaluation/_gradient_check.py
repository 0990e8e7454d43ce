"""Checking a model's gradient against its own values, before anything is built on it.

One short step moves all the inputs at once. Along it, the value must change as the gradients at the
two ends say, or by something between those. If it does not, further steps halve the inputs until
one is left to blame. A long step in that input must then show the same fault, as that of a rounded
output does not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, moved_by, support_of
from skpce.evaluation._errors import WrongGradient

# In standard deviations. A shorter step would drown in a solver's rounding.
_STEP = 0.1
# A change may differ from the gradient's by this share of its usual size. An adjoint is often a per
# cent off, and that does no harm.
_ALLOWED = 0.04
# A fault must grow with the step: at half the step, it is at most this share from half as large.
# The faults of noise and rounding do not.
_STEADY = 0.15
# In standard deviations: the long step. Its fault must be within this factor of the expected one.
_LONG_STEP = 0.6
_GROWTH = 2.5
_ROUND_OFF = 1e-9


class _Change(NamedTuple):
    """For each output: its change along a step, that by the gradient, and their allowed gap."""

    measured: Array
    claimed: Array
    allowed: Array

    @property
    def faults(self) -> Array:
        return self.measured - self.claimed

    @property
    def excess(self) -> Array:
        """The size of each fault, in what is allowed; 0 where a run gave no value."""
        return np.nan_to_num(np.abs(self.faults) / (self.allowed + 1e-300))


@dataclass(frozen=True, eq=False)
class GradientCheck:
    """The check at one physical `point`, which moves the inputs by `step`."""

    joint: JointDistribution
    point: Array
    step: Array

    @classmethod
    def at(
        cls, joint: JointDistribution, point: Array, gradients: Array, number: int
    ) -> "GradientCheck | None":
        """Return that of a run with a row of `gradients` for each output, unless none is known.

        Its direction depends only on its `number`, so that a restart repeats it.
        """
        rng = np.random.default_rng(number)
        # Unlike sizes keep the faults of two inputs from cancelling.
        direction = rng.choice([-1, 1], joint.n_random) * rng.uniform(0.4, 1, joint.n_random)
        direction *= _STEP / np.linalg.norm(direction)
        step = moved_by(joint, point[None], direction[None])[0] - point
        is_unknown = np.isnan(gradients)
        has_gradient = ~is_unknown.all(axis=1)
        step[is_unknown[has_gradient].any(axis=0)] = 0.0
        return cls(joint, point, step) if has_gradient.any() and step.any() else None

    @property
    def points(self) -> Array:
        """The two ends of the step."""
        return np.array([self.point, self.point + self.step])

    def confirm(
        self,
        run: Callable[[Array], tuple[Array, Array]],
        output_names: tuple[str, ...] | None = None,
    ) -> None:
        """Raise `WrongGradient` unless values and gradients agree. `run` gives both at points."""
        step = self.step
        change = self._change(run, step)
        output = int(change.excess.argmax())
        if change.excess[output] <= 1:
            return
        halved = self._change(run, step / 2).faults[output]
        if not abs(2 * halved / change.faults[output] - 1) < _STEADY:
            return
        columns = np.flatnonzero(step)
        fault = change.faults[output]
        while len(columns) > 1:
            first, second = np.array_split(columns, 2)
            of_first = self._change(run, _only(step, first)).faults[output]
            of_second = fault - of_first
            is_first = not abs(of_first) < abs(of_second)
            columns, fault = (first, of_first) if is_first else (second, of_second)
        long = self._lengthened(_only(step, columns))
        alone = self._change(run, long)
        expected = fault * long[columns[0]] / step[columns[0]]
        if alone.excess[output] > 1 and 1 / _GROWTH < alone.faults[output] / expected < _GROWTH:
            name = f" of {output_names[output]!r}" if output_names else f" of output {output}"
            self._refuse(name * (len(change.excess) > 1), columns[0], long, alone, output)

    def _lengthened(self, step: Array) -> Array:
        """Return the long step in one input. It goes at most halfway to a bound."""
        room = (np.array(support_of(self.joint.marginals)) - self.point) / 2
        long = np.clip(_LONG_STEP / _STEP * np.sqrt(self.joint.n_random) * step, *room)
        return np.where(np.abs(long) > np.abs(step), long, step)

    def _change(self, run: Callable[[Array], tuple[Array, Array]], step: Array) -> _Change:
        Y, gradients = run(np.array([self.point, self.point + step]))
        terms = np.where(step == 0, 0.0, gradients * step)
        start, end = terms.sum(axis=2)
        with np.errstate(invalid="ignore"):
            measured = Y[1] - Y[0]
        size = np.maximum(np.linalg.norm(terms, axis=2).max(axis=0), np.abs(measured))
        # Where the model bends, or has a kink, the change may be near that of either end.
        allowed = _ALLOWED * size + np.abs(end - start) / 2 + _ROUND_OFF * np.abs(Y[0])
        return _Change(measured, (start + end) / 2, allowed)

    def _refuse(
        self, of_output: str, column: int, step: Array, alone: _Change, output: int
    ) -> None:
        measured = alone.measured[output] / step[column]
        claimed = alone.claimed[output] / step[column]
        name = repr(self.joint.names[column]) if self.joint.given_names else f"column {column}"
        cause = "its unit, and that the inputs are in the distribution's order"
        if abs(measured + claimed) < 0.1 * abs(measured):
            cause = "its sign: it must be that of the output itself"
        raise WrongGradient(
            f"jac gives the derivative{of_output} by {name} as {claimed:.4g}, but the model's "
            f"values change at the rate {measured:.4g}, as that input goes from "
            f"{self.point[column]:.6g} to {self.point[column] + step[column]:.6g}. Check {cause}. "
            "Other inputs may be wrong too. Mend jac, or leave it out.",
            self.points[:1],
        )


def _only(step: Array, columns: Array) -> Array:
    return np.where(np.isin(np.arange(len(step)), columns), step, 0.0)
