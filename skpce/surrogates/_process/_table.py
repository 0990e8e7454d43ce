"""Kriging of a table: the mean of several processes, since no one kernel suits every table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skpce._utils import one_thread
from skpce.distributions import Coordinates
from skpce.gp import OutputWarp, Posterior, hyperprior, optimise, starting_points
from skpce.surrogates._columns import compressed_coordinates, with_level_flags
from skpce.surrogates._models._ensemble import Ensemble, combine, weigh
from skpce.surrogates._models._model import Trial
from skpce.surrogates._process._fitting import (
    LEAST_TESTED_ROWS,
    Draft,
    Sample,
    coordinate_choices,
    plain_data,
)
from skpce.surrogates._process._model import ProcessModel
from skpce.surrogates._solvers._term_search import (
    MAX_AUTO_DEGREE,
    Options,
    best_table_space,
    fit_terms,
)
from skpce.surrogates._solvers._terms import fit_plane
from skpce.surrogates._spaces import table_spaces

# A process with less error than this has found a smooth function, and rough ones cannot help.
_SMOOTH = 1e-3
# Rough processes need more rows to tell short lengths from noise; a step costs their cube.
_TUNING_ROWS = 700
# A long table gets fewer. Its many rows then pin down the fit, even if a length is a bit off.
_TUNING_ROWS_IF_LONG = 480
_LONG = 8000
_EVALUATIONS = 40
# Each parameter that tuning moves lowers the log of the error by about this, over the rows.
_LUCK = 3.0
# Each costs as much again as the first, in time and in memory.
_MOST_EXTENDED = 2


def fit_table(sample: Sample, flexible: Draft) -> Trial:
    """Average the `flexible` process, rough ones, a chaos and the ridge that guards them."""
    targets = sample.targets
    rows = sample.kept
    drafts = [flexible]
    chaos = []
    if (flexible.left_out.error(targets.weights[rows]) > _SMOOTH).any():
        drafts += _rough_drafts(sample)
        space = best_table_space(table_spaces(targets, MAX_AUTO_DEGREE), Options(), targets)
        chaos = [fit_terms(space, Options(), targets, is_table=True)]
    if sample.is_large:
        errors = np.array([draft.left_out.error(targets.weights[rows]) for draft in drafts])
        weights = weigh(errors).sum(axis=1)
        rows = np.arange(len(sample.order))
        heaviest = np.argsort(-weights, kind="stable")[:_MOST_EXTENDED]
        drafts = [drafts[place].extended(sample) for place in heaviest if weights[place]]
    tested = targets.subset(rows)
    trials = [*(draft.trial(tested) for draft in drafts), *(one.at(rows) for one in chaos)]
    trial = combine(
        fit_plane(targets).at(rows),
        trials,
        tested,
        n_vital=len(drafts),
        n_tuned=targets.points.shape[1],
    )
    if len(trials) > 1 or len(rows) < LEAST_TESTED_ROWS:
        return trial
    # Folds have calibrated a lone process, and allowing again for its tuning would count it twice.
    assert isinstance(trial.model, Ensemble)
    return replace(trial, model=replace(trial.model, factor=np.ones_like(trial.model.factor)))


def _rough_drafts(sample: Sample) -> Iterator[Draft]:
    targets = sample.targets
    plain = tamed = coordinate_choices(None, targets)[0]
    if compressed := compressed_coordinates(targets):
        tamed = with_level_flags(compressed, targets.points)
    yield _rough_draft(sample, plain, 2.5, None)
    yield _rough_draft(sample, tamed, 1.5, None)
    if (warp := OutputWarp.for_skewed(targets.values, targets.weights)) is not None:
        yield _rough_draft(sample, tamed, 1.5, warp)


def _rough_draft(
    sample: Sample, coordinates: Coordinates, nu: float, warp: OutputWarp | None
) -> Draft:
    """Fit a Matern process with a linear trend along the columns' own axes. It needs no guard."""
    targets = sample.targets
    tuning = sample.first(_TUNING_ROWS_IF_LONG if len(sample.order) > _LONG else _TUNING_ROWS)
    kept = sample.kept
    inputs = coordinates(targets.points)
    values = targets.values if warp is None else warp.latent(targets.values)
    data = replace(plain_data(inputs, targets, 1), values=values, nu=nu)
    with one_thread():
        parameters = optimise(data.subset(tuning), starting_points(data)[1], _EVALUATIONS)[0]
    posterior = Posterior.of(data.subset(kept), parameters, np.eye(inputs.shape[1]))
    if warp is not None:
        warp = warp.unbiased(posterior.noise)
    process = ProcessModel(
        coordinates, posterior, np.ones(len(targets.scale)), targets.scatter, warp
    )
    centres, widths, _ = hyperprior(data)
    n_moved = np.minimum(((parameters - centres) / widths) ** 2, 1).sum()
    optimism = np.exp(_LUCK * n_moved / len(kept))
    return Draft(
        process, values, replace(process.left_out(targets.points[kept]), optimism=optimism)
    )
