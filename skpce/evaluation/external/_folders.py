"""The folder of each run of an external program."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

LOG_NAME = "skpce.log"
POINT_NAME = "skpce-inputs.json"
_TAIL_LINES = 15
_TAIL_BYTES = 2000


@dataclass(frozen=True)
class RunFolders:
    """Where runs take place, by default among the temporary files, and which of them to `keep`."""

    parent: Path | None
    keep: str

    def make(self, inputs: Mapping[str, Any]) -> Path:
        """Return a new folder, so that no run can read another's results."""
        if self.parent:
            self.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=self._prefix(inputs), dir=self.parent))
        (folder / POINT_NAME).write_text(_as_json(inputs), encoding="ascii")
        return folder

    def latest(self, inputs: Mapping[str, Any]) -> Path | None:
        """Return the folder of the last run at this point, if it is there."""
        found = Path(self.parent or tempfile.gettempdir()).glob(self._prefix(inputs) + "*")
        return max(found, key=lambda folder: folder.stat().st_mtime, default=None)

    def close(self, folder: Path, *, has_failed: bool) -> None:
        """Remove the folder, unless it is to be kept."""
        if self.keep == "none" or (self.keep == "failed" and not has_failed):
            shutil.rmtree(folder, ignore_errors=True)

    def close_failed(self, folder: Path) -> str:
        """Do so for a failed run, and return where to look, with the end of its log."""
        lines = []
        if (folder / LOG_NAME).is_file():
            with (folder / LOG_NAME).open("rb") as log:
                log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                lines = log.read().decode(errors="replace").splitlines()
        tail = "".join(f"\n    {line}" for line in [*filter(str.strip, lines)][-_TAIL_LINES:])
        self.close(folder, has_failed=True)
        place = f"Its files are in {folder}."
        if self.keep == "none":
            place = f"Its folder, {folder}, was removed (keep='none')."
        return f"{place} " + (f"Its log, {LOG_NAME}, ends:{tail}" if tail else "Its log is empty.")

    def _prefix(self, inputs: Mapping[str, Any]) -> str:
        digest = hashlib.sha256(_as_json(inputs).encode()).hexdigest()[:8]
        return f"{'run' if self.parent else 'skpce-run'}-{digest}-"


def _as_json(inputs: Mapping[str, Any]) -> str:
    return json.dumps({name: np.asarray(value).tolist() for name, value in inputs.items()})
