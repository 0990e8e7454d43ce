"""Lines of progress."""

import time
from typing import Any

from skpce._utils._checks import check_verbose


class Log:
    """Whole plain lines, flushed at once, which suit a terminal, a notebook and a log alike."""

    def __init__(self, verbose: Any) -> None:
        self._verbose = check_verbose(verbose)
        self._start = time.monotonic()

    def say(self, text: str) -> None:
        """Print a line, after the time since the start."""
        if self._verbose:
            minutes, seconds = divmod(round(time.monotonic() - self._start), 60)
            print(f"[{minutes // 60}:{minutes % 60:02d}:{seconds:02d}] {text}", flush=True)
