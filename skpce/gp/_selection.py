"""The choice of coordinates and kernel for a process, by posterior density.

A response may be simplest in the inputs' normal scores, in their own scales, or along turned axes.
The turned axes are the principal directions of the fitted gradients. Many inputs have too many
axes to learn. They keep their own, and the first few principal directions are put beside them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skpce._utils import Array, one_thread
from skpce.gp._likelihood import TrainingData, hyperprior, latent_values, optimise, starting_points
from skpce.gp._posterior import Posterior

# Past this many inputs, a sample or a design cannot fill the space, and axes cannot all be learned.
MANY_INPUTS = 50
# Many inputs get this many principal directions. One counts only if its spread is at least the
# given share of the first one's, since a lesser one would fit the residuals.
_N_DIRECTIONS = 3
_LEAST_SPREAD = 0.05
# How often the optimiser may evaluate the likelihood: to follow a few new rows, to compare starting
# points, to adapt to a fold of the rows, and to finish a fit.
_QUICK = 15
_SCOUT = 30
_RETUNE = 50
_FULL = 80
# Parameters are kept until the rows have grown by this factor. More would cost a rough model runs.
_GROWTH_TO_RETUNE = 1.02
# A latent value is plainly on its side of 0 past this, and past so many deviations of the noise.
_PLAIN = 0.15
_PLAIN_DEVIATIONS = 5.0
# A row of a long table teaches nothing about a level if it is known within this share of its
# distance from that level. Every row that is kept slows each prediction.
_REDUNDANT = 0.1


@dataclass(frozen=True)
class Hyperparameters:
    """One candidate for a process: its coordinates, and the parameters that were fitted in them.

    Attributes
    ----------
    view : int
        Which *view* it reads: the same rows in one of several coordinates.
    turn : ndarray or None
        The rotation of those columns, if any; or some directions, followed by the identity.
    parameters : ndarray
        The process's parameters.
    cost : float
        Their negative log posterior, with a charge for the rotation.
    strict : bool
        Whether it was fitted to strict data.
    nu : float
        The smoothness of its residual.
    n_rows : int
        The number of rows that the parameters were fitted to.
    """

    view: int
    turn: Array | None
    parameters: Array
    cost: float = np.inf
    strict: bool = False
    nu: float = 2.5
    n_rows: int = 0


def place(
    data: TrainingData, views: Sequence[Array], candidate: Hyperparameters
) -> tuple[TrainingData, Array]:
    """Return `data` as a candidate sees it, and the matrix that turns and normalises its view."""
    inputs = views[candidate.view]
    turn = candidate.turn
    size = np.sqrt(np.mean(inputs**2)) if inputs.any() else 1.0
    axes = (np.eye(inputs.shape[1]) if turn is None else turn) / size
    n_directions = axes.shape[1] - len(axes)
    return replace(data, points=inputs @ axes, nu=candidate.nu, n_directions=n_directions), axes


class Tuned(NamedTuple):
    """The `candidates`, best first; the `posterior` of some `rows`; whether it contradicts one."""

    candidates: list[Hyperparameters]
    posterior: Posterior
    rows: Array
    contradicts_data: bool


def tune(
    data: TrainingData,
    views: Sequence[Array],
    tuning_rows: Array,
    kept_rows: Array,
    earlier: Sequence[Hyperparameters] = (),
    *,
    thorough: bool = True,
    is_shared: bool = False,
) -> Tuned:
    """Choose a process on the `tuning_rows`, and condition it on the `kept_rows`.

    The `earlier` candidates, from fewer rows, are starting points. Unless `thorough`, only the best
    of them is refitted. A process about a level leaves out the further rows that teach it nothing.
    One that `is_shared` with other outputs keeps them, and its axes are not rotated either.
    """
    # The trend of a fit to very few rows has a lower degree, and so other parameters.
    earlier = [
        old
        for old in earlier
        if len(old.parameters) == len(hyperprior(place(data, views, old)[0])[0])
    ]
    tuning_views = [view[tuning_rows] for view in views]
    for strict in (True,) if any(old.strict for old in earlier) else (False, True):
        tuning = replace(data.subset(tuning_rows), strict=strict)
        with one_thread():
            candidates = _select(tuning, tuning_views, earlier, thorough, not is_shared)
            best = candidates[0]
            axes = place(tuning, tuning_views, best)[1]
        placed = replace(data, points=views[best.view] @ axes, nu=best.nu)
        rows = kept_rows
        may_thin = data.has_level and not is_shared and data.owners is None
        if may_thin and len(kept_rows) > len(tuning_rows):
            rows = rows[~_are_redundant(placed, best.parameters, tuning_rows)[rows]]
        kept = placed.subset(rows)
        posterior = Posterior.of(kept, best.parameters, axes)
        contradicts_data = data.has_level and _contradicts(kept, posterior)
        if not contradicts_data:
            break
        # A whole failure mode can pass for outliers if the other rows then fit exactly. So the
        # fit starts afresh, and may no longer miss a row by a share of its value.
        earlier = []
    return Tuned(candidates, posterior, rows, contradicts_data)


def _are_redundant(data: TrainingData, parameters: Array, tuning_rows: Array) -> Array:
    """Tell which rows lie far from the level, and are just as the `tuning_rows` predict them."""
    pilot = Posterior.of(data.subset(tuning_rows), parameters, np.eye(data.points.shape[1]))
    means, variance = pilot.mean_and_variance(data.points)
    values, size = latent_values(data, parameters)
    values = values[:, 0] * size / pilot.size
    doubt = np.abs(values - means[:, 0]) + 2 * np.sqrt(variance + pilot.noise)
    is_redundant = doubt < _REDUNDANT * np.abs(values)
    is_redundant[tuning_rows] = False
    return is_redundant


def _select(
    data: TrainingData,
    views: Sequence[Array],
    earlier: Sequence[Hyperparameters],
    thorough: bool,
    may_turn: bool,
) -> list[Hyperparameters]:
    """Return a fitted candidate for each view, and one along turned axes, the best first."""

    def fit(candidate: Hyperparameters, effort: int) -> Hyperparameters:
        return _fit(data, views, candidate, effort)

    def best(candidates: Sequence[Hyperparameters]) -> Hyperparameters:
        return min(candidates, key=lambda candidate: candidate.cost)

    if data.has_level and views[0].shape[1] > MANY_INPUTS:
        return _select_directions(data, views, earlier, thorough)
    if earlier and not thorough:
        if earlier[0].n_rows < len(data.values) < _GROWTH_TO_RETUNE * earlier[0].n_rows:
            return list(earlier)
        return [fit(earlier[0], _QUICK), *earlier[1:]]
    fitted = []
    for view in range(len(views)):
        tries = [Hyperparameters(view, None, start) for start in starting_points(data)]
        if earlier:
            # One fresh start a time, in rotation, is enough to escape a stale optimum.
            tries = [tries[len(data.values) % len(tries)]]
            tries += [old for old in earlier if old.view == view and old.turn is None]
        fitted.append(fit(best([fit(candidate, _SCOUT) for candidate in tries]), _FULL))
    # A contour is often a kink's, and a study needs deviations that do not vanish between rows.
    if not data.has_level:
        fitted.append(fit(replace(best(fitted), nu=np.inf), _FULL))

    n_rows, n_inputs = views[0].shape
    if may_turn and n_inputs > 1 and n_rows > 2 * n_inputs + 6:
        turned = [fit(old, _SCOUT) for old in earlier if old.turn is not None]
        for _ in range(1 if earlier else 2):
            turned.append(fit(_turned(best([*turned, best(fitted)]), data, views), _FULL))
        fitted.append(best(turned))
    return sorted(fitted, key=lambda candidate: candidate.cost)


def retune(
    data: TrainingData, views: Sequence[Array], fitted: Sequence[Hyperparameters], *, afresh: bool
) -> Hyperparameters:
    """Fit the best candidate to other rows, and read its axes off those rows alone.

    With `afresh`, its parameters do not even serve as a start.
    """
    candidate = next(candidate for candidate in fitted if candidate.turn is None)
    if afresh:
        tries = (replace(candidate, parameters=start) for start in starting_points(data))
        candidate = min((_fit(data, views, one, _QUICK) for one in tries), key=lambda one: one.cost)
    if fitted[0].turn is None:
        return _fit(data, views, candidate, _RETUNE)
    for _ in range(2):
        candidate = _fit(data, views, _turned(candidate, data, views), _RETUNE)
    return candidate


def _contradicts(data: TrainingData, posterior: Posterior) -> bool:
    """Tell whether the fit puts a row that matters plainly on the wrong side of 0."""
    values = posterior.values[:, 0]
    of_points = replace(posterior, axes=np.eye(data.points.shape[1]))
    is_misplaced = values * of_points.mean(data.points)[:, 0] < 0
    is_plain = np.abs(values) > max(_PLAIN, _PLAIN_DEVIATIONS * np.sqrt(posterior.noise))
    # The made-up value of a sign says nothing of its side.
    return bool((is_misplaced & is_plain & (data.remoteness == 0))[data.valued_runs].any())


def _fit(
    data: TrainingData, views: Sequence[Array], candidate: Hyperparameters, effort: int
) -> Hyperparameters:
    parameters, cost = optimise(place(data, views, candidate)[0], candidate.parameters, effort)
    # Turned axes were read off the same rows, which flatters the fit, so they pay a charge.
    charge = 0.0 if candidate.turn is None else 1.0 + 1.5 * (len(candidate.turn) - 1)
    return replace(
        candidate,
        parameters=parameters,
        cost=cost + charge,
        strict=data.strict,
        n_rows=len(data.values),
    )


def _select_directions(
    data: TrainingData, views: Sequence[Array], earlier: Sequence[Hyperparameters], thorough: bool
) -> list[Hyperparameters]:
    """Return a candidate of each view, with directions that are renewed before each fit."""

    def afresh(view: int, turn: Array | None) -> Hyperparameters:
        candidate = Hyperparameters(view, turn, np.empty(0))
        tries = starting_points(place(data, views, candidate)[0])
        candidate = replace(
            candidate, parameters=tries[len(data.values) % len(tries) * bool(earlier)]
        )
        return _fit(data, views, candidate, _SCOUT)

    def renewed(candidate: Hyperparameters, effort: int) -> Hyperparameters:
        turn = _with_directions(candidate, data, views)
        return _fit(data, views, replace(candidate, turn=turn), effort)

    if earlier and not thorough:
        return [renewed(earlier[0], _QUICK), *earlier[1:]]
    fitted = []
    for view in range(len(views)):
        tries = [renewed(old, _SCOUT) for old in earlier if old.view == view]
        turn = tries[0].turn if tries else _with_directions(afresh(view, None), data, views)
        tries.append(afresh(view, turn))
        fitted.append(renewed(min(tries, key=lambda candidate: candidate.cost), _SCOUT))
    return sorted(fitted, key=lambda candidate: candidate.cost)


def _with_directions(
    candidate: Hyperparameters, data: TrainingData, views: Sequence[Array]
) -> Array:
    """Return the leading directions, each as long as its share of the slope, and the identity."""
    spread, turn = (
        part[..., : -_N_DIRECTIONS - 1 : -1] for part in _principal(candidate, data, views)
    )
    shares = spread / (spread[0] or 1.0)
    lengths = np.sqrt(len(turn)) / 2 * np.where(shares > _LEAST_SPREAD, shares, 0.0) ** 0.25
    return np.hstack([turn * lengths, np.eye(len(turn))])


def _principal(
    candidate: Hyperparameters, data: TrainingData, views: Sequence[Array]
) -> tuple[Array, Array]:
    """Return the rising spreads of the gradients' directions, and their axes.

    They are those of the fit, unless the model has given its own.
    """
    if data.spans is not None:
        shares, directions = data.spans[candidate.view]
        return shares[::-1], directions[:, ::-1]
    inputs = views[candidate.view]
    placed, axes = place(data, views, candidate)
    gradients = Posterior.of(placed, candidate.parameters, axes).gradient(inputs)
    gradients = gradients.reshape(-1, inputs.shape[1])
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    return np.linalg.eigh(gradients.T @ gradients)


def _turned(
    candidate: Hyperparameters, data: TrainingData, views: Sequence[Array]
) -> Hyperparameters:
    spread, turn = _principal(candidate, data, views)
    # Start with each axis as relevant as the gradients along it are large.
    relevance = np.log(np.maximum(spread / (spread.mean() or 1.0), 1e-4)) / 4
    parameters = candidate.parameters.copy()
    parameters[2 : 2 + 2 * len(turn)] = np.tile(relevance, 2)
    return Hyperparameters(candidate.view, turn, parameters, nu=candidate.nu)
