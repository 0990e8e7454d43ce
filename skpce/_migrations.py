"""Bringing objects that an earlier release has pickled up to date.

Each function gets the attributes of a pickled object, and returns those that its class has today.
It must leave today's own pickles as they are. `_pickles.py` has the classes that have moved.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array, upgraded
from skpce.distributions import (
    Coordinates,
    GaussianCopula,
    Independence,
    JointDistribution,
    MarginalFit,
    alpha_factors,
    partial_safety_factors,
)
from skpce.evaluation import Archive, ExternalModel, Fingerprint, Identity
from skpce.gp import BlockPosterior, OutputWarp, Posterior
from skpce.learning import Provenance
from skpce.rare_events import MOSTLY_FAILING, unit_mixture
from skpce.reliability import FailureMode, Region, ReliabilityResult
from skpce.studies import SequentialReliabilityEstimator
from skpce.surrogates import (
    ExpansionRegressor,
    Leaf,
    MLSPCERegressor,
    Model,
    MovingSurface,
    PCKrigingRegressor,
    Polynomial,
    ProcessModel,
    Trended,
)

Attributes: TypeAlias = dict[str, Any]


@upgraded.register
def _joint_distribution(_: JointDistribution, state: Attributes) -> Attributes:
    state = {"characteristic": {}} | state
    if "dependence" in state:
        return state
    # Version 0.2.0 had no fields, units or singular correlations, and kept only the copula's.
    state = {"fields": {}, "units": {}, "_expansions": (), "_pearson": None} | state
    n_random = len(state["_random"])
    root = state.pop("_root")
    inverse_root = state.pop("_inverse_root")
    if root is None:
        return state | {"dependence": Independence(n_random)}
    return state | {"dependence": GaussianCopula(n_random, root, inverse_root)}


@upgraded.register
def _marginal_fit(_: MarginalFit, state: Attributes) -> Attributes:
    # Version 0.3.0 took no censored results.
    return {"censored": np.empty((0, 2))} | state


@upgraded.register
def _archive(_: Archive, state: Attributes) -> Attributes:
    # Version 0.2.0 kept no purposes, and 0.3.0 no gradients.
    state = {"purposes": dict.fromkeys(state["values"]), "gradients": {}} | state
    # Version 0.3.0 kept digests that no later fingerprint can be compared with.
    identity = state.get("identity", Identity())
    if not isinstance(identity.fingerprint, Fingerprint):
        state["identity"] = identity._replace(fingerprint=None)
    return state


@upgraded.register
def _external_model(_: ExternalModel, state: Attributes) -> Attributes:
    # Version 0.3.0 read the results only after the exit code 0.
    return {"_ok_exit_codes": (0,)} | state


@upgraded.register
def _study(_: SequentialReliabilityEstimator, state: Attributes) -> Attributes:
    # Version 0.2.0 lacked these options, and kept less of its runs.
    state = {"monotonic_cst": None, "on_missing": "raise", "target_index": None} | state
    state = {"filter_noise": False, "evidence": None} | state
    if "failure_probability_" in state:
        state = {"verdicts_": None, "posterior_": None} | state
    if "n_calls_" in state:
        state = {"n_coarse_calls_": 0} | state
    if "estimator_" not in state or "result_" in state:
        return state
    state = {"output_names_": None, "purposes_": np.full(len(state["X_train_"]), "given")} | state
    # What 0.2.0 and 0.3.0 kept in private attributes now lies in the result.
    kept = {
        name: value
        for name, value in state.items()
        if not name.startswith("_") or name in ("_joint", "_sklearn_version")
    }
    if "failure_probability_" not in state:
        return kept
    # They took every run as exact.
    noise = np.zeros(state["y_train_"].shape[1]) if state["y_train_"].ndim > 1 else 0.0
    added = {"meets_target_": None, "noise_std_": noise, "suspect_runs_": np.empty(0, dtype=int)}
    return added | kept | {"result_": _result_of(added | state)}


def _result_of(state: Attributes) -> ReliabilityResult:
    """Return the result of a study of 0.2.0 or 0.3.0. The defaults are for what 0.2.0 lacked."""
    public = {field.name: f"{field.name}_" for field in fields(ReliabilityResult)}
    n_failed = len(state["failed_X_"])
    n_replayed, n_unused = state.get("_n_stored", (0, 0))
    seed = Provenance.now(state["random_state"], {}, []).seed
    known = {name: state[attribute] for name, attribute in public.items() if attribute in state}
    return ReliabilityResult(
        **known,
        distribution=state["_joint"],
        system=state["_system"],
        target_probability=state.get("_target"),
        modes=_modes_of(state),
        failed_purposes=state.get("_failed_purposes", np.full(n_failed, "given")),
        failure_reasons=state.get("_failure_reasons", ["The reason was not kept."] * n_failed),
        counts_failures=state["_counted_failures"],
        filter_noise=False,
        n_checks=state.get("_n_checks", 0),
        n_replayed=n_replayed,
        n_unused=n_unused,
        has_changed_model=state.get("_has_changed_model", False),
        region=state.get("_region") or _region_round_design_points(state),
        assumes_monotonic=state.get("_assumed_monotonic", False),
        has_corners=state.get("_has_corners", False),
        method=state["_method"],
        provenance=state.get("_provenance", Provenance(seed, {}, None, {}, None)),
    )


def _modes_of(state: Attributes) -> tuple[FailureMode, ...]:
    joint = state["_joint"]
    points = state["design_points_"]
    if not len(points):
        return ()
    sign = np.copysign(1, state["hasofer_lind_index_"])
    if state.get("_mode_alphas") is not None:
        indices, alphas, factors = (
            state[f"_mode_{name}"] for name in ("indices", "alphas", "factors")
        )
    else:
        # Version 0.2.0 kept only the points.
        U = sign * joint.to_standard(points)
        indices = np.linalg.norm(U, axis=1)
        alphas = [alpha_factors(joint, sign * u, u) for u in U]
        factors = [partial_safety_factors(joint, sign * u, u) for u in U]
    indices = np.copysign(indices, sign).tolist()
    columns = state["mode_shares_"].tolist(), indices, points, alphas, factors
    return tuple(FailureMode(*row) for row in zip(*columns, strict=True))


def _region_round_design_points(state: Attributes) -> Region:
    """Return a region for a study of 0.2.0, which kept none."""
    centres = state["_joint"].to_standard(state["design_points_"])
    mixture = unit_mixture(centres) if len(centres) else None
    return Region(state["failure_probability_"] > MOSTLY_FAILING, mixture)


@upgraded.register
def _expansion_regressor(_: ExpansionRegressor, state: Attributes) -> Attributes:
    state = {"term_coef_" if name == "coef_" else name: value for name, value in state.items()}
    if _lacks_a_model(state):
        arrays = (state[name] for name in ("_indices", "_coef", "_noise", "_spread", "alpha_"))
        polynomial = Polynomial(state["_coordinates"], state.get("_recurrence"), *arrays)
        state["_model"] = _within_its_fence(polynomial, state)
    return state


@upgraded.register
def _moving_regressor(_: MLSPCERegressor, state: Attributes) -> Attributes:
    if not _lacks_a_model(state):
        return state
    surface = MovingSurface(state["_coordinates"], state["_state"], state["_error_model"])
    return state | {"_model": surface}


@upgraded.register
def _kriging_regressor(_: PCKrigingRegressor, state: Attributes) -> Attributes:
    if not _lacks_a_model(state):
        return state
    posterior = _posterior_of(state["_state"])
    warp = None
    if state["level"] is not None:
        size = float(state["_state"]["size"])
        warp = OutputWarp(posterior.warp_parameters, state["_largest"], size)
    process = ProcessModel(
        state["_coordinates"], posterior, state["_calibration"], state["_scatter"], warp
    )
    model = _within_its_fence(process, state)
    if (trend := state.get("_trend")) is not None:
        model = Trended(model, trend.expansion._model, trend.share)
    return state | {"_model": model}


@upgraded.register
def _process_model(_: ProcessModel, state: Attributes) -> Attributes:
    if "posterior" in state:
        return state
    arrays = state.pop("state")
    return state | {"posterior": _posterior_of(arrays)}


def _posterior_of(arrays: dict[str, Array]) -> Posterior | BlockPosterior:
    """Return the posterior that versions 0.2.0 and 0.3.0 kept as a dict of arrays."""
    # Version 0.2.0 had a flag for the Gaussian kernel, in place of the smoothness.
    nu = arrays.get("nu", np.inf if arrays.get("smooth") else 2.5)
    known: Attributes = arrays | {"degree": int(arrays["degree"]), "nu": float(nu)}
    if "blocks" in arrays:
        return BlockPosterior(**{field.name: known[field.name] for field in fields(BlockPosterior)})
    known["size"] = float(arrays["size"])
    known["far_field_nugget"] = arrays.get("excused", np.zeros(len(arrays["points"])))
    known["site_variances"] = 0.0
    # A field that a release did not have takes its default.
    names = {field.name for field in fields(Posterior)} & set(known)
    return Posterior(**{name: known[name] for name in names})


def _lacks_a_model(state: Attributes) -> bool:
    """Tell whether this is a fitted regressor of 0.2.0, which had its model's parts instead."""
    return "_fitted" in state and "_model" not in state


