"""Finished runs that wait beside a store: while it is locked, or until enough quick ones gather.

Such a file has a line of JSON for its heading, and one for each run. It outlives a kill, and the
next process that opens the store takes it in.
"""

import base64
import glob
import json
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from skpce._utils import warn
from skpce.evaluation._connection import unusable
from skpce.evaluation._errors import ModelChanged
from skpce.evaluation._records import ARRAY_FIELDS, Heading, Identity, Inputs, Record
from skpce.evaluation._schema import PACKED_DTYPE
from skpce.evaluation._store import Store
from skpce.evaluation.fingerprints import Fingerprint


class SideFile:
    """The waiting runs of one `LimitState`. The file exists only while there are some."""

    _heading: Heading | None = None

    def __init__(self, store: Store) -> None:
        self.path = Path(_prefix(store) + secrets.token_hex(4))
        self._label = store.label
        self._n_written = 0

    def keep(self, heading: Heading, records: Sequence[Record], *, durably: bool) -> None:
        """Append those of the waiting runs that are new. `durably` guards against a power cut."""
        try:
            with self.path.open("a", encoding="ascii") as file:
                # Another process may have taken the file in and removed it.
                is_new = not file.tell()
                lines: list[tuple] = [heading] if is_new or heading != self._heading else []
                lines += map(_packed, records[0 if is_new else self._n_written :])
                # Each line starts with its break, since the last may have been cut short.
                file.write("".join(f"\n{json.dumps(line)}" for line in lines))
                file.flush()
                if durably:
                    os.fsync(file.fileno())
        except OSError as cause:
            raise unusable(self._label, "written", cause) from cause
        self._n_written = len(records)
        self._heading = heading

    def remove(self) -> None:
        """Remove the file, once the store has its runs."""
        if self._n_written:
            self.path.unlink(missing_ok=True)
        self._n_written = 0


def take_in_side_files(store: Store) -> None:
    """Move the runs that other processes have left beside a store into it."""
    for path in map(Path, sorted(glob.glob(glob.escape(_prefix(store)) + "*"))):
        if not store.is_writable:
            warn(f"{store.label} is read-only, so the runs that wait in {path.name} are left out.")
            continue
        # The file's owner, or another process, may remove it first.
        with suppress(FileNotFoundError):
            lines = list(_whole_lines(path))
            headings = [line for line in lines if len(line) == len(Heading._fields)]
            records = [_unpacked(line) for line in lines if len(line) > len(Heading._fields)]
            if headings and records:
                try:
                    store.write(_heading_in(headings[-1]), records)
                except ModelChanged:
                    warn(f"The runs that wait in {path} are of another model, and are left out.")
                    continue
            path.unlink()


def _prefix(store: Store) -> str:
    # The seed tells a store from an earlier one of the same name.
    return f"{store.path}-waiting-{store.seed}-"


def _whole_lines(path: Path) -> Iterator[list]:
    """Yield the content of each line, except of one that a kill has cut short."""
    for line in path.read_bytes().splitlines():
        with suppress(ValueError):
            yield json.loads(line)


def _packed(record: Record) -> Record:
    """Return a run with each array as base64, which keeps every bit of its numbers."""
    texts: dict[str, Any] = {}
    for name in ARRAY_FIELDS:
        if (array := getattr(record, name)) is not None:
            data = np.asarray(array, dtype=PACKED_DTYPE).tobytes()
            texts[name] = base64.b64encode(data).decode()
    return record._replace(**texts)


def _unpacked(line: list) -> Record:
    """Invert `_packed`. The line of an earlier release lacks the last fields."""
    record = Record(*line)
    arrays: dict[str, Any] = {}
    for name in ARRAY_FIELDS:
        if (text := getattr(record, name)) is not None:
            arrays[name] = np.frombuffer(base64.b64decode(text), dtype=PACKED_DTYPE)
    if "gradient" in arrays:
        arrays["gradient"] = arrays["gradient"].reshape(-1, len(record.inputs))
    return record._replace(**arrays)


def _heading_in(line: list) -> Heading:
    (size, names), layout, (fingerprint, *other_fields) = line
    inputs = Inputs(size, names and tuple(names))
    identity = Identity(Fingerprint.from_json(fingerprint), *other_fields)
    return Heading(inputs, layout, identity)
