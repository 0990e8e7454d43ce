"""Writing a file so that a fault leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def as_path(path: Any) -> Path:
    """Return the `path` argument, checked."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path={path!r:.80} is not valid: pass a file's name.")
    return Path(path).expanduser()


def replace_file(path: Path, data: bytes) -> None:
    """Write `data` to the file that a `path` argument names, all at once or not at all."""
    target = path.resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise ValueError(f"path={str(path)!r} is not valid: name a file in a folder that exists.")
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    with _explained(path):
        if target.exists():
            # Renaming needs no right to write the file, and would pass over its protection.
            target.open("r+b").close()
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def extend_file(path: Path, data: bytes) -> None:
    """Add `data` to the end of a file, or leave it as it was if that fails.

    The file stays in place, so that what another process adds meanwhile is kept too.
    """
    with _explained(path), path.open("ab", buffering=0) as file:
        n_written = 0
        try:
            while n_written < len(data):
                n_written += file.write(data[n_written:])
            os.fsync(file.fileno())
        except BaseException:
            if n_written:
                file.truncate(file.tell() - n_written)
            raise


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(
            f"path={str(path)!r} could not be written ({error.strerror}), and is as it was: close "
            "any program that has it open, and check its permissions and the free space."
        ) from error
