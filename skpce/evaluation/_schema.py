"""The tables of a run store, the row of a run, and the migration of earlier formats.

docs/store-format.md describes the format for those who read a store with SQL.
"""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.evaluation._records import ARRAY_FIELDS, Record

# SQLite keeps both of these in the file's header. The id is "skpc" in ASCII.
APPLICATION_ID = 0x736B7063
FORMAT_VERSION = 3
# The type of the numbers in a blob: little-endian doubles.
PACKED_DTYPE = "<f8"
# Arrays up to this size are JSON, which people can read. Blobs are smaller and quicker.
_MAX_JSON_SIZE = 100

_CREATE_SETTINGS = "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)"
# Each field of `Record` has the column of its name.
_CREATE_RUNS = """CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    inputs TEXT NOT NULL,              -- JSON array, in the order of the setting input_names
    outputs TEXT,                      -- JSON array, or little-endian doubles; NULL without a value
    error TEXT,                        -- why there is no value
    seconds REAL,
    finished_at TEXT,                  -- ISO 8601, in UTC
    purpose TEXT,                      -- why the run was asked for
    repeat INTEGER NOT NULL DEFAULT 0, -- 0 for the first run at these inputs, then 1, 2, ...
    signs TEXT,                        -- 1 or -1 for each output, if only that was observed
    gradient TEXT,                     -- by output, then by input; null where unknown
    forecast_mean TEXT,                -- by output, from when the run was asked for
    forecast_std TEXT,
    UNIQUE (inputs, repeat)
)"""
# A row that is replaced gets a new id, so that other processes read it again.
_INSERT_RUN = f"""
INSERT OR REPLACE INTO runs (finished_at, {", ".join(Record._fields)})
SELECT :finished_at, {", ".join(f":{name}" for name in Record._fields)}
WHERE NOT EXISTS (
    SELECT 1 FROM runs
    WHERE inputs = :inputs AND repeat = :repeat
    AND (outputs NOT NULL OR (signs NOT NULL AND :outputs IS NULL))
)"""


def create_tables(connection: sqlite3.Connection) -> None:
    """Make an empty database a store."""
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    connection.execute(_CREATE_SETTINGS)
    connection.execute(_CREATE_RUNS)


def migrate(connection: sqlite3.Connection) -> None:
    """Bring a store of an earlier format to this one, within the caller's transaction.

    Earlier formats allow one run for each point. SQLite cannot drop such a constraint, so the
    table of runs is built anew. Whatever a user has added to it is carried over.
    """
    if connection.execute("PRAGMA user_version").fetchone()[0] >= FORMAT_VERSION:
        return
    old_columns = _column_types(connection)
    indexes_and_triggers = connection.execute(
        "SELECT sql FROM sqlite_master "
        "WHERE tbl_name = 'runs' AND type IN ('index', 'trigger') AND sql NOT NULL"
    ).fetchall()

    # Without this setting, a user's views would follow the old table to its new name.
    connection.execute("PRAGMA legacy_alter_table = ON")
    connection.execute("ALTER TABLE runs RENAME TO skpce_old_runs")
    connection.execute(_CREATE_RUNS)
    new_columns = _column_types(connection)
    for name, declared_type in old_columns.items():
        if name not in new_columns:
            connection.execute(f"ALTER TABLE runs ADD COLUMN {_quoted(name)} {declared_type}")

    # The id of a deleted run must not be used again, since a reader may have passed it.
    connection.execute("UPDATE sqlite_sequence SET name = 'runs' WHERE name = 'skpce_old_runs'")
    names = ", ".join(map(_quoted, old_columns))
    connection.execute(f"INSERT INTO runs ({names}) SELECT {names} FROM skpce_old_runs")
    connection.execute("DROP TABLE skpce_old_runs")
    for (statement,) in indexes_and_triggers:
        connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def insert_runs(connection: sqlite3.Connection, rows: Sequence[dict[str, Any]]) -> None:
    """Add rows. Where a run is there already, a value replaces a sign, and anything a failure."""
    connection.executemany(_INSERT_RUN, rows)


def select_runs(connection: sqlite3.Connection, after_id: int) -> Iterator[tuple[int, dict]]:
    """Yield the id and the row of each later run. The row of an earlier format has fewer keys."""
    columns = _column_types(connection)
    names = [name for name in Record._fields if name in columns]
    query = f"SELECT id, {', '.join(names)} FROM runs WHERE id > ? ORDER BY id"
    for run_id, *cells in connection.execute(query, (after_id,)):
        yield run_id, dict(zip(names, cells, strict=True))


def has_observations(connection: sqlite3.Connection) -> bool:
    """Tell whether any run has given a value or a sign."""
    condition = "outputs NOT NULL"
    if "signs" in _column_types(connection):
        condition += " OR signs NOT NULL"
    query = f"SELECT 1 FROM runs WHERE {condition} LIMIT 1"
    return connection.execute(query).fetchone() is not None


def rows_of(records: Sequence[Record]) -> list[dict[str, Any]]:
    """Return the rows of runs that have just finished, as cells by column."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    rows = []
    for record in records:
        row = record._asdict()
        row["inputs"] = json.dumps(record.inputs)
        row["finished_at"] = now
        for name in ARRAY_FIELDS:
            if row[name] is not None:
                row[name] = _encoded(row[name])
        rows.append(row)
    return rows


def record_of(row: dict[str, Any], n_inputs: int) -> Record:
    """Return the run in a row. A row that holds none raises `ValueError` or `TypeError`."""
    inputs = [float(value) for value in json.loads(row["inputs"])]
    if len(inputs) != n_inputs or not all(map(math.isfinite, inputs)):
        raise ValueError(f"its inputs must be {n_inputs} finite numbers")
    fields: dict[str, Any] = row | {"inputs": inputs}
    for name in ARRAY_FIELDS:
        if row.get(name) is not None:
            fields[name] = _decoded(row[name])
    if isinstance(row.get("gradient"), bytes):
        fields["gradient"] = fields["gradient"].reshape(-1, n_inputs)

    if row["outputs"] is not None:
        fields["error"] = None
    elif row.get("signs") is None:
        fields["error"] = row["error"] or "failed"
    record = Record(**fields)
    record.check()
    return record


def _encoded(array: Array) -> str | bytes:
    values = np.asarray(array, dtype=PACKED_DTYPE)
    if values.size > _MAX_JSON_SIZE:
        return values.tobytes()
    # JSON has no words for NaN and infinity, but it reads too large a number as infinite.
    return json.dumps(values.tolist()).replace("NaN", "null").replace("Infinity", "9e999")


def _decoded(cell: str | bytes) -> Array:
    if isinstance(cell, bytes):
        return np.frombuffer(cell, dtype=PACKED_DTYPE)
    # NumPy turns each null into NaN.
    return np.array(json.loads(cell), dtype=float)


def _column_types(connection: sqlite3.Connection) -> dict[str, str]:
    return dict(connection.execute("SELECT name, type FROM pragma_table_info('runs')"))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
