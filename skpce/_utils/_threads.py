"""One BLAS thread for our own small matrices.

NumPy and SciPy each keep a pool of threads, and on small matrices the two only slow each other
down. One thread also makes a seeded result independent of the number of cores.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[Callable[[], AbstractContextManager[Any]]]:
    """Limit BLAS to one thread, and yield a context that lifts the limit for the user's model."""
    original = _blas().info()
    with _blas().limit(limits=1):
        yield lambda: _blas().limit(limits=original)
