"""How, when and with what a study was made, so that a colleague can repeat it."""

import platform
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Integral
from typing import Any

_PACKAGES = {"skpce": "skpce", "NumPy": "numpy", "SciPy": "scipy", "scikit-learn": "sklearn"}


@dataclass(frozen=True)
class Provenance:
    """What is known of a fit besides its result.

    Attributes
    ----------
    seed : int or None
        The `random_state` that repeats it; None if that was a generator.
    versions : dict
        Those of skpce, of the libraries under it, and of Python.
    finished_at : str or None
        In ISO 8601 and UTC.
    model : dict
        Any of "model", "model_version", "fingerprint" and "store".
    warnings : tuple of str or None
        Those that skpce gave during the fit; None if they were not kept.
    """

    seed: int | None
    versions: dict[str, str]
    finished_at: str | None
    model: dict[str, str]
    warnings: tuple[str, ...] | None

    @classmethod
    def now(cls, seed: Any, model: dict[str, str], warnings: list[str]) -> "Provenance":
        """Return the record of a fit that has just ended."""
        versions = {name: sys.modules[module].__version__ for name, module in _PACKAGES.items()}
        versions["Python"] = platform.python_version()
        finished_at = datetime.now(UTC).isoformat(timespec="seconds")
        return cls(_as_seed(seed), versions, finished_at, model, tuple(warnings))

    @classmethod
    def unknown(cls, seed: Any) -> "Provenance":
        """Return the record of a fit by a version that kept none."""
        return cls(_as_seed(seed), {}, None, {}, None)


def _as_seed(random_state: Any) -> int | None:
    return int(random_state) if isinstance(random_state, Integral | float) else None
