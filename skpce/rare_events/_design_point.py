"""The search for design points: the points of g = 0 that are locally nearest to the origin."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from skpce._utils import Array, BatchFunction

# No coordinate is searched beyond this; a half-space out there has a probability of 1e-23.
MAX_COORDINATE = 10.0
# On a noisy or stepped g the line search thrashes; a smooth one needs far fewer values than this.
_MAX_VALUES = 50
_LONGEST_STEP = 8.0


@dataclass(frozen=True)
class DesignPoint:
    """A point across which g changes sign.

    Attributes
    ----------
    u : ndarray of shape (n_inputs,)
        The point.
    index : float
        Its distance from the origin, negative if the origin fails.
    direction : ndarray of shape (n_inputs,)
        The unit vector towards failure, so that ``u = index * direction``.
    stationary : bool
        Whether the optimiser converged there, rather than merely reaching the surface.
    """

    u: Array
    index: float
    direction: Array
    stationary: bool


def search(
    g: BatchFunction,
    starts: Iterable[Array],
    n_inputs: int,
    *,
    step: float = 1e-3,
    slopes: BatchFunction | None = None,
) -> Iterator[DesignPoint]:
    """Yield the design point reached from each start, and nothing for a start that finds none.

    `slopes` gives the gradients of g at points, with NaN for those that need a difference.
    """
    surface = _Surface(g, step, slopes)
    origin = np.zeros(n_inputs)
    at_origin = surface.value(origin)
    if at_origin == 0 and (gradient := surface.gradient(origin)).any():
        yield DesignPoint(origin, 0.0, -gradient / np.linalg.norm(gradient), True)
        return
    origin_fails = at_origin <= 0
    for start in starts:
        point, stationary = surface.descend(start, origin_fails)
        # Any point of the surface is a better start than a flat spot or the end of a failed search.
        if point is not None and not stationary:
            again, stationary_again = surface.descend(point, origin_fails)
            if again is not None and np.linalg.norm(again) < np.linalg.norm(point) + 1e-3:
                point = again
                stationary = stationary_again
        if point is not None and point.any():
            index = float(np.linalg.norm(point)) * (-1 if origin_fails else 1)
            yield DesignPoint(point, index, point / index, stationary)


def corner(parts: Sequence[BatchFunction], start: Array) -> DesignPoint | None:
    """Return the nearest point from `start` at which all the parts fail, if one is found.

    Their maximum has a kink just there, at which `search` would stall.
    """

    def constraint(part: BatchFunction) -> dict[str, Any]:
        surface = _Surface(part, 1e-3)
        scale = -1 / (np.linalg.norm(surface.gradient(start)) or 1.0)
        return surface.constraint(scale)

    result = _nearest(start, [constraint(part) for part in parts], 1e-6)
    index = float(np.linalg.norm(result.x))
    if not (result.success and 1e-3 < index <= np.linalg.norm(start) + 1e-3):
        return None
    return DesignPoint(result.x, index, result.x / index, True)


def within_piece(
    g: BatchFunction, piece: tuple[BatchFunction, Array, Array], start: Array, origin_fails: bool
) -> DesignPoint:
    """Return the nearest point past the limit surface in a piece of space where g has no steps.

    The `piece` is a map into it, and the normals and offsets of its faces. It holds `start`.
    """
    into_piece, normals, offsets = piece
    surface = _Surface(lambda U: g(into_piece(U)), 1e-3)
    side = 1 if origin_fails else -1
    faces = {"type": "ineq", "fun": lambda u: offsets - normals @ u, "jac": lambda u: -normals}
    slope = np.linalg.norm(surface.gradient(start))
    result = _nearest(start, [faces, surface.constraint(side / slope)] if slope else [faces], 1e-8)
    point = into_piece(result.x[None])[0]
    is_past = side * surface.value(point) >= -1e-3 * slope
    if not (is_stationary := bool(is_past and 0 < point @ point <= start @ start + 1e-3)):
        point = start
    index = -side * float(np.linalg.norm(point))
    return DesignPoint(point, index, point / index, is_stationary)


def distinct(points: Iterable[DesignPoint]) -> list[DesignPoint]:
    """Return the points nearest first, without those that repeat a nearer one."""
    kept: list[DesignPoint] = []
    for point in sorted(points, key=lambda point: abs(point.index) - 1e-3 * point.stationary):
        # A search that merely reached the surface may have stopped far from its mode's optimum.
        same_mode = 0.97 if point.stationary else 0.7
        if all(point.direction @ other.direction < same_mode for other in kept):
            kept.append(point)
    return kept


def _inside(u: Array) -> Array:
    return np.clip(np.nan_to_num(u), -MAX_COORDINATE, MAX_COORDINATE)


def _nearest(
    start: Array, constraints: Any, ftol: float, callback: Callable[[Array], None] | None = None
) -> optimize.OptimizeResult:
    """Minimise |u| under the constraints, by sequential quadratic programming."""
    return optimize.minimize(
        lambda u: (u @ u / 2, u.copy()),
        start,
        jac=True,
        method="SLSQP",
        constraints=constraints,
        options={"maxiter": _MAX_VALUES, "ftol": ftol},
        callback=callback,
    )


class _Stalled(Exception):
    """Ends an optimisation, and carries its last point."""


class _Surface:
    """Values and gradients of g at single points, each computed once, if need be by differences."""

    def __init__(self, g: BatchFunction, step: float, slopes: BatchFunction | None = None) -> None:
        self._g = g
        self._slopes = slopes
        self._step = step
        self._values: dict[bytes, float] = {}
        self._gradients: dict[bytes, Array] = {}

    def value(self, u: Array) -> float:
        if u.tobytes() not in self._values:
            # The optimiser asks for the gradient at most points, but the first one always.
            if not self._values:
                self.gradient(u)
            else:
                self._values[u.tobytes()] = float(self._g(u[None])[0])
        return self._values[u.tobytes()]

    def gradient(self, u: Array) -> Array:
        key = u.tobytes()
        if key not in self._gradients:
            gradient = np.full(len(u), np.nan) if self._slopes is None else self._slopes(u[None])[0]
            is_unknown = np.isnan(gradient)
            stencil = u + self._step * np.eye(len(u))[is_unknown]
            values = self._g(
                stencil if key in self._values and len(stencil) else np.vstack([stencil, u])
            )
            self._values.setdefault(key, float(values[-1]))
            gradient[is_unknown] = (values[: len(stencil)] - self._values[key]) / self._step
            self._gradients[key] = gradient
        return self._gradients[key]

    def constraint(self, scale: Any) -> dict[str, Any]:
        """Return ``scale * g >= 0`` in SciPy's form."""
        return {
            "type": "ineq",
            "fun": lambda u: scale * self.value(_inside(u)),
            "jac": lambda u: scale * self.gradient(_inside(u)),
        }

    def descend(self, start: Array, origin_fails: bool) -> tuple[Array | None, bool]:
        """Return the nearest point of the surface found from `start`, and if it is stationary."""
        value = self.value(start)
        gradient = self.gradient(start)
        slope = np.linalg.norm(gradient)
        if abs(value) >= _LONGEST_STEP * slope:
            # The first step would run the model at absurd inputs: walk along a ray instead.
            downhill = -np.sign(value) * gradient / slope if slope else start
            point = self._cross(start, origin_fails, gap=0.5)
            if point is None:
                point = self._cross(downhill, origin_fails, gap=0.5)
            return point, False
        optimum, success = self._minimise_distance(start, origin_fails)
        point = self._cross(optimum, origin_fails)
        stationary = bool(success and point is not None and np.linalg.norm(point - optimum) < 1e-2)
        distance = np.inf if point is None else np.linalg.norm(point)
        # The optimiser may leave a start beyond the surface for a worse place.
        if not stationary or ((value <= 0) != origin_fails and np.linalg.norm(start) < distance):
            direct = self._cross(start, origin_fails)
            if direct is not None and np.linalg.norm(direct) < distance - 1e-3:
                return direct, False
        return point, stationary

    def _minimise_distance(self, start: Array, origin_fails: bool) -> tuple[Array, bool]:
        """Minimise |u| on the other side of the surface."""
        scale = (1 if origin_fails else -1) / np.linalg.norm(self.gradient(start))
        n_before = len(self._values)
        ftol = max(1e-6, self._step**2)

        def stop_if_thrashing(u: Array) -> None:
            if len(self._values) > n_before + _MAX_VALUES:
                raise _Stalled(u)

        try:
            result = _nearest(start, self.constraint(scale), ftol, stop_if_thrashing)
        except _Stalled as stall:
            return _inside(stall.args[0]), False
        return _inside(result.x), bool(result.success)

    def _cross(self, u: Array, origin_fails: bool, gap: float = 1e-5) -> Array | None:
        """Return the sign change of g on the ray through `u` that is next to it, if any."""
        if not u.any():
            return None

        def beyond(t: float) -> bool:
            return (self.value(t * u) <= 0) != origin_fails

        farthest = MAX_COORDINATE / np.abs(u).max()
        inwards = beyond(1.0)
        near = 1.0
        while True:
            far = max(1 - gap, 0.0) if inwards else min(1 + gap, farthest)
            if beyond(far) != inwards:
                break
            if far in (0.0, farthest):
                return None
            near = far
            gap = gap * (10 if gap < 0.01 else 2)

        def signed(t: float) -> float:
            # Zero is failure; the root finder must not stop inside a region where g is 0.
            return self.value(t * u) or -np.finfo(float).tiny

        return optimize.brentq(signed, near, far, xtol=1e-9, maxiter=200, disp=False) * u
