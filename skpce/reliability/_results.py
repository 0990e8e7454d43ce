"""The frozen records that the classical methods return."""

from dataclasses import dataclass, field

from skpce._typing import Array
from skpce.rare_events._mixture import index_of
from skpce.reliability._display import result_html


@dataclass(frozen=True, eq=False)
class Result:
    """What every method reports.

    Attributes
    ----------
    failure_probability : float
        The estimate.
    n_calls : int
        The rows that the model was given.
    stop_reason : str
        "converged", "max_calls", "no_failure_found", "no_safe_point_found", "wide_interval" or
        "search_failed".
    """

    failure_probability: float
    n_calls: int
    stop_reason: str

    @property
    def converged(self) -> bool:
        """Whether the method met its own tolerance."""
        return self.stop_reason == "converged"

    @property
    def reliability_index(self) -> float:
        """The generalised index, ``-ndtri(failure_probability)``."""
        return index_of(self.failure_probability)


@dataclass(frozen=True, eq=False)
class FormResult(Result):
    """A first-order result. What needs a design point is NaN if none was found.

    Attributes
    ----------
    hasofer_lind_index : float
        Distance of the design point in standard space, negative if the medians fail.
    design_point, importance_factors, partial_safety_factors : ndarray of shape (n_inputs,)
        In physical units and input order, as in `SequentialReliabilityEstimator`.
    names : tuple of str
        The inputs.
    """

    hasofer_lind_index: float
    design_point: Array
    importance_factors: Array
    partial_safety_factors: Array
    names: tuple[str, ...] = field(kw_only=True)

    def _repr_html_(self) -> str:
        return result_html(self, "First-order reliability method")


@dataclass(frozen=True, eq=False)
class SormResult(FormResult):
    """A second-order result.

    Attributes
    ----------
    curvatures : ndarray of shape (n_random - 1,)
        Principal curvatures at the design point, positive where the failure region is convex.
    """

    curvatures: Array

    def _repr_html_(self) -> str:
        return result_html(self, "Second-order reliability method")


@dataclass(frozen=True, eq=False)
class SamplingResult(Result):
    """A sampled result.

    Attributes
    ----------
    relative_std : float
        The estimate's coefficient of variation; infinite if no failure was seen.
    confidence_interval : (float, float)
        A 95% interval for the sampling error.
    """

    relative_std: float
    confidence_interval: tuple[float, float]

    def _repr_html_(self) -> str:
        return result_html(self, "Sampling estimate")
