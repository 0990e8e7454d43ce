"""The loop that spends model runs on a question, whatever the question is. For the other packages.

``docs/architecture.md`` describes it.
"""

from skpce.learning._batch import Batch, distances_to_nearest
from skpce.learning._calibration import CalibratedProcess, Fitter
from skpce.learning._guided import GuidedProcess, fit_with_guide
from skpce.learning._loop import Goal, Loop, Request, Situation, random_stream
from skpce.learning._opening import open_source
from skpce.learning._record import (
    Provenance,
    StudyRecord,
    fields_of_runs,
    fields_of_source,
    use_of_coarse,
    warn_of_coarse,
)
from skpce.learning._runs import MIN_PAIRS, Runs, paired_rows
from skpce.learning._source import RunSource, run_to_end
from skpce.learning._twins import TWIN_STEP, Twins
from skpce.learning._variance import DrawnOutput, filled_by_variance

__all__ = [
    "MIN_PAIRS",
    "TWIN_STEP",
    "Batch",
    "CalibratedProcess",
    "DrawnOutput",
    "Fitter",
    "Goal",
    "GuidedProcess",
    "Loop",
    "Provenance",
    "Request",
    "RunSource",
    "Runs",
    "Situation",
    "StudyRecord",
    "Twins",
    "distances_to_nearest",
    "fields_of_runs",
    "fields_of_source",
    "filled_by_variance",
    "fit_with_guide",
    "open_source",
    "paired_rows",
    "random_stream",
    "run_to_end",
    "use_of_coarse",
    "warn_of_coarse",
]
