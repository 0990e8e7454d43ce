"""An argument for a cached function that could not be hashed itself, as arrays cannot."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Keyed:
    """Some `content`, which is equal to any other of the same `digest`."""

    digest: Hashable
    content: Any = field(compare=False)
