"""The failure modes that could hide where no run has been.

A surrogate cannot know of a mode that is invisible from its runs, so this test uses none. A hidden
mode is pictured as a slightly convex region in some direction, just near enough to matter. A safe
run inside such a region rules it out. Probes are placed to rule out as many as they can.

In a long series system, nearly every far run fails in some output. If that was foreseen, the run is
as good as a safe one for all the other outputs.

With point masses, such a region is one of the points that can be run. It starts at the farthest of
them in its direction that is near enough to matter.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.learning import distances_to_nearest
from skpce.rare_events import index_of
from skpce.reliability._settings import MODE_DEPTH
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances

# So many random directions stand for all oblique ones.
_N_DIRECTIONS = 1500
# The share of hidden modes that are taken to be of one input alone, and so to lie along an axis.
_AXIS_SHARE = 0.3
# How convex a hidden mode may be, and a narrow one. More convex ones take more probes to rule out.
_SLIGHT_BEND = 0.05
_STRONG_BEND = 0.18
# The last few directions cost many probes, so a share of them may stay open. It grows by the first
# number for each input past two, up to the second.
_OPEN_SHARE_PER_INPUT = 0.008
_MAX_OPEN_SHARE = 0.05
# The search for the best probe climbs from so many starts, for so many steps.
_N_SEEDS = 40
_N_STEPS = 8
# In a long series, a probe that is predicted to fail in some output is worth this share of a safe
# one. It rules out modes only if that failure turns out as foreseen.
_FAILING_PROBE_WORTH = 0.3
# In standard deviations: how far a probe keeps from a run without a value.
_SHUNNED = 0.5


def on_sphere(n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return random directions."""
    normal = rng.standard_normal((n_points, n_inputs))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def n_to_confirm_breakdown(worked: Array, valueless: Array) -> int:
    """Return how many runs without a value show that the model does not work past them.

    One may be bad luck, and more may be if the model has worked past such runs before.
    """
    low = worked.min(axis=0, initial=0.0)
    high = worked.max(axis=0, initial=0.0)
    in_range = ((low <= valueless) & (valueless <= high)).all(axis=1)
    return 2 + min(int((in_range & _are_beyond(worked, valueless).any(axis=0)).sum()), 4)


def covering(starts: Array, distance: float, limit: float) -> Array:
    """Return points, near these directions, that together rule out most modes at this distance."""
    n_inputs = starts.shape[1]
    directions, shares = _directions(n_inputs)
    radius = _probe_radius(distance, n_inputs)
    points = np.clip(radius * starts, -limit, limit)
    for step in np.linspace(0.15, 0.02, 40):
        hits = special.expit((points @ directions.T - distance - 0.3) / 0.3)
        pull = (hits * np.prod(1 - hits, axis=0) * shares) @ directions
        pull -= points * (pull * points).sum(axis=1, keepdims=True) / radius**2
        points = points + step * radius * pull / (np.linalg.norm(pull, axis=1)[:, None] + 1e-300)
        points = np.clip(points * radius / np.linalg.norm(points, axis=1)[:, None], -limit, limit)
    return points


