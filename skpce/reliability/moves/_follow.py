"""Follow a surprise: find out whether it reaches to where it would matter.

The first run goes just deep enough into the suspect region that an ordinary result closes it. If
that is a surprise too, the runs bisect for the edge, and then teach the surrogate what is past it.
"""

import numpy as np

from skpce._utils import Array
from skpce.learning import Batch
from skpce.reliability._settings import MODE_DEPTH
from skpce.reliability._state import State
from skpce.reliability._surprises import SuspectRegion, suspect_regions
from skpce.reliability._tolerances import Tolerances

# A suspect region is left in the interval once it holds less than this share of the smallest mode
# that matters. A run aims to leave half of that.
_SETTLED = 0.5


def follow(state: State, tolerances: Tolerances, batch: Batch) -> Batch:
    """Add a run for each suspect region that matters, the likeliest first."""
    # Finding the regions takes further fits, so it waits until the study would otherwise end.
    if not state.is_resampled:
        return batch
    settled = _SETTLED * tolerances.min_mode_probability
    for region in suspect_regions(state, tolerances):
        if region.probability > settled and batch.n_free:
            batch = batch.adding(_candidates(state, region, settled), "follow", at_most=1)
    return batch


def _candidates(state: State, region: SuspectRegion, settled: float) -> Array:
    """Return where to run next in a region, the best first."""
    deepest_first = np.argsort(-region.depths)
    beyond = np.cumsum(region.weights[deepest_first])
    depth = region.depths[deepest_first][np.argmax(beyond > settled / 2)]
    if region.edge < depth + MODE_DEPTH:
        # The surprise is confirmed at about that depth, so its edge lies nearer.
        before_edge = region.weights[region.depths < region.edge].sum()
        if before_edge > settled and region.edge > MODE_DEPTH:
            depth = min(depth, region.edge / 2)
        elif region.can_be_learned:
            return state.rng("follow").choice(
                region.points, 20, p=region.weights / region.probability
            )
        else:
            return region.points[:0]
    # The likeliest points at that depth or just past it.
    past = region.points[region.depths >= depth]
    return past[np.argsort(np.linalg.norm(past, axis=1))]
