"""Files that a run reads and then writes, such as a deck in which it replaces the load.

Such a file is both an input and an output. The words that differ from run to run are the runs' own,
and all the others are part of the model.
"""

import base64
import hashlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from skpce.evaluation._audit import unheard
from skpce.evaluation.fingerprints._digests import ABSENT, digest_of

_WORD = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z_]+|\S)")
# A larger file would take seconds to split at each run.
_MOST_BYTES = 5_000_000
# This starts a word that stands for data which cannot be split. It is never the runs' own.
_OPAQUE = b"\0"


class FileState(NamedTuple):
    """What is kept of a file as the latest run left it.

    Attributes
    ----------
    original : str
        Its digest before the first run, to which a script may reset it at each start.
    n_words : int
        The number of its words.
    own_words : str or None
        Packed marks for those that the runs write. None if the number varies from run to run.
    fixed : str
        The digest of the other words.
    is_log : bool or None
        Whether the runs have only added to its end. None until one is seen to change it.
    is_final : bool
        False if another run may have started since, and been cut short.
    """

    original: str
    n_words: int
    own_words: str | None
    fixed: str
    is_log: bool | None
    is_final: bool


class UpdatedFile:
    """Follows one such file from run to run.

    Parameters
    ----------
    path : str
        Where it is.
    original : str
        Its digest before the first run.

    Attributes
    ----------
    digest : str
        Its digest when it was last looked at.
    state : FileState
        What else is to be kept of it.
    """

    def __init__(self, path: str, original: str) -> None:
        self._path = path
        self.digest = digest_of(path)
        self._words = _words_of(path)
        self._own: set[int] = set()
        self._changed_once: set[int] = set()
        fixed = _digest_without(self._words, self._own)
        self.state = FileState(original, len(self._words), "", fixed, None, is_final=False)

    def compared(self, digest: str, state: FileState) -> Literal["same", "unclear", "edited"]:
        """Tell how the file stands to an earlier record of it."""
        fixed = _digest_without(self._words, _unpacked(state.own_words))
        if self.digest in (digest, state.original) or fixed == state.fixed:
            return "same"
        is_clear = state.is_final and not state.is_log and self.digest != ABSENT
        return "edited" if is_clear else "unclear"

    def resume(self, state: FileState, *, is_same: bool) -> None:
        """Go on from an earlier record, as far as it still fits."""
        if is_same:
            self.state = self.state._replace(original=state.original)
        if state.n_words == len(self._words):
            self._own = _unpacked(state.own_words)
        self._restate(state.own_words is not None, state.is_log)
        self.state = self.state._replace(is_final=state.is_final)

    def is_edited(self) -> bool:
        """Tell whether the file has changed in a word that no run has been seen to write."""
        if not self._own or digest_of(self._path) == self.digest:
            return False
        own = self._own | self._changed_once
        return _digest_without(_words_of(self._path), own) != _digest_without(self._words, own)

    def follow(self) -> None:
        """Take in what a run has made of the file."""
        if (digest := digest_of(self._path)) == self.digest:
            return
        old = self._words
        new = _words_of(self._path)
        # Until a run has written it, the file may have another layout than the runs give it.
        is_comparable = self.digest != self.state.original
        self.digest = digest
        self._words = new
        is_regular = self.state.own_words is not None
        is_log = self.state.is_log
        if is_comparable and old != new:
            has_grown = len(new) > len(old) and new[: len(old) - 1] == old[:-1]
            is_log = has_grown and is_log is not False
            is_regular &= len(old) == len(new)
        if is_comparable and is_regular:
            changed = {at for at, word in enumerate(new) if word != old[at] and word[:1] != _OPAQUE}
            # A single change can be the user's, made while the run was under way.
            self._own |= changed & self._changed_once
            self._changed_once |= changed
        elif len(old) != len(new):
            self._own = set()
        self._restate(is_regular, is_log)

    def _restate(self, is_regular: bool, is_log: bool | None) -> None:
        self.state = self.state._replace(
            n_words=len(self._words),
            own_words=_packed(self._own) if is_regular else None,
            fixed=_digest_without(self._words, self._own),
            is_log=is_log,
        )


def _words_of(path: str) -> list[bytes]:
    """Return the words of a file, and the spaces between them, which count in some formats."""
    with unheard():
        try:
            return [word for data in _texts_in(path) for word in _split(data)]
        except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
            digest = digest_of(path)
            return [] if digest == ABSENT else [_OPAQUE + digest.encode()]


def _texts_in(path: str) -> Iterator[bytes]:
    if not zipfile.is_zipfile(path):
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
        yield data if len(data) <= _MOST_BYTES else _OPAQUE + digest_of(path).encode()
        return
    with zipfile.ZipFile(path) as archive:
        for name in sorted(archive.namelist()):
            # A workbook notes there when it was saved.
            if not name.startswith("docProps/"):
                yield name.encode()
                yield archive.read(name)


def _split(data: bytes) -> list[bytes]:
    if _OPAQUE in data or len(data) > _MOST_BYTES:
        return [_OPAQUE + hashlib.sha256(data).digest()]
    return _WORD.split(data)


def _digest_without(words: list[bytes], own: set[int]) -> str:
    kept = [word for at, word in enumerate(words) if word and at not in own]
    return hashlib.sha256(b"\0".join(kept)).hexdigest()[:32]


def _packed(places: set[int]) -> str:
    marks = np.zeros(max(places, default=0) + 1, dtype=np.uint8)
    marks[list(places)] = 1
    return base64.b64encode(zlib.compress(marks.tobytes())).decode()


def _unpacked(text: str | None) -> set[int]:
    marks = zlib.decompress(base64.b64decode(text)) if text else b""
    return set(np.flatnonzero(np.frombuffer(marks, dtype=np.uint8)).tolist())
