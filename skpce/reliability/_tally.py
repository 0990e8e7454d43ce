"""What every output of a series system contributes, from one pass over them at the end."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.gp import SharedProcess
from skpce.learning import CalibratedProcess
from skpce.rare_events import Mixture, mixture_on, pooled_sample, unit_mixture
from skpce.reliability._state import State
from skpce.reliability.series import drawn_from, feet_of, first_order

# The least and the most points of a tally, and the most values that it may compute. More would be
# slower, and fewer would be noisier.
_N_POINTS = (4000, 50_000)
_N_VALUES = 3 * 10**8
# The points that are drawn for each unwatched output.
_N_PER_OUTPUT = 8
_BLOCK_VALUES = 2**18
# In standard deviations of the surrogate: each output at its best, as predicted, and at its worst.
_SHIFTS = (1.96, 0.0, -1.96)
# Below this share of the whole probability, the first outputs get no points of their own.
_LEAST_SHARE = 1e-6


class Tally(NamedTuple):
    """Probabilities of failure by a sample, with a column for each output.

    Attributes
    ----------
    alone, cumulative : ndarray of shape (4, n_outputs)
        For each output, and for it or any before it: the probability with every output at its
        best, as predicted and at its worst, and then the variance of the second.
    resolution : float
        A probability that the sample could miss altogether.
    """

    alone: Array
    cumulative: Array
    resolution: float


def tally(state: State, densities: list[Mixture]) -> Tally:
    """Count the failures of each output in a sample of these densities and the state's own."""
    points, weights = state.options.steps.outcomes or _sample(state, densities)
    n_outputs = state.runs.Y.shape[1]
    is_sampled = state.estimate.is_sampled
    alone = np.zeros((4, n_outputs))
    # For each shift and each point, the first output that fails there.
    first = np.full((3, len(points)), n_outputs)
    for outputs, predict in _blocks(state):
        for rows in row_blocks(len(points), len(outputs), _BLOCK_VALUES):
            means, stds = predict(points[rows])
            for row, shift in enumerate(_SHIFTS):
                fails = means <= -shift * stds if shift else means <= 0
                hit = rows.start + np.flatnonzero(fails.any(axis=1))
                fails = fails[hit - rows.start]
                first[row, hit] = np.minimum(first[row, hit], outputs[fails.argmax(axis=1)])
                alone[row, outputs] += weights[hit] @ fails
                if not shift:
                    alone[3, outputs] += weights[hit] ** 2 @ fails
    if state.surrogate.breakdown:
        # A run that breaks down counts as failed from the first output on.
        first[:, state.surrogate.breakdown.fit.mean(points) <= 0] = 0
    terms = zip([*first, first[1]], [weights] * 3 + [weights**2], strict=True)
    cumulative = np.array([np.bincount(at, w, n_outputs + 1).cumsum()[:-1] for at, w in terms])
    for table in (alone, cumulative):
        table[3] = is_sampled * np.maximum(table[3] - table[1] ** 2 / len(points), 0)
    n_failed = max(np.count_nonzero(first[1] < n_outputs), 3)
    return Tally(alone, cumulative, is_sampled * 3 * cumulative[1, -1] / n_failed)


