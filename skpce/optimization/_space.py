"""The designs that the user allows, as points of the unit cube."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from skpce._utils import Array, check_real, check_size, masked_as_nan
from skpce.distributions import (
    Embedding,
    JointDistribution,
    as_joint,
    count_random,
    enclosing,
    how_to_have_fewer,
)
from skpce.evaluation import ByName
from skpce.gp import MANY_INPUTS

MAX_VARIABLES = 10
_N_TRIED = 32
_N_LINES = 6
# A variable stays this share of its range away from a bound of 0, where a law may have no spread.
_OFF_ZERO = 1e-6
_ROUND_OFF = 1e-13
_SMALL_STEP = 1e-6


class DesignSpace:
    """The bounds and the cheap functions of a design problem.

    Attributes
    ----------
    names : list of str
        The design variables.
    spread : ndarray of shape (n_points, n_variables)
        Allowed designs all over the cube, the same for any seed.
    whole : JointDistribution
        A law that covers the inputs of them all.
    """

    def __init__(self, make_distribution: Any, cost: Any, bounds: Any, constraints: Any) -> None:
        self.names, (self._low, self._high) = _checked_bounds(bounds)
        self._make = self._by_name("make_distribution", make_distribution)
        self._cost = self._by_name("cost", cost)
        self._constraints = (
            None if constraints is None else self._by_name("constraints", constraints)
        )
        self._embedding = lru_cache(maxsize=256)(self._new_embedding)
        n = len(self.names)
        self._tried = qmc.Sobol(n, seed=np.random.default_rng(0)).random(_N_TRIED)
        corners = np.vstack([np.zeros(n), np.ones(n), np.eye(n), 1 - np.eye(n)])
        self._input_names: tuple[str, ...] | None = None
        joints = [self.joint(point) for point in np.vstack([self._tried, corners])]
        self._check_cost_is_smooth()
        self.whole = enclosing(joints)
        remedy = "Hold the unimportant inputs constant."
        check_size("make_distribution", self.whole.n_random, MANY_INPUTS, "varying inputs", remedy)
        costs = [self.cost(point) for point in self._tried]
        self.cost_scale = float(np.ptp(costs)) or 1.0
        self._rule_scales = np.ptp([self._rules(point) for point in self._tried], axis=0)
        self._rule_scales[self._rule_scales == 0] = 1.0
        allowed = [self._nearest_allowed(point) for point in self._tried]
        self.spread = np.array([point for point in allowed if self.breach(point) == 0])
        if not len(self.spread):
            raise ValueError(
                f"constraints returns {self._rules(allowed[0])} at best, for "
                f"{self.design(allowed[0])}, so no design within the bounds is allowed: its values "
                "must all be at least 0."
            )

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The ends of each variable."""
        return dict(
            zip(self.names, zip(self._low.tolist(), self._high.tolist(), strict=True), strict=True)
        )

    def design(self, point: Array) -> dict[str, float]:
        """Return the variables by name."""
        width = self._high - self._low
        low = np.where(self._low == 0, _OFF_ZERO * width, self._low)
        high = np.where(self._high == 0, -_OFF_ZERO * width, self._high)
        values = np.where(point >= 1, high, np.clip(self._low + point * width, low, high))
        return dict(zip(self.names, values.tolist(), strict=True))

    def cost(self, point: Array) -> float:
        """Return the cost of a design."""
        return float(self._numbers("cost", self._cost, point, is_single=True)[0])

    def rules(self, point: Array) -> Array:
        """Return the user's `constraints`, each over its range. They must be at least 0."""
        return self._rules(point) / self._rule_scales

    def breach(self, point: Array) -> float:
        """Return how far a design breaks those; 0 if it keeps them."""
        return max(-self.rules(point).min(initial=0.0) - _ROUND_OFF, 0.0)

    def allowed(self, point: Array) -> Array:
        """Return the nearest design that keeps them."""
        moved = self._nearest_allowed(point)
        if self.breach(moved):
            return self.spread[np.linalg.norm(self.spread - point, axis=1).argmin()]
        return moved

    def joint(self, point: Array) -> JointDistribution:
        """Return the inputs of a design."""
        design = self.design(point)
        try:
            distribution = self._make(design)
            remedy = how_to_have_fewer(distribution)
            check_size("It", count_random(distribution), MANY_INPUTS, "random inputs", remedy)
            joint = as_joint(distribution)
        except Exception as error:
            error.add_note(f"make_distribution was given {design}. It must work within the bounds.")
            raise
        self._input_names = self._input_names or joint.names
        if joint.names != self._input_names:
            raise ValueError(
                f"make_distribution returns the inputs {joint.names!r:.200} for {design}, and "
                f"{self._input_names!r:.200} for another design: return the same, in one order."
            )
        return joint

    def embedding(self, point: Array) -> Embedding:
        """Return a design's inputs, and their place among those of all designs."""
        return self._embedding(tuple(point.tolist()))

    def moved(self, point: Array, name: str, share: float) -> Array:
        """Return a design with one variable put at this share of its range."""
        return np.where(np.array(self.names) == name, share, point)

    def lines_along(self, name: str) -> list[tuple[Array, Array]]:
        """Return pairs of designs all over the cube that differ widely, in this variable only."""
        return [
            (self.moved(point, name, 0.1), self.moved(point, name, 0.9))
            for point in self._tried[:_N_LINES]
        ]

    def _check_cost_is_smooth(self) -> None:
        """Refuse a cost that a search cannot follow."""
        for at, name in enumerate(self.names):
            axis = np.arange(len(self.names)) == at
            lines = self.lines_along(name)
            is_flat = all(
                self.cost(one) == self.cost(one + _SMALL_STEP * axis) for one in self._tried
            )
            if is_flat and any(self.cost(low) != self.cost(high) for low, high in lines):
                raise ValueError(
                    f"cost changes with {name!r} in steps, which give the search no slope: pass a "
                    "smooth cost. Then round the design, and check it with a study's target_index."
                )

    def _rules(self, point: Array) -> Array:
        if self._constraints is None:
            return np.empty(0)
        return self._numbers("constraints", self._constraints, point)

    def _nearest_allowed(self, point: Array) -> Array:
        # The optimiser keeps a rule only to within its tolerance, unless it is aimed inside. An
        # equality, stated as two rules, has no inside.
        for inside in (1e-9, 0.0) if self.breach(point) else ():
            moved = optimize.minimize(
                lambda x: np.sum((x - point) ** 2),
                point,
                method="SLSQP",
                bounds=[(0, 1)] * len(point),
                constraints={"type": "ineq", "fun": lambda x, by=inside: self.rules(x) - by},
                options={"ftol": 1e-12},
            ).x.clip(0, 1)
            if not self.breach(moved):
                return moved
        return moved if self.breach(point) else point

    def _new_embedding(self, point: tuple[float, ...]) -> Embedding:
        return Embedding(self.joint(np.array(point)), self.whole)

    def _numbers(self, name: str, func: ByName, point: Array, is_single: bool = False) -> Array:
        result = func(design := self.design(point))
        try:
            numbers = list(result.values()) if isinstance(result, Mapping) else result
            values = np.ravel(masked_as_nan(numbers))
        except ValueError:
            values = np.array([None])
        is_real = values.dtype.kind in "fiu" and np.isfinite(values).all()
        if not is_real or (is_single and values.size != 1):
            wanted = "one finite number" if is_single else "finite numbers that must be at least 0"
            raise ValueError(f"{name} returned {result!r:.80} for {design}: return {wanted}.")
        return values.astype(float)

    def _by_name(self, argument: str, func: Callable[..., Any]) -> ByName:
        if not callable(func):
            raise TypeError(
                f"{argument}={func!r:.80} is not valid: pass a function of the design variables, "
                f"{self.names}." + " It may return a list." * (argument == "constraints")
            )
        named = ByName(func)
        if missing := named.missing(self.names):
            raise TypeError(
                f"{argument} takes the arguments {missing}, but bounds has {self.names}: name its "
                "arguments after the design variables."
            )
        return named


def _checked_bounds(bounds: Any) -> tuple[list[str], Array]:
    if not (isinstance(bounds, Mapping) and bounds and all(isinstance(k, str) for k in bounds)):
        raise TypeError(
            f"bounds={bounds!r:.200} is not valid: pass a dict such as {{'depth': (150, 350)}}."
        )
    check_size("bounds", len(bounds), MAX_VARIABLES, "design variables", "Fix some of them.")
    ends = []
    for name, pair in bounds.items():
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise ValueError(f"bounds[{name!r}]={pair!r:.80} is not valid: pass (low, high).")
        low = check_real(f"bounds[{name!r}][0]", pair[0])
        ends.append((low, check_real(f"bounds[{name!r}][1]", pair[1], above=low)))
    return list(bounds), np.transpose(ends)
