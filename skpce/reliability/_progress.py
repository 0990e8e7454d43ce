"""The history of a study's estimate, and the lines that report it as it goes."""

import numpy as np

from skpce._utils import Array, Log
from skpce.rare_events import index_of


class Progress(Log):
    """A log that also keeps each estimate."""

    def __init__(self, verbose: int) -> None:
        super().__init__(verbose)
        self._history: dict[int, tuple[float, float, float]] = {}

    def record(
        self, n_calls: int, probability: float, interval: tuple[float, float], remark: str
    ) -> None:
        """Note the current estimate, in place of an earlier one from the same runs."""
        self._history[n_calls] = (probability, *interval)
        span = "" if np.isnan(interval[0]) else f"  [{interval[0]:.2e}, {interval[1]:.2e}]"
        self.say(f"{n_calls:4d} calls  pf {probability:.3e}{span}{remark}")

    def history(self) -> dict[str, Array]:
        """Return the recorded steps as arrays of equal length."""
        probability, lower, upper = np.array(list(self._history.values())).T
        return {
            "n_calls": np.array(list(self._history)),
            "failure_probability": probability,
            "reliability_index": np.array([index_of(p) for p in probability]),
            "lower": lower,
            "upper": upper,
        }
