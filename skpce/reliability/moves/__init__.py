"""The moves: each adds runs to a batch for one reason, or none if it does not apply.

A move keeps nothing, so it must tell from the table of runs that its work is done. It gives each
run a purpose:

- "learn": it is aimed at the limit surface, so its forecast calibrates the process;
- "test": the same, at the likely part of a surface that is already accurate;
- "follow": it follows a surprise, so the surrogate is then searched afresh for modes;
- "twin": it lies right beside another run, to show whether that one can be repeated;
- "explore": it goes anywhere else.
"""

from collections.abc import Callable
from typing import TypeAlias

from skpce.learning import Batch
from skpce.reliability._state import State
from skpce.reliability._tolerances import Tolerances
from skpce.reliability.moves._align import align, disputes
from skpce.reliability.moves._carry_dips import carry_dips
from skpce.reliability.moves._check_reserve import check_reserve
from skpce.reliability.moves._check_surface import check_surface
from skpce.reliability.moves._descend import descend, look_again
from skpce.reliability.moves._exhaust import exhaust
from skpce.reliability.moves._explain import explain
from skpce.reliability.moves._extrapolate import extrapolate
from skpce.reliability.moves._fill_gaps import fill_gaps
from skpce.reliability.moves._follow import follow
from skpce.reliability.moves._learn import learn, reduce_uncertainty
from skpce.reliability.moves._look_beyond import look_beyond
from skpce.reliability.moves._preview import preview
from skpce.reliability.moves._probe import probe, searches
from skpce.reliability.moves._probe_axes import probe_axes
from skpce.reliability.moves._probe_poles import probe_poles
from skpce.reliability.moves._probe_ridges import probe_ridges
from skpce.reliability.moves._resolve_axes import resolve_axes
from skpce.reliability.moves._trace import trace, trace_near_miss
from skpce.reliability.moves._try_values import try_values, untried_values
from skpce.reliability.moves._twin import twin

Move: TypeAlias = Callable[[State, Tolerances, Batch], Batch]

__all__ = [
    "Move",
    "align",
    "carry_dips",
    "check_reserve",
    "check_surface",
    "descend",
    "disputes",
    "exhaust",
    "explain",
    "extrapolate",
    "fill_gaps",
    "follow",
    "learn",
    "look_again",
    "look_beyond",
    "preview",
    "probe",
    "probe_axes",
    "probe_poles",
    "probe_ridges",
    "reduce_uncertainty",
    "resolve_axes",
    "searches",
    "trace",
    "trace_near_miss",
    "try_values",
    "twin",
    "untried_values",
]
