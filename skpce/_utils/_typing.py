"""Type aliases shared by the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
# Maps points of shape (n, d) to values of shape (n,).
BatchFunction: TypeAlias = Callable[[Array], Array]
