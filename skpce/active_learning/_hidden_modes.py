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
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps
from skpce.active_learning._state import State
from skpce.basis import row_blocks
from skpce.rare_events import index_of

_N_DIRECTIONS = 1500
_N_SEEDS, _N_STEPS = 40, 8
# In standard deviations, from a run without a value.
_SHUNNED = 0.5


def on_sphere(n_points: int, n_inputs: int, rng: np.random.Generator) -> Array:
    """Return random directions."""
    normal = rng.standard_normal((n_points, n_inputs))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def strikes(worked: Array, valueless: Array) -> int:
    """Return how many runs without a value show that the model does not work past them.

    One may be bad luck, and more may be if the model has worked past such runs before.
    """
    low, high = worked.min(axis=0, initial=0.0), worked.max(axis=0, initial=0.0)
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
    narrow : bool
        Whether to look for strongly convex modes, which takes several times as many probes.
    """

    def __init__(self, state: State, narrow: bool = False) -> None:
        self._state, n_inputs = state, state.n_inputs
        self._directions, self._shares = _directions(n_inputs)
        if state.monotonicity:
            self._directions, self._shares = state.monotonicity.possible(*_directions(n_inputs))
        growth, most = SETTINGS.open_share
        self._allowance = float(np.clip(growth * (n_inputs - 2), 0.001, most))
        self._allowance += SETTINGS.extra_open_share[state.is_lenient]
        self._least_gain = SETTINGS.least_gain[state.is_lenient]
        # The region in direction v at distance r is v.u >= r + bend * (distance from its axis)**2.
        self._bend = SETTINGS.slight_bend / max(n_inputs - 1, 1)
        self._distance = self._flat = index_of(state.smallest)
        if narrow:
            self._bend = SETTINGS.strong_bend / np.sqrt(max(n_inputs - 1, 1))
            # They are sought from twice the size. Breitung's formula gives their distance.
            shrinkage = (1 + 2 * self._bend * self._flat) ** ((n_inputs - 1) / 2)
            self._distance = index_of(min(state.smallest * min(2 * shrinkage, 10), 0.3))
        self._steps, self._offsets = state.options.steps, np.zeros(len(self._directions))
        if self._steps.with_atoms:
            starts = self._steps.farthest(self._directions, self._distance)
            along, squares = (starts * self._directions).sum(axis=1), (starts**2).sum(axis=1)
            self._offsets = self._distance + 1e-6 - along + self._bend * (squares - along**2)
        clears = state.margins > 0
        self._series = None if state.surrogate.flipped else state.surrogate.series
        if self._series:
            clears[state.runs.has_value] |= self._series.is_foreseen
        self._safe = state.runs.U[clears]
        self._cleared = self._deepest(self._safe)
        self._open = self._cleared < self._distance - 1e-9
        if self._open.any():
            ends = self._steps.farthest(
                self._directions[self._open], self._distance + SETTINGS.depth
            )
            self._open[self._open] = state.surrogate.mean(ends) > 0

    def probability(self) -> float:
        """Return the probability of the likeliest such mode, or 0 if no probe is needed."""
        valueless = self._state.runs.valueless.U
        # Only runs that count as failures can excuse a direction from being probed.
        excuses = valueless if self._state.options.counts_failures else valueless[:0]
        if self.probe(valueless[:0], excuses) is None:
            return 0.0
        cleared, shares = self._cleared[self._open], self._shares[self._open]
        order = np.argsort(cleared)
        least = order[np.searchsorted(np.cumsum(shares[order]), self._allowance)]
        return float(special.ndtr(-cleared[least]))

    def probe(self, pending: Array, valueless: Array) -> Array | None:
        """Return the predicted safe point that rules out the most, or None if enough is.

        The `pending` points are taken to prove safe. The probe keeps short of `valueless` ones.
        """
        open_ = self._open & (self._deepest(pending) < self._distance - 1e-9)
        shares = self._shares[open_]
        if shares.sum() <= self._allowance:
            return None
        points = self._candidates(open_, valueless)
        if known := self._state.monotonicity:
            eased = known.eased(points, self._state.modes, self._distance)
            points = np.vstack([known.held_back(points), eased])
        points = self._steps.snapped(points)
        # A probe next to known failure may well fail, and then rules out nothing.
        clearance = self._state.surrogate.mean(points) / self._state.origin_margin
        gains = (self._depths(points, open_) >= self._distance) @ shares
        if_failing = SETTINGS.failing_probe_worth if self._series else 0.0
        gains *= np.where(clearance > 0, np.minimum(0.4 + 3 * clearance, 1), if_failing)
        gains *= _are_beyond(points, valueless).sum(axis=1) < strikes(self._safe, valueless)
        gains *= gaps(points, valueless) > _SHUNNED
        # Known failure on all sides leaves no room for a probe that sees widely.
        return points[gains.argmax()] if gains.max() >= self._least_gain * shares.sum() else None

    def _candidates(self, open_: Array, valueless: Array) -> Array:
        """Return points in some open directions, and others that climb towards where most are."""
        rng, distance, flat = self._state.rng("probe"), self._distance, self._flat
        directions, shares = self._directions[open_], self._shares[open_]
        # A probe sees wider from farther out, but no single input is pushed far past the distance.
        radius, limit = _probe_radius(flat, self._state.n_inputs), flat + 1.2
        box = [sign * _limits(sign * self._safe, sign * valueless, limit) for sign in (-1, 1)]
        seeds = directions[rng.choice(len(shares), _N_SEEDS, p=shares / shares.sum())]
        moved = radius * seeds + rng.standard_normal(seeds.shape) * 0.1 * distance
        candidates = [
            self._steps.farthest(seeds, distance + past) for past in (SETTINGS.depth, 0.6, 1.0)
        ]
        for _ in range(_N_STEPS):
            moved = np.clip(moved * radius / np.linalg.norm(moved, axis=1)[:, None], *box)
            candidates += [moved, 0.8 * moved]
            depths = self._depths(self._steps.snapped(moved), open_)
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
    shares = [SETTINGS.axis_share / len(axes), (1 - SETTINGS.axis_share) / len(others)]
    return np.vstack([axes, others]), np.repeat(shares, [len(axes), len(others)])


def _are_beyond(points: Array, valueless: Array) -> Array:
    """Tell, for each point and each run without a value, whether the point lies past that run."""
    return points @ valueless.T >= 0.95 * (valueless**2).sum(axis=1)


def _limits(safe: Array, valueless: Array, limit: float) -> Array:
    """Return how far to raise each input: halfway from where the model works to where it stops."""
    worked, n_strikes = safe.max(axis=0, initial=0.0), strikes(safe, valueless)
    beyond = np.vstack([valueless, np.full((n_strikes, len(worked)), np.inf)])
    edge = np.sort(np.where(beyond > worked, beyond, np.inf), axis=0)[n_strikes - 1]
    halfway = np.where(edge - worked < 2 * SETTINGS.depth, worked, (worked + edge) / 2)
    return np.minimum(halfway, limit)
