"""The one door to the user's model."""

from skpce.evaluation._archive import Archive
from skpce.evaluation._calling import ONE_POINT_HINT, bind, describe_point, read_output
from skpce.evaluation._errors import LimitStateError
from skpce.evaluation._ledger import BudgetSpent, Ledger, any_outputs
from skpce.evaluation._limit_state import LimitState, as_limit_state, generator_for
from skpce.evaluation._output_names import names_of
from skpce.evaluation._runs import row_keys
from skpce.evaluation._standard_ledger import StandardLedger
from skpce.evaluation._store import Inputs, Record, Store

__all__ = [
    "ONE_POINT_HINT",
    "Archive",
    "BudgetSpent",
    "Inputs",
    "Ledger",
    "LimitState",
    "LimitStateError",
    "Record",
    "StandardLedger",
    "Store",
    "any_outputs",
    "as_limit_state",
    "bind",
    "describe_point",
    "generator_for",
    "names_of",
    "read_output",
    "row_keys",
]
