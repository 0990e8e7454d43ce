"""What the caches of `functools` hold.

A function that was called before the study reads no file during a run, so its result has to stand
for the file. Clearing the cache would show the file, but could change the model: the user may have
altered the result, and it may have taken hours.
"""

import gc
from functools import cache
from itertools import islice
from typing import Any

from skpce.evaluation.fingerprints._digests import ABSENT

CACHED_FUNCTION = type(cache(abs))
# A cache with more entries holds the results of runs. Its oldest ones are looked at.
_MOST_ENTRIES = 1000


def entries_of(function: Any) -> list[tuple[Any, Any]]:
    """Return the arguments and the results that a cached function holds."""
    # Only the garbage collector is told of them.
    held = gc.get_referents(function)
    table = [one for one in held if type(one) is dict and one is not vars(function)][-1]
    if function.cache_info().maxsize is None or not table:
        return list(islice(table.items(), _MOST_ENTRIES))
    # A bounded cache has links in its table, and reports the key and the result of each link first.
    link = type(next(iter(table.values())))
    held = [one for one in held if one is not link and one is not CACHED_FUNCTION]
    results = {id(held[2 * at]): held[2 * at + 1] for at in range(len(table))}
    return [(key, results[id(key)]) for key in islice(table, _MOST_ENTRIES)]


def edited_entries(old: dict[str, list[str]], now: dict[str, list[str]]) -> tuple[list[str], bool]:
    """Return the entries that have other results, and whether the rest are known to be the same."""
    found = {label: now.get(label, [ABSENT])[0] for label, digests in old.items() if digests}
    differing = [label for label, digest in found.items() if digest not in old[label]]
    edited = [label for label in differing if found[label] != ABSENT and len(old[label]) == 1]
    return edited, edited == differing


def altered_entries(
    held: dict[str, list[str]], before: dict[str, list[str]], after: dict[str, list[str]]
) -> dict[str, list[str]]:
    """Return the new record of each entry that runs have added, altered or pushed out."""
    return {
        # The files behind an entry that a run has added were seen by that run.
        label: held[label][:1] + after.get(label, [ABSENT]) if held.get(label) else []
        for label in before | after
        if before.get(label) != after.get(label)
    }
