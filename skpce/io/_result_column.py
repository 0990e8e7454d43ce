"""Which column holds the results, where the user has not said so."""

import re

import numpy as np

from skpce._utils import Array
from skpce.io._header import loose_key, without_unit, words_of
from skpce.io._numbers import is_blank
from skpce.io._table import DEFAULT_OUTPUT, CellTable

# These are matched against a name without its case, spacing and unit.
_COUNTER = re.compile(r"|(run|eval|case|job|sample)?(id|no|nr|number)?|index|row|unnamed\d+")
_RESULT = re.compile(r"(safety)?margin|result|response(fn\d+)?|output|limitstate")
_NOTE = re.compile(
    r"(note|comment|remark|message|label|tag)s?|status|description|info|name|file(name)?|folder"
    r"|date|timestamp|user|author|operator|interface|solver|notiz|bemerkung|kommentar"
)
# These tell how a run was made, or how it ended. They are searched for among the words of a name.
_BOOKKEEPING = re.compile(
    r"\b((run|wall|cpu|clock)?time|duration|elapsed|seconds|secs|minutes|hours|cpus?|cores|memory"
    r"|zeit|dauer|seed|rng|random state|n?iter(ation)?s?|attempts?|retries|batch|worker|pid|host"
    r"|version|id|status|flag|(exit|return|error) ?code|exit|fail(ed|s)?|pass(ed)?|converged"
    r"|diverged|crashed|success|ok|valid)\b"
)


def only_result(table: CellTable) -> list[int]:
    """Return the one column that can hold the results, or none if no run has ended.

    A column of words, or an empty one, can be the results too, of runs that have failed or are
    still to come. Only its name, or that of the column of numbers, can rule that out.
    """
    others = [column for column in table.other_columns if not _is_counter(table, column)]
    numeric = [column for column in others if table.columns[column].is_number.any()]
    titled = [column for column in others if table.titles[column].strip()]
    # A column without numbers is a rival for the results, unless its name says that it holds notes.
    rivals = [
        column
        for column in titled
        if column not in numeric and not _is_named(table.titles[column], _NOTE)
    ]
    candidates = sorted(numeric + rivals) or titled
    named = [column for column in candidates if _is_named_as_result(table.titles[column])]
    if len(named) == 1 and set(numeric) <= set(named):
        return named
    if len(candidates) == 1:
        _check_is_no_bookkeeping(table, candidates[0])
        return candidates
    if not candidates:
        raise ValueError(
            f"{table.sheet.label} has no column of results besides the inputs: add one named "
            f"{DEFAULT_OUTPUT!r}, or name one with outputs=."
        )
    if all(is_blank(row[column]) for row in table.rows for column in candidates):
        return []
    titles = [table.titles[column] for column in candidates]
    raise ValueError(
        f"{table.sheet.label} has the columns {titles!r:.300} "
        "besides the inputs: say which hold the results with outputs=."
    )


def _check_is_no_bookkeeping(table: CellTable, column: int) -> None:
    """Refuse a lone column of numbers whose name or values say that it holds no margins."""
    title = table.titles[column]
    values = _numbers(table, column)
    if not len(values):
        return
    if _is_named(title, _NOTE) or _BOOKKEEPING.search(words_of(title)):
        reason = "by its name it describes the runs"
    elif len(values) > 1 and np.isin(values, (0, 1)).all():
        reason = "it holds only 0 and 1, as a flag does"
    else:
        return
    raise ValueError(
        f"{table.sheet.label} has only the column {title!r} for results, but {reason}: add the "
        f"margins, which are at most 0 on failure, in a column named {DEFAULT_OUTPUT!r}, and pass "
        f"outputs={DEFAULT_OUTPUT!r}. If it does hold the results, pass outputs={title!r}."
    )


def _numbers(table: CellTable, column: int) -> Array:
    point, comma = table.columns[column].values
    values = np.where(np.isnan(point), comma, point)
    return values[~np.isnan(values)]


def _is_named(title: str, names: re.Pattern[str]) -> bool:
    return bool(names.fullmatch(loose_key(without_unit(title))))


def _is_named_as_result(title: str) -> bool:
    # A capital G can be a shear modulus or a dead load, so the case of that name counts.
    return without_unit(title).strip() == DEFAULT_OUTPUT or _is_named(title, _RESULT)


def _is_counter(table: CellTable, column: int) -> bool:
    """Tell whether a column numbers the runs, by its name or by counting 1, 2, 3."""
    title = table.titles[column]
    values = _numbers(table, column)
    if _is_named(title, _COUNTER):
        return bool((values == values.round()).all())
    # A lone n or i is a counter only if it counts, since it can also be a number of cycles.
    is_short_name = loose_key(title) in ("n", "i")
    n_needed = 1 if is_short_name else 3
    counts = len(values) >= n_needed and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counts) and not _is_named_as_result(title)
