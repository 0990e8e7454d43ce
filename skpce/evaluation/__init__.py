"""The one door to the user's model."""

from skpce.evaluation._archive import Archive
from skpce.evaluation._calling import (
    ONE_POINT_HINT,
    bind,
    describe_point,
    ignored_inputs,
    read_output,
)
from skpce.evaluation._errors import LimitStateError
from skpce.evaluation._gradient_check import GradientCheck
from skpce.evaluation._ledger import GIVEN_AS_NAN, BudgetSpent, Ledger, StandardLedger, any_outputs
from skpce.evaluation._limit_state import (
    LimitState,
    as_limit_state,
    generator_for,
    has_jac,
    seed_for,
    warn_of_failures,
)
from skpce.evaluation._output_names import named_outputs
from skpce.evaluation._records import Identity, Inputs, Record
from skpce.evaluation._runner import OutputCheck
from skpce.evaluation._runs import row_keys, rows_with
from skpce.evaluation._side_file import SideFile
from skpce.evaluation._signatures import ByName
from skpce.evaluation._store import Store
from skpce.evaluation.external import ExternalModel
from skpce.evaluation.fingerprints import Fingerprint

__all__ = [
    "GIVEN_AS_NAN",
    "ONE_POINT_HINT",
    "Archive",
    "BudgetSpent",
    "ByName",
    "ExternalModel",
    "Fingerprint",
    "GradientCheck",
    "Identity",
    "Inputs",
    "Ledger",
    "LimitState",
    "LimitStateError",
    "OutputCheck",
    "Record",
    "SideFile",
    "StandardLedger",
    "Store",
    "any_outputs",
    "as_limit_state",
    "bind",
    "describe_point",
    "generator_for",
    "has_jac",
    "ignored_inputs",
    "named_outputs",
    "read_output",
    "row_keys",
    "rows_with",
    "seed_for",
    "warn_of_failures",
]
