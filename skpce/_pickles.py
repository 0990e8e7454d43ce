"""The places at which stored pickles look for classes that have moved since.

A pickle names each class by its module. Whoever moves or renames a class that a user's object can
hold adds its old place to this table. `_migrations.py` deals with changed attributes.
"""

import sys
from types import ModuleType
from typing import Any

from skpce import _migrations
from skpce.classical import (
    FormResult,
    SamplingResult,
    SormResult,
    form,
    hosrsm,
    importance_sampling,
    monte_carlo,
    sorm,
)
from skpce.evaluation import Inputs, Record
from skpce.gp import OutputWarp
from skpce.io import RunTable
from skpce.learning import Provenance
from skpce.studies import AdaptiveRefinement, SequentialReliabilityEstimator, SparseGridRefinement
from skpce.surrogates import ComponentSurrogates, ProcessModel, SharedSurrogates

# By old module, within skpce. A dict gives the old names of what has been renamed too.
MOVED: dict[str, list[Any] | dict[str, Any]] = {
    # Version 0.2.0.
    "evaluation._store": [Inputs, Record],
    "reliability._adaptive": [AdaptiveRefinement],
    "reliability._approximation": [form, sorm],
    "reliability._components": [ComponentSurrogates],
    "reliability._estimator": [SequentialReliabilityEstimator],
    "reliability._hosrsm": [hosrsm],
    "reliability._results": [FormResult, SamplingResult, SormResult],
    "reliability._sampling": [importance_sampling, monte_carlo],
    "reliability._sparse_grid": [SparseGridRefinement],
    "surrogates._trend": [_migrations.SparseTrend],
    # Version 0.3.0.
    "active_learning": [ComponentSurrogates, SharedSurrogates],
    "evaluation": [RunTable],
    "reliability": [Provenance],
    "surrogates": {
        "Fenced": _migrations.Fenced,
        "OutputWarp": OutputWarp,
        "Process": ProcessModel,
        "SparseTrend": _migrations.SparseTrend,
    },
    # Later versions.
    "reliability._result": [Provenance],
}


def restore_old_places() -> None:
    """Let `pickle` find everything in `MOVED`, in a module that is made for it if need be."""
    for path, moved in MOVED.items():
        name = f"skpce.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        by_name = moved if isinstance(moved, dict) else {thing.__name__: thing for thing in moved}
        vars(module).update(by_name)
