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

import numpy as np

from skpce._utils import warn
from skpce.evaluation._connection import unusable
from skpce.evaluation._errors import ModelChanged
from skpce.evaluation._records import Heading, Identity, Inputs, Record
from skpce.evaluation._store import PACKED, Store
from skpce.evaluation.fingerprints import Fingerprint


class SideFile:
    """The waiting runs of one `LimitState`. The file exists only while there are some."""

    _heading: Heading | None = None

    def __init__(self, store: Store) -> None:
        self.path, self._label = Path(_prefix(store) + secrets.token_hex(4)), store.label
        self._n_written = 0

    def keep(self, heading: Heading, records: Sequence[Record], *, durably: bool) -> None:
        """Append those of the waiting runs that are new. `durably` guards against a power cut."""
        try:
            with self.path.open("a", encoding="ascii") as file:
                is_new = not file.tell()
                lines: list[tuple] = [heading] if is_new or heading != self._heading else []
                lines += map(_packed, records[0 if is_new else self._n_written :])
                # A new line for each call, since the last one may have been cut short.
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
        # Its owner, or another process, may be quicker.
        with suppress(FileNotFoundError):
            lines = list(_whole_lines(path))
            headings = [line for line in lines if len(line) == len(Heading._fields)]
            records = [_unpacked(*line) for line in lines if len(line) == len(Record._fields)]
            if headings and records:
                (size, names), layout, (fingerprint, *rest) = headings[-1]
                inputs = Inputs(size, names and tuple(names))
                identity = Identity(Fingerprint.from_json(fingerprint), *rest)
                try:
                    store.write(Heading(inputs, layout, identity), records)
                except ModelChanged:
                    warn(f"The runs that wait in {path} are of another model, and are left out.")
                    continue
            path.unlink()


def _prefix(store: Store) -> str:
    # The seed tells a store from an earlier one of the same name.
    return f"{store.path}-waiting-{store.seed}-"


def _whole_lines(path: Path) -> Iterator[list]:
    for line in path.read_bytes().splitlines():
        with suppress(ValueError):
            yield json.loads(line)


def _packed(record: Record) -> tuple:
    if record.outputs is None:
        return record
    packed = base64.b64encode(np.asarray(record.outputs, dtype=PACKED).tobytes()).decode()
    return (record.inputs, packed, *record[2:])


def _unpacked(
    inputs: list[float], packed: str | None, error: str | None, seconds: float, purpose: str
) -> Record:
    outputs = None if packed is None else np.frombuffer(base64.b64decode(packed), dtype=PACKED)
    return Record(inputs, outputs, error, seconds, purpose)