def unwatched(state: State) -> tuple[float, float]:
    """Return the probability that only outputs which are not watched fail, and its standard error.

    The estimator is that of Karp and Luby (1983): draw an output, draw a point at which it fails,
    and share the point among all the outputs that fail there. Any number of modes will do.
    """
    series = state.surrogate.series
    rng = state.rng("unwatched")
    if series is None or len(series.watched) == state.runs.Y.shape[1]:
        return 0.0, 0.0
    if outcomes := state.options.steps.outcomes:
        watched = outcomes[1] @ (series.mean(outcomes[0]) <= 0)
        return max(float(tally(state, []).cumulative[1, -1] - watched), 0.0), 0.0
    feet, _, owners, chances = _some_feet(state, rng, lambda odds: odds)
    drawn = np.unique(owners)
    densities = [unit_mixture(feet[owners == output]) for output in drawn]
    samples = [density.sample(_N_PER_OUTPUT, rng) for density in densities]
    weights = np.concatenate([one.weights(U) for one, U in zip(densities, samples, strict=True)])
    points = np.vstack(samples)
    weights *= state.options.measure.ratio(points)
    owners = np.repeat(drawn, _N_PER_OUTPUT)
    is_safe = series.mean(points) > 0
    points = points[is_safe]
    owners = owners[is_safe]
    weights = weights[is_safe]
    n_failing = np.zeros(len(points))
    owner_fails = np.zeros(len(points), dtype=bool)
    for outputs, fit in state.surface.all_groups:
        fails = fit.means(points) <= 0
        mine = np.flatnonzero(np.isin(owners, outputs))
        n_failing += fails.sum(axis=1)
        owner_fails[mine] = fails[mine, np.searchsorted(outputs, owners[mine])]
    terms = owner_fails * weights / (np.maximum(n_failing, 1) * chances[owners] * _N_PER_OUTPUT)
    return float(terms.sum()), float(np.linalg.norm(terms))


def _some_feet(
    state: State, rng: np.random.Generator, favour: Callable[[Array], Array]
) -> tuple[Array, Array, Array, Array]:
    """Return `feet_of` some outputs, drawn by what `favour` makes of their probabilities.

    The last array has each output's chance of being drawn.
    """
    groups = state.surface.all_groups
    odds = np.empty(state.runs.Y.shape[1])
    outputs = np.concatenate([group.outputs for group in groups])
    odds[outputs] = first_order(groups, state.n_inputs)
    odds = favour(odds)
    # An output can have no slope at the origin, and fail all the same.
    drawn, chances = drawn_from(groups, (odds + 0.2 * odds.mean())[outputs], rng)
    odds[outputs] = chances
    return *feet_of(drawn, rng.standard_normal((64, state.n_inputs))), odds


def _for_every_instant(probabilities: Array) -> Array:
    """Return odds that serve the whole system, each output, and the first few together."""
    whole = probabilities.sum() + 1e-300
    early = probabilities / (probabilities.cumsum() + _LEAST_SHARE * whole)
    odds = np.array([probabilities, probabilities**0.5, early])
    return (odds / (odds.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)


def _sample(state: State, densities: list[Mixture]) -> tuple[Array, Array]:
    rng = state.rng("tally")
    estimate = state.estimate
    found = [*densities, estimate.mixture, estimate.tangents]
    if state.surrogate.series:
        feet, probabilities, owners, _ = _some_feet(state, rng, _for_every_instant)
        order = np.argsort(owners, kind="stable")
        found += [mixture_on(feet[order], _for_every_instant(probabilities[order]))] * 2
    # The last is for likely failures, and for rare values that no gradient leads to.
    mixtures = [*filter(None, found), unit_mixture(state.options.steps.strata.centres)]
    n_points = int(np.clip(_N_VALUES // state.runs.Y.shape[1], *_N_POINTS))
    points, weights = pooled_sample(mixtures, n_points, rng)
    return points, weights * state.options.measure.ratio(points)


def _blocks(state: State) -> Iterator[tuple[Array, Callable[[Array], tuple[Array, Array]]]]:
    """Yield some outputs, and a function for the columns of their means and their deviations."""
    processes = state.surrogate.outputs

    def own(process: CalibratedProcess, U: Array) -> tuple[Array, Array]:
        mean, std = process.predict(U)
        return mean[:, None], std[:, None]

    def shared(fit: SharedProcess, U: Array) -> tuple[Array, Array]:
        means, std = fit.predict(U)
        return means, np.outer(std * processes[0].inflation, fit.amplitudes)

    if state.surrogate.series:
        return ((outputs, partial(shared, fit)) for outputs, fit in state.surface.all_groups)
    return ((np.array([output]), partial(own, one)) for output, one in enumerate(processes))
