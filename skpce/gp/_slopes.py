"""Fitting a process to runs and to their gradients, as far as it can afford those.

Among many inputs, the gradients also show which directions matter. If they all lie in a few, the
process has no other coordinates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skpce._utils import Array
from skpce.distributions import Coordinates
from skpce.gp._likelihood import TrainingData
from skpce.gp._neighbours import Neighbours, Span, Tangents
from skpce.gp._selection import MANY_INPUTS, Hyperparameters, Tuned, tune

# So many neighbours tune a study's process, and so many more for each input. The second pair is for
# those that it is conditioned on. More would save a few runs, in a time that grows with their cube.
_N_TUNING = (100, 2)
_N_KEPT = (250, 7)
# A regressor is fitted only once, and so can afford this many times as many.
_ONCE = 3
# From so many inputs on, the directions of the gradients are looked at. They are taken to be known
# from the second number of runs.
_LEAST_INPUTS = 20
_ENOUGH_FOR_DIRECTIONS = 12
# The output varies along at most so many directions alone if they hold all but this share of its
# squared slopes. Each of them takes so many gradients to show that.
_MOST_ACTIVE = 5
_INACTIVE_SHARE = 3e-4
_RUNS_PER_ACTIVE = 2
# A step says nothing of those directions if less than this share of it lies along them.
_LEAST_ALONG = 0.2
# A fit along them may miss a run by this share of a usual value, plus that of the run's own.
_MOST_MISSED = 0.1


def tune_with_slopes(
    data: TrainingData,
    views: Sequence[Array],
    choices: Sequence[Coordinates],
    tangents: Tangents,
    rows: tuple[Array, Array],
    earlier: Sequence[Hyperparameters] = (),
    *,
    thorough: bool = True,
) -> Tuned:
    """Return what `tune` does for the tuning and the kept `rows`, with their neighbours.

    The `views` are in the coordinates of the `choices`, and the `tangents` in the data's units.
    """
    n_inputs = views[0].shape[1]
    effort = 1 if data.has_level else _ONCE
    sizes = [effort * least + per_input * n_inputs for least, per_input in (_N_TUNING, _N_KEPT)]
    neighbours = tangents.neighbours(sizes[1])
    if neighbours is None:
        return tune(data, views, *rows, earlier, thorough=thorough)
    further = [coordinates(neighbours.X) for coordinates in choices]
    # An input whose derivative is unknown could matter, and yet lie outside the span.
    if n_inputs >= _LEAST_INPUTS and tangents.are_whole:
        spans = [tangents.span_in(coordinates) for coordinates in choices]
        view = int(np.argmin([_n_active(span) for span in spans]))
        n_active = _n_active(spans[view])
        if n_active <= _MOST_ACTIVE and _RUNS_PER_ACTIVE * n_active < len(tangents.X):
            active = spans[view].directions[:, :n_active]
            own = views[view], further[view]
            if tuned := _tune_in_span(data, own, active, neighbours, rows, effort * _N_TUNING[0]):
                return tuned._replace(candidates=[Hyperparameters(view, None, np.empty(0))])
        data = replace(data, spans=spans)
    data, views = _with_neighbours(data, views, neighbours, further)
    tuning, kept = (_and_theirs(data, *pair) for pair in zip(rows, sizes, strict=True))
    # Among many inputs a fresh start is slow, and with the directions known it finds little.
    thorough &= n_inputs <= MANY_INPUTS or len(tangents.X) < _ENOUGH_FOR_DIRECTIONS
    return tune(data, views, tuning, kept, earlier, thorough=thorough)


def _tune_in_span(
    data: TrainingData,
    view: tuple[Array, Array],
    active: Array,
    neighbours: Neighbours,
    rows: tuple[Array, Array],
    n_neighbours: int,
) -> Tuned | None:
    """Fit along the `active` directions of one view, which is of the runs and of the neighbours.

    It is None if that misses some run, as after a jump along another direction. Such a fit is
    quick, and so has no need of an earlier one.
    """
    runs, further = view
    steps = further - runs[neighbours.owners]
    is_along = np.linalg.norm(steps @ active, axis=1) > _LEAST_ALONG * np.linalg.norm(steps, axis=1)
    data, views = _with_neighbours(
        data, [runs @ active], neighbours.at(is_along), [further[is_along] @ active]
    )
    tuning, kept = (_and_theirs(data, own, n_neighbours) for own in rows)
    tuned = tune(data, views, tuning, kept)
    values = tuned.posterior.values
    misses = np.abs(tuned.posterior.mean(views[0][tuned.rows]) - values)
    if (misses > _MOST_MISSED * (1 + np.abs(values))).any():
        return None
    return tuned._replace(posterior=replace(tuned.posterior, axes=active @ tuned.posterior.axes))


def _n_active(span: Span) -> int:
    """Return how many directions hold nearly all of the slopes."""
    return 1 + int(np.count_nonzero(span.shares.cumsum() < 1 - _INACTIVE_SHARE))


def _with_neighbours(
    data: TrainingData, views: Sequence[Array], neighbours: Neighbours, further: Sequence[Array]
) -> tuple[TrainingData, list[Array]]:
    """Return the data and their views with neighbours after the runs. `further` are their views."""
    views = [np.vstack(pair) for pair in zip(views, further, strict=True)]
    owners = np.append(np.arange(len(data.values)), neighbours.owners)
    return replace(
        data,
        points=views[0],
        values=np.vstack([data.values, neighbours.Y]),
        weights=data.weights[owners],
        remoteness=data.remoteness[owners],
        is_sign=None if data.is_sign is None else data.is_sign[owners],
        owners=owners,
    ), views


def _and_theirs(data: TrainingData, runs: Array, at_most: int) -> Array:
    """Return the sorted rows of some runs, and then those of their first few neighbours."""
    assert data.owners is not None
    theirs = np.flatnonzero(data.is_neighbour & np.isin(data.owners, runs))
    return np.append(runs, theirs[:at_most])
