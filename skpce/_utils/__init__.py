"""Small helpers that any package may use. They import nothing else of skpce."""

from skpce._utils._arrays import (
    CheckedScoreMixin,
    checked_array,
    checked_data,
    masked_as_nan,
    refuse_masked,
)
from skpce._utils._checks import (
    as_generator,
    check_choice,
    check_degrees,
    check_flag,
    check_index,
    check_integer,
    check_one_target,
    check_real,
    check_size,
    check_verbose,
    is_auto,
    is_number,
)
from skpce._utils._extras import import_extra
from skpce._utils._files import as_path, extend_file, replace_file
from skpce._utils._frames import (
    ColumnNames,
    check_same_names,
    column_names,
    columns_by_input,
    in_order,
)
from skpce._utils._keyed import Keyed
from skpce._utils._log import Log
from skpce._utils._reports import write_report
from skpce._utils._stops import EXPLANATIONS, one_sided_stop, warn_of
from skpce._utils._tables import (
    Report,
    Table,
    as_html,
    as_text,
    design_point_columns,
    headline,
    html_of_parts,
    interval_text,
    number,
    span,
    with_unit,
)
from skpce._utils._threads import one_thread
from skpce._utils._typing import Array, BatchFunction, RandomState
from skpce._utils._upgrade import UpgradeMixin, upgraded
from skpce._utils._warn import recorded_warnings, warn

__all__ = [
    "EXPLANATIONS",
    "Array",
    "BatchFunction",
    "CheckedScoreMixin",
    "ColumnNames",
    "Keyed",
    "Log",
    "RandomState",
    "Report",
    "Table",
    "UpgradeMixin",
    "as_generator",
    "as_html",
    "as_path",
    "as_text",
    "check_choice",
    "check_degrees",
    "check_flag",
    "check_index",
    "check_integer",
    "check_one_target",
    "check_real",
    "check_same_names",
    "check_size",
    "check_verbose",
    "checked_array",
    "checked_data",
    "column_names",
    "columns_by_input",
    "design_point_columns",
    "extend_file",
    "headline",
    "html_of_parts",
    "import_extra",
    "in_order",
    "interval_text",
    "is_auto",
    "is_number",
    "masked_as_nan",
    "number",
    "one_sided_stop",
    "one_thread",
    "recorded_warnings",
    "refuse_masked",
    "replace_file",
    "span",
    "upgraded",
    "warn",
    "warn_of",
    "with_unit",
    "write_report",
]
