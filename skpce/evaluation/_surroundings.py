"""What a process that makes runs must share with ours: its folder, its environment and its code.

Such a process is used again and again, and would otherwise keep those that it was started with.
"""

import os
import sys
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import psutil

from skpce.evaluation.fingerprints import library_folders

# joblib sets variables that end like this in its workers, to share the cores among them.
_THREAD_LIMITS = ("_NUM_THREADS", "_MAXIMUM_THREADS", "ENABLE_IPC")
_inherited = dict(os.environ)


class Surroundings(NamedTuple):
    """A working directory and an environment."""

    folder: str
    environment: dict[str, str]

    @classmethod
    def here(cls) -> "Surroundings":
        """Return those of this process."""
        return cls(os.getcwd(), dict(os.environ))

    def enter(self) -> None:
        """Take them over. Variables that the model has set itself stay, as they would at home."""
        os.chdir(self.folder)
        for name in _inherited.keys() - self.environment.keys():
            if not name.endswith(_THREAD_LIMITS):
                os.environ.pop(name, None)
        os.environ.update(self.environment.items() - _inherited.items())
        _inherited.clear()
        _inherited.update(self.environment)


@lru_cache(maxsize=16)
def has_edited_modules(request: str) -> bool:
    """Tell whether a module of the user's has been edited since this process started.

    The answer is kept for all the calls of one `request`.
    """
    started_at = psutil.Process().create_time()
    for module in list(sys.modules.values()):
        # Not everything among the modules is one, or has a file.
        with suppress(TypeError, KeyError, AttributeError, OSError):
            path = vars(module)["__file__"]
            if not path.startswith(library_folders()) and os.path.getmtime(path) > started_at:
                return True
    return False
