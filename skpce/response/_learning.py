"""The runs that would narrow the widest intervals most.

The draws of the emulator give the covariance of any two things that can be computed from them. A
run is worth the share of the variance that it explains: of the statistics themselves, and of the
response at the points that bear on them. The second keeps a study from trusting in errors that
only cancel if the emulator's assumptions are right.
"""

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.inspection import MEAN, QUANTILES, STD
from skpce.learning import Batch, DrawnOutput, filled_by_variance
from skpce.rare_events import systematic_sample
from skpce.response._state import ResponseState

_N_CANDIDATES = 500
# The statistics themselves have this share of the weight, and the points the rest.
_DIRECT_SHARE = 0.4
# A run is taken to leave this share of the variance at its point, since the draws are only so many.
_LEAST_NOISE = 0.02
# A point is *barren* if its two nearest runs gave no value. Learning ends once such points hold
# this share of the doubt.
_MOST_BARREN = 0.7


def learn(state: ResponseState, batch: Batch, with_shares: bool, may_give_up: bool = True) -> Batch:
    """Fill the batch, each run given those before it. `with_shares`, the Sobol indices count.

    If it `may_give_up`, it adds nothing once most of the doubt lies where the model gives no value.
    """
    options = state.options
    plausible = state.plausible
    excess = state.excess[plausible.outputs]
    deviations = plausible.deviations(state.drawn_statistics)
    if with_shares:
        excess = np.hstack([excess, state.share_excess[plausible.outputs]])
        deviations = np.dstack([deviations, plausible.deviations(state.drawn_shares)])
    # The widest interval sets the cost of the study, so the others count for much less.
    needs = (excess / (excess.max() or 1.0)) ** 4 + 1e-12
    needs /= needs.sum()
    bearings = _bearings(state, needs)
    drawn, chances = systematic_sample(bearings.ravel(), _N_CANDIDATES, state.rng("learn"))
    owners, rows = np.divmod(drawn, bearings.shape[1])
    weights = bearings.ravel()[drawn] / chances[drawn]
    runs = state.runs
    neighbours = KDTree(runs.U).query(state.sample.U[rows], [1, min(2, len(runs))])[1]
    is_barren = ~runs.has_value[neighbours].any(axis=1)
    if may_give_up and weights[is_barren].sum() > _MOST_BARREN:
        return batch

    planned = batch.planned
    U = np.vstack([planned, state.sample.U[rows]])
    values = plausible(options.joint.from_standard(U), np.zeros(len(U)))
    values = values.reshape(len(U), len(plausible.outputs), -1)[:, :, 1:]
    emulator = state.doubt.emulator
    nuggets = (emulator.nuggets * emulator.Y.var(axis=0))[plausible.outputs]
    outputs = []
    for place in np.unique(owners):
        own = values[:, place]
        candidates = (own - own.mean(axis=1, keepdims=True)) / np.sqrt(own.shape[1])
        at_points = _unit_rows(candidates[len(planned) :][owners == place])
        targets = [
            at_points * np.sqrt((1 - _DIRECT_SHARE) * weights[owners == place])[:, None],
            _unit_rows(deviations[place].T) * np.sqrt(_DIRECT_SHARE * needs[place])[:, None],
        ]
        noise = nuggets[place] + _LEAST_NOISE * (candidates**2).sum(axis=1) + 1e-300
        outputs.append(DrawnOutput(candidates, np.vstack(targets), noise))

    is_open = np.pad(~is_barren | is_barren.all(), (len(planned), 0))
    return filled_by_variance(batch, U, outputs, is_open, "learn")


def _bearings(state: ResponseState, needs: Array) -> Array:
    """Return each sample point's share in the doubt that matters, with a row for each output."""
    weights = state.sample.weights
    outputs = state.plausible.outputs
    values = state.drawn_values.reshape(len(weights), len(outputs), -1)
    means = values[:, :, 0].T
    stds = values[:, :, 1:].std(axis=2).T + 1e-150
    statistics = state.statistics[outputs]
    scores = (means - statistics[:, [MEAN]]) / (statistics[:, [STD]] + 1e-150)
    n_levels = len(state.options.levels)
    # Moments and Sobol indices depend on the whole bulk, and more on its extreme values.
    bulk_needs = needs.sum(axis=1) - needs[:, 2 : 2 + n_levels].sum(axis=1)
    bearings = _scaled(weights * stds * np.sqrt(1 + scores**2), bulk_needs)
    for level in range(n_levels):
        # A quantile depends on the points that could be on either side of it.
        widths = np.hypot(stds, state.tail_slopes[outputs, level, None] / 3)
        distances = (means - statistics[:, QUANTILES][:, [level]]) / widths
        nearness = np.exp(-np.minimum(distances**2, 200.0) / 2) / widths
        bearings += _scaled(weights * stds * nearness, needs[:, 2 + level])
    return bearings


def _scaled(rows: Array, sums: Array) -> Array:
    return rows / (rows.sum(axis=1, keepdims=True) + 1e-300) * sums[:, None]


def _unit_rows(draws: Array) -> Array:
    centred = np.nan_to_num(draws - draws.mean(axis=1, keepdims=True))
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300)
