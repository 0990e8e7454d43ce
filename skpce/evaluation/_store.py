"""Runs kept in an SQLite file, as plain data.

Each access opens a connection of its own and is one transaction, so processes can share the file,
and a process that is killed leaves it whole.
"""

import json
import os
import secrets
import sqlite3
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from skpce.evaluation import _schema
from skpce.evaluation._connection import application_id, transaction
from skpce.evaluation._output_names import Layout
from skpce.evaluation._records import Heading, Identity, Inputs, Record
from skpce.evaluation._schema import APPLICATION_ID, FORMAT_VERSION
from skpce.evaluation.fingerprints import Fingerprint


class Store:
    """A run store. It is created if the file is missing or empty.

    A store of an earlier format is read as it is. The first transaction that changes its runs
    migrates it too, so that reading never needs the right to write.

    Parameters
    ----------
    path : str or path-like
        The file.

    Attributes
    ----------
    seed : int
        Stands in for ``random_state=None``, so that a restarted analysis asks for the same points.
    has_changed_model : bool
        Whether a changed model had been accepted by the time that the store was opened.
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
        with self._transaction() as connection:
            if (inputs := self._inputs(connection)) is None:
                return None, []
            heading = Heading(inputs, self._layout(connection), self._identity(connection))
            rows = dict(_schema.select_runs(connection, after_id=self._last_read))
        records = [self._parse(run_id, row, inputs) for run_id, row in rows.items()]
        self._last_read = max(rows, default=self._last_read)
        return heading, records

    def write(self, heading: Heading, records: Sequence[Record], *, wait: bool = True) -> None:
        """Commit runs, each only once for its inputs and its `repeat`.

        Such a run keeps its first value. A value replaces a sign, and anything replaces a failure.
        """
        for record in records:
            record.check()
        rows = _schema.rows_of(records)
        with self._transaction(write=True, wait=wait) as connection:
            self._claim_model(connection, heading.identity)
            self._claim_inputs(connection, heading.inputs)
            self._claim_outputs(connection, heading.layout)
            _schema.migrate(connection)
            _schema.insert_runs(connection, rows)

    def accept(self, identity: Identity, has_changed: bool) -> None:
        """Note that the stored runs are taken for those of the model with this identity."""
        with self._transaction(write=True) as connection:
            self._set_identity(connection, identity)
            if has_changed:
                self._set(connection, has_changed_model=True)

    def forget_failures(self) -> None:
        """Delete the runs that observed nothing, so that they are made again."""
        with self._transaction(write=True) as connection:
            _schema.migrate(connection)
            connection.execute("DELETE FROM runs WHERE outputs IS NULL AND signs IS NULL")

    def forget_gradients(self, points: Sequence[list[float]]) -> None:
        """Delete the gradients of the runs at these points, and keep their values."""
        with self._transaction(write=True) as connection:
            _schema.migrate(connection)
            rows = [(json.dumps(point),) for point in points]
            connection.executemany("UPDATE runs SET gradient = NULL WHERE inputs = ?", rows)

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
        if has_content and application_id(self.path) not in (None, APPLICATION_ID):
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
        if application != APPLICATION_ID or version < 1:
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
                _schema.create_tables(connection)
                self._set(connection, seed=secrets.randbelow(2**31))

    def _inputs(self, connection: sqlite3.Connection) -> Inputs | None:
        if not connection.execute("SELECT 1 FROM runs LIMIT 1").fetchone():
            return None
        settings = self._settings(connection)
        names = settings["input_names"]
        return Inputs(settings["n_inputs"], names and tuple(names))

    def _claim_inputs(self, connection: sqlite3.Connection, inputs: Inputs) -> None:
        """Note the inputs of new runs, or refuse them if the stored runs have others."""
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
        """Note the model of new runs, or refuse it if another gave the stored results."""
        held = self._identity(connection)
        if _schema.has_observations(connection):
            held.check_same_model(identity, self.label)
            identity = held.joined(identity)
        if identity != held:
            self._set_identity(connection, identity)

    def _layout(self, connection: sqlite3.Connection) -> Layout | None:
        if not _schema.has_observations(connection):
            return None
        return self._settings(connection).get("output_sizes")

    def _claim_outputs(self, connection: sqlite3.Connection, layout: Layout | None) -> None:
        """Note the named outputs of new runs, or refuse them if the stored runs have others."""
        held = self._layout(connection)
        if held is None:
            if layout != self._settings(connection).get("output_sizes"):
                self._set(connection, output_sizes=layout)
        elif layout and list(held.items()) != list(layout.items()):
            raise ValueError(
                f"{self.label} holds the outputs {held!r:.300}, but got {layout!r:.300}: return "
                "the same keys in the same order, or use another store."
            )

    def _parse(self, run_id: int, row: dict[str, Any], inputs: Inputs) -> Record:
        try:
            return _schema.record_of(row, inputs.size)
        except (TypeError, ValueError) as cause:
            raise ValueError(
                f"{self.label} has inputs={row['inputs']!r:.80} and outputs={row['outputs']!r:.80} "
                f"in the run with id {run_id}, which cannot be read as a point and its results "
                f"({cause}): mend or delete it."
            ) from None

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
