"""Follow a surprise: find out whether it reaches to where it would matter.

The first run goes just deep enough into the lead that an ordinary result closes it. If that is a
surprise too, the runs bisect for the edge, and then teach the surrogate what lies past it.
"""

import numpy as np

from skpce._utils import Array
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import unused
from skpce.active_learning._state import State
from skpce.active_learning._surprises import Lead, leads

# A lead is left in the interval once it holds less than this share of the smallest region that
# matters. A run aims to leave half of that.
_SETTLED = 0.5


def follow(state: State, size: int, pending: Array) -> Array:
    """Propose a run for each lead that matters, the likeliest first."""
    chosen = pending[:0]
    # Finding the leads takes a second fit, so it waits until the study would otherwise end.
    for lead in leads(state) if state.is_resampled else ():
        if lead.weights.sum() > _SETTLED * state.smallest and len(chosen) < size:
            planned = np.vstack([pending, chosen])
            chosen = np.vstack([chosen, unused(state, _candidates(state, lead), 1, planned)])
    return chosen


def _candidates(state: State, lead: Lead) -> Array:
    deepest_first = np.argsort(-lead.depths)
    beyond = np.cumsum(lead.weights[deepest_first])
    depth = lead.depths[deepest_first][np.argmax(beyond > _SETTLED * state.smallest / 2)]
    if lead.edge < depth + SETTINGS.depth:
        unsure = lead.weights[lead.depths < lead.edge].sum() > _SETTLED * state.smallest
        if not (unsure and lead.edge > SETTINGS.depth):
            n_points = 20 * lead.can_be_learned
            return state.rng("follow").choice(
                lead.points, n_points, p=lead.weights / lead.weights.sum()
            )
        depth = min(depth, lead.edge / 2)
    # The likeliest points at that depth or just past it.
    past = lead.points[lead.depths >= depth]
    return past[np.argsort(np.linalg.norm(past, axis=1))]
