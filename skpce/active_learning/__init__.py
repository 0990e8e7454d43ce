"""The engine of a study: runs, a surrogate, an estimate, and a policy of moves.

For the other packages alone. ``docs/architecture.md`` describes it.
"""

from skpce.active_learning._all_outputs import Tally, tally, unwatched
from skpce.active_learning._components import ComponentSurrogates, SharedSurrogates, joined
from skpce.active_learning._estimate import NEGLIGIBLE, SurrogateEstimate, estimate_of
from skpce.active_learning._first_design import first_design, first_size
from skpce.active_learning._options import Options
from skpce.active_learning._policy import decide
from skpce.active_learning._runs import Runs
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._state import State, generator
from skpce.active_learning._surface import ResponseSurface, rehearse, seeded_clone
from skpce.active_learning._surprises import leads
from skpce.active_learning._system import (
    by_position,
    check_outputs_fit,
    check_own_surrogates,
    check_system,
    output_sizes,
    system_for,
)
from skpce.active_learning.moves import disputes, most_telling, searches, untried_values

__all__ = [
    "NEGLIGIBLE",
    "SETTINGS",
    "ComponentSurrogates",
    "Options",
    "ResponseSurface",
    "Runs",
    "SharedSurrogates",
    "State",
    "SurrogateEstimate",
    "Tally",
    "by_position",
    "check_outputs_fit",
    "check_own_surrogates",
    "check_system",
    "decide",
    "disputes",
    "estimate_of",
    "first_design",
    "first_size",
    "generator",
    "joined",
    "leads",
    "most_telling",
    "output_sizes",
    "rehearse",
    "searches",
    "seeded_clone",
    "system_for",
    "tally",
    "untried_values",
    "unwatched",
]
