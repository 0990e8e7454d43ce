"""The record of a reliability study. Summaries, reports, plots and sensitivities read only this."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.learning import StudyRecord
from skpce.rare_events import Mixture, index_of
from skpce.reliability._system import output_sizes, system_for


@dataclass(frozen=True, eq=False)
class FailureMode:
    """One way to fail, with what a code's check asks of it.

    Attributes
    ----------
    share : float
        Its share of the probability.
    index : float
        The distance of its design point in standard space, negative if the medians fail.
    point : ndarray of shape (n_inputs,)
        That point, in physical units.
    alphas : ndarray of shape (n_inputs,)
        The direction cosines there, positive for a resistance.
    factors : ndarray of shape (n_inputs,)
        The partial safety factors.
    """

    share: float
    index: float
    point: Array
    alphas: Array
    factors: Array


@dataclass(frozen=True, eq=False)
class Region:
    """What a study keeps of its rare event, besides its surrogate.

    Attributes
    ----------
    is_safe : bool
        Whether that event is safety, and not failure.
    mixture : Mixture or None
        A density in standard-normal space that samples it well.
    breakdown : regressor or None
        It is at most 0 where the model gives no value, if that counts as a failure.
    pole_scales : tuple of float
        For each output, the size past which it is near its pole; infinite if it has none.
    levels : ndarray or 0
        For each output, the value at which its trend fails as often as it does with its scatter.
    failures : ndarray or None
        With evidence, equally likely points of the event, in the prior's standard-normal space.
    """

    is_safe: bool
    mixture: Mixture | None
    breakdown: Any = None
    pole_scales: tuple[float, ...] = (np.inf,)
    levels: Array | float = 0.0
    failures: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ReliabilityResult(StudyRecord):
    """All that a `SequentialReliabilityEstimator` has found. It is that estimator's `result_`.

    Each of the estimator's other fitted attributes is here too, without the trailing underscore.
    So are its `distribution`, the `failure_reasons` of its `failed_X`, and its `provenance`: the
    seed, the versions, the time, the model and the warnings of the fit. These come in addition.

    Attributes
    ----------
    system : str, list or None
        How the outputs combine, with positions in any cut sets.
    target_probability : float or None
        The probability of the `target_index`.
    modes : tuple
        A record for each failure mode, the nearest first, with its `share`, `index`, `point`,
        direction cosines `alphas` and partial safety `factors`.
    assumes_monotonic : bool
        Whether the search for failure modes relied on `monotonic_cst`.
    has_corners : bool
        Whether g looks like the least of several margins.
    region : record
        What `sensitivities` needs to sample the failure region again.
    checks : dict or None
        With a dict of targets, the result of each by name, which has only its own outputs. With
        evidence and no such dict, the key None has the result without the observed outputs.
    """

    system: Any
    target_probability: float | None

    failure_probability: float
    confidence_interval: tuple[float, float]
    meets_target: bool | None
    modes: tuple[FailureMode, ...]
    importance_factors: Array
    component_probabilities: Array
    component_intervals: Array
    cumulative_probabilities: Array | None = None
    cumulative_intervals: Array | None = None

    suspect_runs: Array
    region: Region
    assumes_monotonic: bool
    has_corners: bool
    checks: dict[str | None, "ReliabilityResult"] | None = None

    def __repr__(self) -> str:
        lower, upper = self.confidence_interval
        return (
            f"ReliabilityResult(failure_probability={self.failure_probability:.3e}, "
            f"confidence_interval=({lower:.3e}, {upper:.3e}), stop_reason={self.stop_reason!r})"
        )

    @property
    def governing(self) -> "ReliabilityResult":
        """The one of the `checks` that this result's probability is of, or else itself."""
        return next(
            (one for one in (self.checks or {}).values() if one.region is self.region), self
        )

    @property
    def verdicts(self) -> dict[str, bool | None] | None:
        """The verdict of each check by name, if there is a dict of targets."""
        checks = (self.checks or {}).items()
        return {name: one.meets_target for name, one in checks if name is not None} or None

    @property
    def reliability_index(self) -> float:
        """The generalised index."""
        return index_of(self.failure_probability)

    @property
    def hasofer_lind_index(self) -> float:
        """That of the nearest mode; NaN if there is none."""
        return self.modes[0].index if self.modes else np.nan

    @property
    def design_point(self) -> Array:
        """That of the nearest mode; NaN if there is none."""
        return self.modes[0].point.copy() if self.modes else self._unknown_by_input

    @property
    def partial_safety_factors(self) -> Array:
        """Those of the nearest mode; NaN if there is none."""
        return self.modes[0].factors.copy() if self.modes else self._unknown_by_input

    @property
    def design_points(self) -> Array:
        """A row for each mode."""
        return np.reshape([mode.point for mode in self.modes], (-1, len(self.distribution.names)))

    @property
    def mode_shares(self) -> Array:
        """Each mode's share of the probability."""
        return np.array([mode.share for mode in self.modes])

    def with_breakdown(self, X: Array, margins: Array) -> Array:
        """Return margins that are also at most 0 where the model is predicted to give no value.

        Parameters
        ----------
        X : ndarray of shape (n_points, n_inputs)
            Physical points.
        margins : ndarray of shape (n_points,)
            Their `margins`. They are changed only if runs without a value count as failures.

        Returns
        -------
        ndarray of shape (n_points,)
        """
        if self.region.breakdown is None:
            return margins
        size = np.abs(self.margins(self.outputs)).mean()
        return np.minimum(margins, size * self.region.breakdown.predict(X))

    def margins(self, outputs: Array) -> Array:
        """Return values that are at most 0 where the system, or the governing check, fails.

        Parameters
        ----------
        outputs : ndarray of shape (n_points, n_outputs)
            Outputs of the model, or of its surrogate. Several are each scaled by their usual size.

        Returns
        -------
        ndarray of shape (n_points,)
        """
        if self.checks:
            places = {name: place for place, name in enumerate(self.output_names or ())}
            check = self.governing
            columns = [places[name] for name in check.output_names or ()]
            return check.margins(outputs[:, columns] if columns else outputs)
        system = system_for(self.system, outputs.shape[1])
        return system.margin(outputs / output_sizes(self.outputs))

    @property
    def _unknown_by_input(self) -> Array:
        return np.full(len(self.distribution.names), np.nan)


class ReliabilityStudy:
    """The base of an estimator whose fit ends in a `result_`. Plots recognise a study by it."""

    result_: ReliabilityResult


def failing_outputs(result: ReliabilityResult) -> list[list[int]]:
    """Return the cut set that fails in each mode; none for one output, or for a breakdown."""
    if result.y_train.ndim == 1 or not result.modes:
        return [[] for _ in result.modes]
    system = system_for(result.system, result.y_train.shape[1])
    margins = result.estimator.predict(result.design_points) / output_sizes(result.y_train)
    cuts: Any = np.arange(margins.shape[1])[:, None] if system.is_series else system.cut_sets
    if not system.is_series:
        margins = np.array([margins[:, cut].max(axis=1) for cut in cuts]).T
    return [list(map(int, cuts[row.argmin()])) if row.min() < 1e-3 else [] for row in margins]
