"""Transactions on an SQLite file that other programs may hold.

The file is only ever opened through SQLite. Closing any other descriptor of it would drop every
POSIX lock that this process has on it (sqlite.org/howtocorrupt.html, section 2.2).
"""

import errno
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from skpce._utils import warn

# SQLite's own wait ignores Ctrl-C, so it is short, and repeated.
_ATTEMPT_SECONDS = 0.2
# How long a transaction waits for a lock if it was told not to wait.
_MOMENT_SECONDS = 0.5
# The user is warned of a lock after this time, which is more than another study's commit takes.
_NOTICE_SECONDS = 2.0
# The longest wait for a lock.
_LOCK_SECONDS = 600.0
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_LOCK_FAULTS = (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK, sqlite3.SQLITE_IOERR_UNLOCK)


class Locked(OSError):
    """Another client held the file for too long."""


def application_id(path: Path) -> int | None:
    """Return the id in a file's header: 0 if it is no database, and None if that is unclear."""
    try:
        # As immutable, a foreign file is neither locked nor recovered, which would alter it.
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as link:
            return link.execute("PRAGMA application_id").fetchone()[0]
    except sqlite3.DatabaseError as cause:
        return 0 if cause.sqlite_errorcode == sqlite3.SQLITE_NOTADB else None


@contextmanager
def transaction(
    path: Path, label: str, *, write: bool = False, wait: bool = True
) -> Iterator[sqlite3.Connection]:
    """Yield a connection that has its lock, and commit. `label` starts each message.

    Without `wait`, a lock that lasts more than a moment raises `Locked`.
    """
    try:
        link = sqlite3.connect(path, timeout=_ATTEMPT_SECONDS, isolation_level=None)
        with closing(link):
            _begin(link, path, label, write, _LOCK_SECONDS if wait else _MOMENT_SECONDS)
            yield link
            link.execute("COMMIT")
    except sqlite3.OperationalError as cause:
        if cause.sqlite_errorcode in _LOCK_FAULTS:
            raise _without_locks(label) from cause
        raise unusable(label, "written" if write else "read", cause) from cause
    except sqlite3.DatabaseError as cause:
        raise ValueError(
            f"{label} is damaged ({cause}), and was left as it is: restore a copy, or try the "
            ".recover command of sqlite3."
        ) from cause


def unusable(label: str, deed: str, cause: Exception) -> OSError:
    """Return the error for a store that could not be read or written."""
    return OSError(
        f"{label} could not be {deed}: {cause}. The runs already in it are intact. If the disk is "
        "full, free some space; otherwise check the file's permissions. Then start again."
    )


def _begin(link: sqlite3.Connection, path: Path, label: str, write: bool, patience: float) -> None:
    """Take every lock that the transaction will need, so that only this step can be busy."""
    start = time.monotonic()
    has_warned = False
    has_tried_a_lock = False
    if not write:
        link.execute("BEGIN")
    while True:
        try:
            link.execute("BEGIN EXCLUSIVE" if write else "PRAGMA schema_version").fetchall()
            return
        except sqlite3.OperationalError as cause:
            if cause.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
        # SQLite also says "busy" when the disk has no locks at all.
        if not has_tried_a_lock and _lacks_locks(path):
            raise _without_locks(label)
        has_tried_a_lock = True
        waited = time.monotonic() - start
        advice = "Close that program, or commit its changes. No finished run is lost."
        if waited > patience:
            raise Locked(f"{label} stayed locked by another program for {patience:g} s. {advice}")
        if waited > _NOTICE_SECONDS and not has_warned:
            has_warned = True
            warn(f"{label} is locked by another program, so this one waits. {advice}")


def _lacks_locks(path: Path) -> bool:
    """Tell whether the disk refuses to lock a new file beside this one, which nobody else holds."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f"{path.name}-lock-") as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _NO_LOCKS
    return False


def _without_locks(label: str) -> OSError:
    return OSError(
        f"{label} lies on a disk without working file locks, as some network disks are, and SQLite "
        "needs them: put the store on a local disk, or have this one mounted with locks."
    )
