"""Stored runs that are made again, to test whether the model still gives their results."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution, can_take
from skpce.evaluation._archive import Archive
from skpce.evaluation._calling import describe_point
from skpce.evaluation._errors import LimitStateError, ModelChanged
from skpce.evaluation._output_names import names_of
from skpce.evaluation._runs import row_keys, rows_from_keys

# It makes runs again without keeping them, and hands each point and its outputs to a function.
Rerun: TypeAlias = Callable[[Array, Callable[[Array, Array], None]], None]

# A difference is more than round-off if it exceeds this share of an output's spread over the runs.
_SPREAD_TOLERANCE = 1e-6
# This share of the output's size is allowed as well, which matters where it has no spread.
_SIZE_TOLERANCE = 1e-12
# A run stands for a direction if it reaches this share of the way that the farthest run does.
# A larger share would see smaller modes, and cost more runs.
_REACH = 0.85
# The search ends when no run stands for this share of the directions that are left to cover.
_LEAST_GAIN = 0.01
_N_DIRECTIONS = 1000
_MOST_CANDIDATES = 2000
_IF_NOISY = (
    " If it is the same model, and only its solver is noisy or absent, run REPLACE INTO settings "
    """VALUES ('model_version', '"1"') on the store, and pass model_version='1'."""
)


class SpotCheck:
    """Makes stored runs again, and raises `ModelChanged` at the first that differs."""

    def __init__(self, runs: Archive, rerun: Rerun) -> None:
        self._runs = runs
        self._rerun = rerun
        self._X = rows_from_keys(runs.values, runs.n_inputs)
        self._Y = runs.y.reshape(len(self._X), -1)
        self._spreads = self._Y.std(axis=0)

    def nearest_one(self) -> None:
        """Make the run nearest to g = 0 again, where a change matters most."""
        self._run_again([self._nearest_row()])

    def far_ones(self, joint: JointDistribution, *, skips_nearest: bool) -> None:
        """Search afresh for failure modes, by making the farthest run in every direction again.

        Those runs are the evidence that no other mode exists, and one that has been added to the
        model lowers some of their values. That shows even where it does not make them fail.
        """
        rows = np.flatnonzero(can_take(joint, self._X))
        if len(rows):
            chosen = rows[_outermost(joint.to_standard(self._X[rows]))].tolist()
            done = self._nearest_row() if skips_nearest else None
            self._run_again([row for row in chosen if row != done])

    def _nearest_row(self) -> int:
        varying = self._spreads > _SIZE_TOLERANCE * np.abs(self._Y[0])
        margins = np.abs(self._Y[:, varying]) / self._spreads[varying]
        return int(margins.min(axis=1, initial=np.inf).argmin())

    def _run_again(self, rows: list[int]) -> None:
        try:
            self._rerun(self._X[rows], self._compare)
        except ModelChanged:
            raise
        except LimitStateError as error:
            x = error.failed_X[0]
            stored = self._stored_at(x)
            shown = ", ".join(f"{value:.12g}" for value in stored[:5])
            if len(stored) > 5:
                shown += ", ..."
            finding = f"it fails the check at {self._described(x)}, which is stored with {shown}"
            raise self._refusal(finding, x, f" {error}") from error

    def _compare(self, x: Array, found: Array) -> None:
        stored = self._stored_at(x)
        allowed = _SPREAD_TOLERANCE * self._spreads + _SIZE_TOLERANCE * np.abs(stored)
        differs = ~(np.abs(found - stored) <= allowed)
        if differs.any():
            at = int(differs.argmax())
            names = names_of(self._runs.layout) or range(len(found))
            output = f" for the output {names[at]!r}" if len(found) > 1 else ""
            raise self._refusal(
                f"it now gives {found[at]:.12g}{output} at {self._described(x)}, where it gave "
                f"{stored[at]:.12g}",
                x,
            )

    def _stored_at(self, x: Array) -> Array:
        return np.ravel(self._runs.values[row_keys(x[None])[0]])

    def _described(self, x: Array) -> str:
        return describe_point(x, self._runs.inputs and self._runs.inputs.names)

    def _refusal(self, finding: str, x: Array, cause: str = "") -> ModelChanged:
        remedy = "Make a new LimitState for a changed model."
        if self._runs.store:
            remedy = "Use a new store for a changed model." + _IF_NOISY
        return ModelChanged(
            f"The model has changed since the runs in {self._runs.label} were made: {finding}. "
            f"{remedy}{cause}",
            x[None],
        )


def _outermost(U: Array) -> list[int]:
    """Return a few of these standard-normal points that reach about as far as all of them do."""
    n_inputs = U.shape[1]
    rows = np.argsort(-np.linalg.norm(U, axis=1), kind="stable")[:_MOST_CANDIDATES]
    # A mode of one input alone is common, and far from any typical random direction.
    axes = np.vstack([np.eye(n_inputs), -np.eye(n_inputs)])
    others = np.random.default_rng(0).standard_normal((_N_DIRECTIONS, n_inputs))
    weights = np.repeat([1 / len(axes), 1 / len(others)], [len(axes), len(others)]) / 2

    # Greedy set cover: each step takes the run that stands for the most directions that are left.
    reaches = U[rows] @ np.vstack([axes, others]).T
    covers = (reaches > 0) & (reaches >= _REACH * reaches.max(axis=0))
    chosen = []
    while (gains := covers @ weights).max() >= _LEAST_GAIN:
        best = gains.argmax()
        chosen.append(int(rows[best]))
        weights[covers[best]] = 0.0
    return chosen
