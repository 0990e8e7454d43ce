"""The moves: each proposes runs for one reason, or none if it does not apply.

A move is a function ``move(state, size, pending)``. It returns at most `size` standard-normal
points, given that the `pending` ones are in the batch already, and changes nothing.
"""

from skpce.active_learning.moves._align import align, disputes
from skpce.active_learning.moves._check_reserve import check_reserve
from skpce.active_learning.moves._check_surface import check_surface
from skpce.active_learning.moves._descend import descend
from skpce.active_learning.moves._exhaust import exhaust
from skpce.active_learning.moves._explain import explain
from skpce.active_learning.moves._follow import follow
from skpce.active_learning.moves._learn import learn, most_telling
from skpce.active_learning.moves._look_beyond import look_beyond
from skpce.active_learning.moves._probe import probe, searches
from skpce.active_learning.moves._probe_axes import probe_axes
from skpce.active_learning.moves._probe_poles import probe_poles
from skpce.active_learning.moves._resolve_axes import resolve_axes
from skpce.active_learning.moves._trace import trace, trace_near_miss
from skpce.active_learning.moves._try_values import try_values, untried_values

__all__ = [
    "align",
    "check_reserve",
    "check_surface",
    "descend",
    "disputes",
    "exhaust",
    "explain",
    "follow",
    "learn",
    "look_beyond",
    "most_telling",
    "probe",
    "probe_axes",
    "probe_poles",
    "resolve_axes",
    "searches",
    "trace",
    "trace_near_miss",
    "try_values",
    "untried_values",
]