class HiddenModes:
    """The directions in which a mode that matters could hide from a study's runs.

    Parameters
    ----------
    state : State
        The study.
    tolerances : Tolerances
        They say from which size a mode matters.
    narrow : bool
        Whether to look for strongly convex modes, which takes several times as many probes.
    """

    def __init__(self, state: State, tolerances: Tolerances, narrow: bool = False) -> None:
        self._state = state
        self._steps = state.options.steps
        self._series = None if state.surrogate.flipped else state.surrogate.series
        n_inputs = state.n_inputs
        self._directions, self._shares = _directions(n_inputs)
        if state.monotonicity:
            self._directions, self._shares = state.monotonicity.possible(*_directions(n_inputs))
        usual = float(np.clip(_OPEN_SHARE_PER_INPUT * (n_inputs - 2), 0.001, _MAX_OPEN_SHARE))
        self._allowance = usual + tolerances.extra_open_share
        self._least_gain = tolerances.min_probe_gain

        # The region in direction v at distance r is v.u >= r + bend * (distance from its axis)**2.
        self._bend = _SLIGHT_BEND / max(n_inputs - 1, 1)
        self._distance = self._flat = tolerances.max_mode_distance
        if narrow:
            self._bend = _STRONG_BEND / np.sqrt(max(n_inputs - 1, 1))
            # They are sought from twice the size. Breitung's formula gives their distance.
            shrinkage = (1 + 2 * self._bend * self._flat) ** ((n_inputs - 1) / 2)
            as_if_flat = tolerances.min_mode_probability * min(2 * shrinkage, 10)
            self._distance = index_of(min(as_if_flat, 0.3))
        self._offsets = np.zeros(len(self._directions))
        if self._steps.with_atoms:
            starts = self._steps.farthest(self._directions, self._distance)
            along = (starts * self._directions).sum(axis=1)
            squares = (starts**2).sum(axis=1)
            self._offsets = self._distance + 1e-6 - along + self._bend * (squares - along**2)

        is_safe = state.margins > 0
        if self._series:
            is_safe[state.runs.has_value] |= self._series.is_foreseen
        self._safe = state.runs.U[is_safe]
        self._cleared = self._deepest(self._safe)
        self._open = self._cleared < self._distance - 1e-9
        if self._open.any():
            # A direction in which the surrogate already predicts failure hides nothing.
            ends = self._steps.farthest(self._directions[self._open], self._distance + MODE_DEPTH)
            self._open[self._open] = state.surrogate.mean(ends) > 0

    def probability(self) -> float:
        """Return the probability of the likeliest such mode, or 0 if no probe is needed."""
        valueless = self._state.runs.valueless.U
        # A run without a value bars its direction only if it counts as a failure.
        barriers = valueless if self._state.options.counts_failures else valueless[:0]
        if self.probe(valueless[:0], barriers) is None:
            return 0.0
        cleared = self._cleared[self._open]
        shares = self._shares[self._open]
        order = np.argsort(cleared)
        least = order[np.searchsorted(np.cumsum(shares[order]), self._allowance)]
        return float(special.ndtr(-cleared[least]))

    def probe(self, pending: Array, valueless: Array) -> Array | None:
        """Return the predicted safe point that rules out the most, or None if enough is.

        The `pending` points are taken to prove safe. The probe keeps short of `valueless` ones.
        """
        is_open = self._open & (self._deepest(pending) < self._distance - 1e-9)
        shares = self._shares[is_open]
        if shares.sum() <= self._allowance:
            return None
        points = self._candidates(is_open, valueless)
        if known := self._state.monotonicity:
            eased = known.eased(points, self._state.modes, self._distance)
            points = np.vstack([known.held_back(points), eased])
        points = self._steps.snapped(points)
        # A probe next to known failure may well fail, and then rules out nothing.
        clearance = self._state.surrogate.mean(points) / self._state.origin_margin
        gains = (self._depths(points, is_open) >= self._distance) @ shares
        if_failing = _FAILING_PROBE_WORTH if self._series else 0.0
        gains *= np.where(clearance > 0, np.minimum(0.4 + 3 * clearance, 1), if_failing)
        gains *= _are_beyond(points, valueless).sum(axis=1) < n_to_confirm_breakdown(
            self._safe, valueless
        )
        gains *= distances_to_nearest(points, valueless) > _SHUNNED
        # Known failure on all sides leaves no room for a probe that sees widely.
        return points[gains.argmax()] if gains.max() >= self._least_gain * shares.sum() else None

    def _candidates(self, is_open: Array, valueless: Array) -> Array:
        """Return points in some open directions, and others that climb towards where most are."""
        rng = self._state.rng("probe")
        distance = self._distance
        directions = self._directions[is_open]
        shares = self._shares[is_open]
        # A probe sees wider from farther out, but no single input is pushed far past the distance.
        radius = _probe_radius(self._flat, self._state.n_inputs)
        limit = self._flat + 1.2
        box = [sign * _limits(sign * self._safe, sign * valueless, limit) for sign in (-1, 1)]
        seeds = directions[rng.choice(len(shares), _N_SEEDS, p=shares / shares.sum())]
        moved = radius * seeds + rng.standard_normal(seeds.shape) * 0.1 * distance
        candidates = [
            self._steps.farthest(seeds, distance + past) for past in (MODE_DEPTH, 0.6, 1.0)
        ]
        for _ in range(_N_STEPS):
            moved = np.clip(moved * radius / np.linalg.norm(moved, axis=1)[:, None], *box)
            candidates += [moved, 0.8 * moved]
            depths = self._depths(self._steps.snapped(moved), is_open)
            nearness = np.exp(-((depths - distance) ** 2) / 2)
            pull = (nearness * shares) @ directions
            moved = moved + 0.3 * radius * pull / (np.linalg.norm(pull, axis=1)[:, None] + 1e-300)
        return np.clip(np.vstack(candidates), *box) if len(valueless) else np.vstack(candidates)

    def _deepest(self, points: Array) -> Array:
        """Return how far these safe points clear each direction."""
        cleared = np.zeros(len(self._directions))
        for rows in row_blocks(len(points), len(cleared), 2**21):
            depths = self._depths(points[rows], slice(None))
            cleared = np.maximum(cleared, depths.max(axis=0, initial=0.0))
        return cleared

    def _depths(self, points: Array, which: Array | slice) -> Array:
        """Return the largest distance of a region in some directions that holds each point."""
        along = points @ self._directions[which].T
        bends = self._bend * ((points**2).sum(axis=1)[:, None] - along**2)
        return along - bends + self._offsets[which]


def _probe_radius(distance: float, n_inputs: int) -> float:
    """Return how far out a probe goes to rule out modes at this distance."""
    return max(distance + 1.5, 0.8 * distance * np.sqrt(n_inputs))


@lru_cache(maxsize=4)
def _directions(n_inputs: int) -> tuple[Array, Array]:
    """Return directions and their shares. They ignore the seed, so that any seed agrees on them."""
    # A mode of one input alone is common, and far from any typical random direction.
    axes = np.vstack([np.eye(n_inputs), -np.eye(n_inputs)])
    others = on_sphere(_N_DIRECTIONS, n_inputs, np.random.default_rng(0))
    shares = [_AXIS_SHARE / len(axes), (1 - _AXIS_SHARE) / len(others)]
    return np.vstack([axes, others]), np.repeat(shares, [len(axes), len(others)])


def _are_beyond(points: Array, valueless: Array) -> Array:
    """Tell, for each point and each run without a value, whether the point lies past that run."""
    return points @ valueless.T >= 0.95 * (valueless**2).sum(axis=1)


def _limits(safe: Array, valueless: Array, limit: float) -> Array:
    """Return how far to raise each input: halfway from where the model works to where it stops."""
    worked = safe.max(axis=0, initial=0.0)
    n_needed = n_to_confirm_breakdown(safe, valueless)
    beyond = np.vstack([valueless, np.full((n_needed, len(worked)), np.inf)])
    edge = np.sort(np.where(beyond > worked, beyond, np.inf), axis=0)[n_needed - 1]
    halfway = np.where(edge - worked < 2 * MODE_DEPTH, worked, (worked + edge) / 2)
    return np.minimum(halfway, limit)
