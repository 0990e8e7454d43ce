"""The exit codes after which a program's results are read."""

from numbers import Integral
from typing import Any

import numpy as np

ONLY_SUCCESS = (0,)


def checked_exit_codes(ok_exit_codes: Any) -> tuple[int, ...]:
    """Return one code or several in a single form: sorted, without repeats, and with 0.

    A list that lacks 0 is never meant to refuse a run that succeeded. Under ``on_error="fail"``
    that would count the safest runs as failures.
    """
    is_several = np.iterable(ok_exit_codes) and not isinstance(ok_exit_codes, str | bytes)
    codes = list(ok_exit_codes) if is_several else [ok_exit_codes]
    start = f"ok_exit_codes={ok_exit_codes!r:.80} is not valid"
    if not all(isinstance(code, Integral) and not isinstance(code, bool) for code in codes):
        raise TypeError(f"{start}: pass an integer or a list of them, as in (0, 201).")
    if any(code < 0 for code in codes):
        raise ValueError(
            f"{start}: pass codes of at least 0. A negative one stands for a signal, after which "
            "no result is read. A program that calls exit(-1) has the code 255, or 4294967295 on "
            "Windows."
        )
    return tuple(sorted({0, *map(int, codes)}))
