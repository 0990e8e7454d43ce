"""Runs kept in an SQLite file, as plain data.

Each access opens a connection of its own and is one transaction, so processes can share the file,
and a process that is killed leaves it whole.
"""

import json
import math
import os
import secrets
import sqlite3
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.evaluation._connection import application_id, transaction
from skpce.evaluation._output_names import Layout
from skpce.evaluation._records import Heading, Identity, Inputs, Record
from skpce.evaluation.fingerprints import Fingerprint

# Format 2 adds packed outputs. A store is raised to it only with its first such run, so that
# earlier versions can go on reading the others.
FORMAT_VERSION, _PLAIN_VERSION = 2, 1
# Up to this many outputs are JSON: a file that people can read, against size and speed.
_MOST_AS_TEXT = 100
PACKED = "<f8"
# "skpc" in ASCII. SQLite keeps this and the version in the file's header.
_APPLICATION_ID = 0x736B7063
_TABLES = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    inputs TEXT NOT NULL UNIQUE, -- JSON array, in the order of the setting input_names
    outputs TEXT,                -- JSON array, or little-endian doubles; NULL if it failed
    error TEXT,                  -- why it failed; NULL otherwise
    seconds REAL,
    finished_at TEXT             -- ISO 8601, in UTC
)""",
)
# Version 0.2.0 neither wrote this column nor minds it, so a store gains it with its next run.
_ADD_PURPOSE = "ALTER TABLE runs ADD COLUMN purpose TEXT"


class Store:
    """A run store. It is created if the file is missing or empty.

    Parameters
    ----------
    path : str or path-like
        The file.

    Attributes
    ----------
    seed : int
        Stands in for ``random_state=None``, so that a restarted analysis asks for the same points.
    has_changed_model : bool
        Whether it had accepted a changed model by the time that it was opened.
    """

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike) or os.fspath(path) in ("", ":memory:"):
            raise TypeError(f"store={path!r} is not valid: pass a file name, or None.")
        # A model may change the working directory.
        self.path = Path(path).expanduser().absolute()
        self.label = f"store={str(self.path)!r}"
        self._last_read = 0
        self._check_header()
        with self._transaction() as connection:
            is_new = self._is_new(connection)
        if is_new:
            self._create()
        with self._transaction() as connection:
            settings = self._settings(connection)
        self.seed = int(settings["seed"])
        self.has_changed_model = bool(settings.get("has_changed_model"))

    def read_new(self) -> tuple[Heading | None, list[Record]]:
        """Return what the runs have in common, and those that are new since the last call."""
        query = "SELECT id, inputs, outputs, error, seconds, {} FROM runs WHERE id > ? ORDER BY id"
        with self._transaction() as connection:
            if (inputs := self._inputs(connection)) is None:
                return None, []
            heading = Heading(inputs, self._layout(connection), self._identity(connection))
            query = query.format("purpose" if self._has_purposes(connection) else "NULL")
            rows = connection.execute(query, (self._last_read,)).fetchall()
        records = [self._parse(inputs, *row[:-1])._replace(purpose=row[-1]) for row in rows]
        self._last_read = rows[-1][0] if rows else self._last_read
        return heading, records

    def write(self, heading: Heading, records: Sequence[Record], *, wait: bool = True) -> None:
        """Commit runs. A point keeps its first value, and a value replaces a failure."""
        now = datetime.now(UTC).isoformat(timespec="seconds")
        rows = [
            (json.dumps(point), _encoded(outputs), error, seconds, now, purpose)
            for point, outputs, error, seconds, purpose in records
        ]
        with self._transaction(write=True, wait=wait) as connection:
            self._claim_model(connection, heading.identity)
            self._claim(connection, heading.inputs)
            self._claim_outputs(connection, heading.layout)
            if any(isinstance(row[1], bytes) for row in rows):
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            if not self._has_purposes(connection):
                connection.execute(_ADD_PURPOSE)
            connection.executemany(
                "DELETE FROM runs WHERE inputs = ? AND outputs IS NULL", [row[:1] for row in rows]
            )
            connection.executemany(
                "INSERT OR IGNORE INTO runs "
                "(inputs, outputs, error, seconds, finished_at, purpose) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                rows,
            )

    def accept(self, identity: Identity, has_changed: bool) -> None:
        """Note that the stored runs are taken for those of the model with this identity."""
        with self._transaction(write=True) as connection:
            self._set_identity(connection, identity)
            if has_changed:
                self._set(connection, has_changed_model=True)

    def forget_failures(self) -> None:
        """Delete the runs without a value, so that they are made again."""
        with self._transaction(write=True) as connection:
            connection.execute("DELETE FROM runs WHERE outputs IS NULL")

    def add_to_identity(self, identity: Identity, *, wait: bool) -> None:
        """Note what has been learned about the model of the stored runs."""
        with self._transaction(write=True, wait=wait) as connection:
            self._set_identity(connection, self._identity(connection).joined(identity))

    @property
    def is_writable(self) -> bool:
        """Whether the file, and the folder in which SQLite keeps its journal, can be written."""
        return os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)

    def check_writable(self) -> None:
        """Refuse, before a run is paid for, a store that could not keep it."""
        if not self.is_writable:
            raise PermissionError(
                f"{self.label} cannot take new runs: it, or its folder, is missing or read-only. "
                "Make both writable, or use a copy."
            )

    def _check_header(self) -> None:
        """Refuse a foreign file before SQLite opens it for writing, which could alter it."""
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"{self.label} is not valid: name a file in a folder that exists.")
        has_content = self.path.exists() and self.path.stat().st_size
        if has_content and application_id(self.path) not in (None, _APPLICATION_ID):
            raise self._foreign()

    def _foreign(self) -> ValueError:
        return ValueError(
            f"{self.label} is not a run store, and was left as it is: choose another file name."
        )

    def _is_new(self, connection: sqlite3.Connection) -> bool:
        application, version, n_tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not (application or version or n_tables):
            return True
        if application != _APPLICATION_ID or version < 1:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{self.label} has format version {version}, newer than the {FORMAT_VERSION} that "
                "this skpce reads, and was left as it is: upgrade skpce."
            )
        return False

    def _create(self) -> None:
        with self._transaction(write=True) as connection:
            # Another process may have been quicker.
            if self._is_new(connection):
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {_PLAIN_VERSION}")
                for table in _TABLES:
                    connection.execute(table)
                self._set(connection, seed=secrets.randbelow(2**31))

    def _inputs(self, connection: sqlite3.Connection) -> Inputs | None:
        if not connection.execute("SELECT 1 FROM runs LIMIT 1").fetchone():
            return None
        settings = self._settings(connection)
        names = settings["input_names"]
        return Inputs(settings["n_inputs"], names and tuple(names))

    def _claim(self, connection: sqlite3.Connection, inputs: Inputs) -> None:
        held = self._inputs(connection)
        inputs = held.merged(inputs, self.label, "use another store") if held else inputs
        if inputs != held:
            self._set(connection, n_inputs=inputs.size, input_names=inputs.names)

    def _identity(self, connection: sqlite3.Connection) -> Identity:
        settings = self._settings(connection)
        fingerprint = Fingerprint.from_json(settings.get("fingerprint"))
        return Identity(fingerprint, settings.get("model_version"), "needs_search" in settings)

    def _set_identity(self, connection: sqlite3.Connection, identity: Identity) -> None:
        self._set(connection, fingerprint=identity.fingerprint, model_version=identity.version)
        connection.execute("DELETE FROM settings WHERE name = 'needs_search'")
        if identity.needs_search:
            self._set(connection, needs_search=True)

    def _claim_model(self, connection: sqlite3.Connection, identity: Identity) -> None:
        held = self._identity(connection)
        if self._has_values(connection):
            held.check_same_model(identity, self.label)
            identity = held.joined(identity)
        if identity != held:
            self._set_identity(connection, identity)

    def _layout(self, connection: sqlite3.Connection) -> Layout | None:
        has_values = self._has_values(connection)
        return self._settings(connection).get("output_sizes") if has_values else None

    def _claim_outputs(self, connection: sqlite3.Connection, layout: Layout | None) -> None:
        held = self._layout(connection)
        if held is None:
            if layout != self._settings(connection).get("output_sizes"):
                self._set(connection, output_sizes=layout)
        elif layout and list(held.items()) != list(layout.items()):
            raise ValueError(
                f"{self.label} holds the outputs {held!r:.300}, but got {layout!r:.300}: return "
                "the same keys in the same order, or use another store."
            )

    def _parse(
        self, inputs: Inputs, row: int, point: str, outputs: Any, error: str, seconds: float
    ) -> Record:
        try:
            x, y = [float(value) for value in json.loads(point)], _decoded(outputs)
            has_values = y is None or (len(y) and np.isfinite(y).all())
            if len(x) == inputs.size and all(map(math.isfinite, x)) and has_values:
                return Record(x, y, (error or "failed") if y is None else None, seconds)
        except (TypeError, ValueError):
            pass
        raise ValueError(
            f"{self.label} has inputs={point!r:.80} and outputs={outputs!r:.80} in the run with "
            f"id {row}, which are not JSON arrays of a point and its values: mend or delete it."
        )

    @staticmethod
    def _has_values(connection: sqlite3.Connection) -> bool:
        query = "SELECT 1 FROM runs WHERE outputs NOT NULL LIMIT 1"
        return connection.execute(query).fetchone() is not None

    @staticmethod
    def _has_purposes(connection: sqlite3.Connection) -> bool:
        query = "SELECT 1 FROM pragma_table_info('runs') WHERE name = 'purpose'"
        return connection.execute(query).fetchone() is not None

    @staticmethod
    def _settings(connection: sqlite3.Connection) -> dict[str, Any]:
        rows = connection.execute("SELECT name, value FROM settings")
        return {name: json.loads(value) for name, value in rows}

    @staticmethod
    def _set(connection: sqlite3.Connection, **settings: Any) -> None:
        texts = {name: json.dumps(value, ensure_ascii=False) for name, value in settings.items()}
        # A file's name may hold bytes that are no UTF-8. JSON reads them back from their escapes.
        rows = [
            (name, text.encode(errors="backslashreplace").decode()) for name, text in texts.items()
        ]
        connection.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", rows)

    def _transaction(self, **options: bool) -> AbstractContextManager[sqlite3.Connection]:
        return transaction(self.path, self.label, **options)


def _encoded(outputs: Array | None) -> str | bytes | None:
    if outputs is None:
        return None
    values = np.asarray(outputs, dtype=PACKED)
    return values.tobytes() if len(values) > _MOST_AS_TEXT else json.dumps(values.tolist())


def _decoded(outputs: str | bytes | None) -> Array | None:
    if isinstance(outputs, bytes):
        return np.frombuffer(outputs, dtype=PACKED)
    return None if outputs is None else np.array([float(value) for value in json.loads(outputs)])
