"""Whether a study of many inputs has any hope within its budget, before it spends it."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import warn
from skpce.active_learning import State, first_size
from skpce.reliability._study import Study

# Even a linear model of many inputs takes about this many probes and tests.
_LEAST_AFTER_FIRST = 25
# The trend of the error is judged after this many learning runs, or one for each input, and until
# they are this many times those left: wasted runs against giving up before a late discovery.
_LEAST_TO_JUDGE, _MOST_SPENT = 100, 4


def check_prospects(study: Study) -> None:
    """Before a run is paid for, refuse a budget that allows no fit, or warn of one too small."""
    n_inputs, n_most = study.options.n_inputs, len(study.runs) + int(study.ledger.remaining)
    n_usual = first_size(study.options) + _LEAST_AFTER_FIRST
    if n_most <= n_inputs + 4:
        raise ValueError(
            f"max_calls leaves {study.ledger.remaining} runs, but the first design needs "
            f"{first_size(study.options) - len(study.runs)}, new or stored: raise max_calls."
        )
    if n_most < n_usual and study.ledger.remaining and not study.has_stored:
        warn(
            f"max_calls allows {n_most} runs in all, which is too few to converge: {n_inputs} "
            f"inputs take at least {n_usual}, and often {3 * n_inputs}. Raise max_calls, or hold "
            "the unimportant inputs constant.",
            ConvergenceWarning,
        )


def is_out_of_reach(state: State, n_left: float) -> bool:
    """Tell whether a study of many inputs would miss its aim even if its error now fell fast."""
    n_learned = np.count_nonzero(state.runs.purposes == "learn")
    is_due = max(state.n_inputs, _LEAST_TO_JUDGE) <= n_learned <= n_left * _MOST_SPENT
    if not (state.options.has_many_inputs and is_due):
        return False
    least = np.nanmin([*state.forecasts.doubts[-n_learned // 2 :], state.relative_error])
    # The error of a regression falls with the root of the runs, so their square is generous.
    return bool(least * (n_learned / (n_learned + n_left)) ** 2 > state.aim)
