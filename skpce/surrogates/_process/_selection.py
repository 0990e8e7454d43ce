"""The choice of coordinates and kernel for a process, by posterior density.

A response may be simplest in the inputs' normal scores, in their own scales, or along turned axes.
The turned axes are the principal directions of the fitted gradients. Many inputs have too many
axes to learn. They keep their own, and the first few principal directions are put beside them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import Array
from skpce.surrogates._process._likelihood import Data, optimise, starts
from skpce.surrogates._process._posterior import Posterior, condition

MANY_INPUTS = 50
# Directions count from this share of the first one's spread. Lesser ones would fit the residuals.
_N_DIRECTIONS, _LEAST_SPREAD = 3, 0.05
_QUICK, _SCOUT, _RETUNE, _FULL = 15, 30, 50, 80
# Five times the most noise that a focused process admits.
_PLAIN = 0.15


@dataclass(frozen=True)
class Candidate:
    """A fitted choice of coordinates.

    Attributes
    ----------
    view : int
        Which set of input columns it reads.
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
    """

    view: int
    turn: Array | None
    parameters: Array
    cost: float = np.inf
    strict: bool = False
    nu: float = 2.5


def place(data: Data, views: Sequence[Array], candidate: Candidate) -> tuple[Data, Array]:
    """Return `data` as a candidate sees it, and the matrix that turns and normalises its view."""
    inputs, turn = views[candidate.view], candidate.turn
    size = np.sqrt(np.mean(inputs**2)) if inputs.any() else 1.0
    axes = (np.eye(inputs.shape[1]) if turn is None else turn) / size
    n_directions = axes.shape[1] - len(axes)
    return replace(data, points=inputs @ axes, nu=candidate.nu, n_directions=n_directions), axes


def select(
    data: Data,
    views: Sequence[Array],
    earlier: Sequence[Candidate] = (),
    *,
    thorough: bool = True,
    turning: bool = True,
) -> list[Candidate]:
    """Return fitted candidates, the best first.

    `earlier` candidates, from fewer rows, are starting points. Unless `thorough`, only the best of
    them is refitted. Without `turning`, no rotation is tried.
    """

    def fit(candidate: Candidate, effort: int) -> Candidate:
        return _fit(data, views, candidate, effort)

    def best(candidates: Sequence[Candidate]) -> Candidate:
        return min(candidates, key=lambda candidate: candidate.cost)

    if data.focused and views[0].shape[1] > MANY_INPUTS:
        return _select_directions(data, views, earlier, thorough)
    if earlier and not thorough:
        return [fit(earlier[0], _QUICK), *earlier[1:]]
    fitted = []
    for view in range(len(views)):
        tries = [Candidate(view, None, start) for start in starts(data)]
        if earlier:
            # One fresh start a time, in rotation, is enough to escape a stale optimum.
            tries = [tries[len(data.values) % len(tries)]]
            tries += [old for old in earlier if old.view == view and old.turn is None]
        fitted.append(fit(best([fit(candidate, _SCOUT) for candidate in tries]), _FULL))
    # A contour is often a kink's, and a study needs deviations that do not vanish between rows.
    if not data.focused:
        fitted.append(fit(replace(best(fitted), nu=np.inf), _FULL))

    n_rows, n_inputs = views[0].shape
    if turning and n_inputs > 1 and n_rows > 2 * n_inputs + 6:
        turned = [fit(old, _SCOUT) for old in earlier if old.turn is not None]
        for _ in range(1 if earlier else 2):
            turned.append(fit(_turned(best([*turned, best(fitted)]), data, views), _FULL))
        fitted.append(best(turned))
    return sorted(fitted, key=lambda candidate: candidate.cost)


def retune(
    data: Data, views: Sequence[Array], fitted: Sequence[Candidate], *, afresh: bool
) -> Candidate:
    """Fit the best candidate to other rows, and read its axes off those rows alone.

    With `afresh`, its parameters do not even serve as a start.
    """
    candidate = next(candidate for candidate in fitted if candidate.turn is None)
    if afresh:
        tries = (replace(candidate, parameters=start) for start in starts(data))
        candidate = min((_fit(data, views, one, _QUICK) for one in tries), key=lambda one: one.cost)
    if fitted[0].turn is None:
        return _fit(data, views, candidate, _RETUNE)
    for _ in range(2):
        candidate = _fit(data, views, _turned(candidate, data, views), _RETUNE)
    return candidate


def contradicts(data: Data, state: dict[str, Array]) -> bool:
    """Tell whether the fit puts a row that matters plainly on the wrong side of 0."""
    values = state["values"][:, 0]
    fitted = Posterior({**state, "axes": np.eye(data.points.shape[1])}).mean(data.points)[:, 0]
    return bool(((values * fitted < 0) & (np.abs(values) > _PLAIN) & (data.remoteness == 0)).any())


def _fit(data: Data, views: Sequence[Array], candidate: Candidate, effort: int) -> Candidate:
    parameters, cost = optimise(place(data, views, candidate)[0], candidate.parameters, effort)
    # The axes were read off the same rows, which flatters the fit.
    charge = 0.0 if candidate.turn is None else 1.0 + 1.5 * (len(candidate.turn) - 1)
    return replace(candidate, parameters=parameters, cost=cost + charge, strict=data.strict)


def _select_directions(
    data: Data, views: Sequence[Array], earlier: Sequence[Candidate], thorough: bool
) -> list[Candidate]:
    """Return a candidate of each view, with directions that are renewed before each fit."""

    def afresh(view: int, turn: Array | None) -> Candidate:
        candidate = Candidate(view, turn, np.empty(0))
        tries = starts(place(data, views, candidate)[0])
        candidate = replace(
            candidate, parameters=tries[len(data.values) % len(tries) * bool(earlier)]
        )
        return _fit(data, views, candidate, _SCOUT)

    def renewed(candidate: Candidate, effort: int) -> Candidate:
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


def _with_directions(candidate: Candidate, data: Data, views: Sequence[Array]) -> Array:
    """Return the leading directions, each as long as its share of the slope, and the identity."""
    spread, turn = (
        part[..., : -_N_DIRECTIONS - 1 : -1] for part in _principal(candidate, data, views)
    )
    shares = spread / (spread[0] or 1.0)
    lengths = np.sqrt(len(turn)) / 2 * np.where(shares > _LEAST_SPREAD, shares, 0.0) ** 0.25
    return np.hstack([turn * lengths, np.eye(len(turn))])


def _principal(candidate: Candidate, data: Data, views: Sequence[Array]) -> tuple[Array, Array]:
    """Return the rising spreads of the fitted gradients' directions, and their axes."""
    inputs = views[candidate.view]
    placed, axes = place(data, views, candidate)
    gradients = Posterior(condition(placed, candidate.parameters, axes)).gradient(inputs)
    gradients = gradients.reshape(-1, inputs.shape[1])
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    return np.linalg.eigh(gradients.T @ gradients)


def _turned(candidate: Candidate, data: Data, views: Sequence[Array]) -> Candidate:
    spread, turn = _principal(candidate, data, views)
    # Start with each axis as relevant as the gradients along it are large.
    relevance = np.log(np.maximum(spread / (spread.mean() or 1.0), 1e-4)) / 4
    parameters = candidate.parameters.copy()
    parameters[2 : 2 + 2 * len(turn)] = np.tile(relevance, 2)
    return Candidate(candidate.view, turn, parameters, nu=candidate.nu)
