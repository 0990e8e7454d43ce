"""The engine of a study: runs, a surrogate, an estimate, and a policy of moves.

For the other packages alone. ``docs/architecture.md`` describes it.
"""

from skpce.active_learning._all_outputs import Tally, tally
from skpce.active_learning._components import ComponentSurrogates, SharedSurrogates, joined
from skpce.active_learning._conclusion import (
    Answer,
    Conclusion,
    as_reported,
    conclude,
    conclude_alone,
    integrate,
    left_open,
)
from skpce.active_learning._estimate import NEGLIGIBLE, SurrogateEstimate, estimate_of
from skpce.active_learning._first_design import first_design, first_size
from skpce.active_learning._options import MAX_BATCH, Options
from skpce.active_learning._policy import decide
from skpce.active_learning._runs import Runs
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._slice import part_of, runs_at, sliced_state
from skpce.active_learning._state import Errors, State, generator
from skpce.active_learning._surface import ResponseSurface, rehearse, seeded_clone
from skpce.active_learning._surrogate import Surrogate
from skpce.active_learning._system import (
    by_position,
    check_outputs_fit,
    check_own_surrogates,
    check_system,
    output_sizes,
    system_for,
)
from skpce.active_learning._target import decide_for_target, meets_target, with_verdict
from skpce.active_learning.moves import most_telling

__all__ = [
    "MAX_BATCH",
    "NEGLIGIBLE",
    "SETTINGS",
    "Answer",
    "ComponentSurrogates",
    "Conclusion",
    "Errors",
    "Options",
    "ResponseSurface",
    "Runs",
    "SharedSurrogates",
    "State",
    "Surrogate",
    "SurrogateEstimate",
    "Tally",
    "as_reported",
    "by_position",
    "check_outputs_fit",
    "check_own_surrogates",
    "check_system",
    "conclude",
    "conclude_alone",
    "decide",
    "decide_for_target",
    "estimate_of",
    "first_design",
    "first_size",
    "generator",
    "integrate",
    "joined",
    "left_open",
    "meets_target",
    "most_telling",
    "output_sizes",
    "part_of",
    "rehearse",
    "runs_at",
    "seeded_clone",
    "sliced_state",
    "system_for",
    "tally",
    "with_verdict",
]