def _within_its_fence(model: Model, state: Attributes) -> Model:
    """Put a model inside the fence that its regressor had in standardised columns, if any."""
    if state.get("_fence") is None:
        return model
    slopes = state.get("_slopes", np.zeros((state["_fence"].shape[1], len(model.noise))))
    return Fenced(model, state["_coordinates"], state["_fence"], slopes)


class SparseTrend:
    """The `expansion` of a kriging trend in version 0.2.0, and its `share` in each output."""

    expansion: Any
    share: Array


@dataclass(frozen=True, eq=False)
class Fenced(Model):
    """A model that is followed inside a `fence`, and beyond it goes on with fixed `slopes`.

    Both are in its `coordinates`, which are standardised columns. Only version 0.2.0 fitted one.
    """

    model: Model
    coordinates: Coordinates
    fence: Array
    slopes: Array

    @property
    def noise(self) -> Array:
        """The model's own."""
        return self.model.noise

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances, which grow on beyond the fence."""
        inside, beyond = self._clip(X)
        mean = self.model.predict(inside)[0] + beyond @ self.slopes
        return mean, self.model.predict(X, True)[1] if return_variance else None

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        inside, beyond = self._clip(X)
        fixed = self.coordinates.pull((beyond != 0)[:, None] * self.slopes.T, X)
        is_clipped = np.zeros(X.shape, dtype=bool)
        is_clipped[:, self.coordinates.columns] = beyond != 0
        return np.where(is_clipped[:, None], fixed, self.model.gradient(inside))

    def leaves(self) -> Iterator[Leaf]:
        """Yield the model inside the fence."""
        return self.model.leaves()

    def _clip(self, X: Array) -> tuple[Array, Array]:
        """Return the nearest physical rows inside the fence, and the coordinates' excess."""
        U = self.coordinates(X)
        inside = X.copy()
        clipped = np.clip(U, *self.fence)
        inside[:, self.coordinates.columns] = (
            clipped * self.coordinates.scale + self.coordinates.center
        )
        return inside, U - clipped
