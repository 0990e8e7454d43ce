"""The surrogate that the user is to get, which may be any regressor, in standard-normal space."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline

from skpce._utils import Array, BatchFunction
from skpce.distributions import (
    JointDistribution,
    StandardNormalTransformer,
    Steps,
    point_blocks,
    quiet_fit,
)
from skpce.learning import Runs
from skpce.reliability._options import StudyOptions
from skpce.reliability._surrogate import Surrogate
from skpce.reliability._system import output_sizes, system_for
from skpce.reliability.series import Group, SeriesProcess
from skpce.surrogates import SharedSurrogates, as_one_regressor, regressor_of, regressor_of_shared


def seeded_clone(regressor: Any, rng: np.random.Generator) -> Any:
    """Return an unfitted copy whose unset random states, at any depth, come from `rng`."""
    if isinstance(regressor, type) or not all(
        hasattr(regressor, method) for method in ("fit", "predict", "get_params")
    ):
        raise TypeError(
            f"estimator={regressor!r:.80} is not valid: pass an instance of a scikit-learn "
            "regressor or pipeline. The inputs go in distribution=, and the model in fit."
        )
    if hasattr(regressor, "__sklearn_tags__") and is_classifier(regressor):
        raise TypeError(f"estimator={regressor!r:.80} is a classifier: pass a regressor of g.")
    regressor = clone(regressor)
    unset = [key for key, value in _nested(regressor, "random_state").items() if value is None]
    return regressor.set_params(**{key: int(rng.integers(2**31)) for key in sorted(unset)})


def _nested(regressor: Any, name: str) -> dict[str, Any]:
    """Return the parameters of this name, at any depth of a pipeline or a search."""
    parameters = regressor.get_params(deep=True)
    return {key: value for key, value in parameters.items() if key.split("__")[-1] == name}


def rehearse(regressor: Any, joint: JointDistribution) -> None:
    """Fit a copy to made-up data, so that a fault in its options shows before any run is paid."""
    U = np.random.default_rng(0).standard_normal((40, joint.n_random))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _FittedRegressor(regressor, joint, joint.from_standard(U), U, 1 + U[:, 0])(U)


class ResponseSurface:
    """The user's regressor for each output, fitted to the runs. Calling it predicts g(u).

    Parameters
    ----------
    options : StudyOptions
        It has the regressor, which by default is the Gaussian process itself.
    runs : Runs
        The runs.
    surrogate : Surrogate, optional
        The process of these runs. It is fitted here if it is needed and not given.

    Attributes
    ----------
    outputs : list of callable
        The prediction of each output, or of the least of a long series of them.
    """

    def __init__(
        self, options: StudyOptions, runs: Runs, surrogate: Surrogate | None = None
    ) -> None:
        self._runs = runs.valued
        self._is_users_own = options.has_own_regressor
        may_break_down = options.counts_failures and not runs.has_value.all()
        if surrogate is None and (may_break_down or not self._is_users_own):
            surrogate = Surrogate.of(options, runs)
        X = self._runs.X
        U = self._runs.U
        Y = self._runs.Y
        self._fits: list[Any]
        if surrogate and not self._is_users_own:
            self._fits = [one.fit for one in surrogate.outputs]
            self._system = surrogate.output_system
            self._sizes = np.ones(len(self._fits))
            self.outputs: list[BatchFunction] = [fit.mean for fit in self._fits]
        else:
            self._fits = [_FittedRegressor(options.regressor, options.joint, X, U, y) for y in Y.T]
            self.outputs = self._fits
            self._sizes = output_sizes(Y)
            self._system = system_for(options.system, Y.shape[1])
        self._parts = self.outputs
        if surrogate and surrogate.breakdown:
            self._parts = [*self.outputs, surrogate.breakdown.fit.mean]
            self._system = self._system.in_series_with(len(self.outputs))
            self._sizes = np.append(self._sizes, 1.0)

    def __call__(self, U: Array) -> Array:
        """Return values that are at most 0 where the system is predicted to fail."""
        return self._system.margin(np.column_stack([part(U) for part in self._parts]) / self._sizes)

    @cached_property
    def all_groups(self) -> list[Group]:
        """The fits of every output of a long series system, watched or not."""
        return list(self._fits[0].all_groups(self._runs.Y))

    def regressor(self) -> Any:
        """Return it as a fitted regressor of physical points."""
        if self._is_users_own:
            return as_one_regressor([fit.in_physical_units(self._runs.X) for fit in self._fits])
        if isinstance(self._fits[0], SeriesProcess):
            return SharedSurrogates([(at, regressor_of_shared(fit)) for at, fit in self.all_groups])
        return as_one_regressor([regressor_of(fit) for fit in self._fits])


class _FittedRegressor:
    """A copy of a regressor, fitted to the runs. Calling it predicts at standard-normal points.

    Parameters
    ----------
    regressor : estimator
        It is trained on U, or on X if it has a distribution of its own.
    joint : JointDistribution
        The law of the inputs.
    X, U, y : ndarray
        The runs, in physical and standard coordinates, and their values.
    """

    def __init__(
        self, regressor: Any, joint: JointDistribution, X: Array, U: Array, y: Array
    ) -> None:
        self._joint = joint
        self._steps = Steps(joint)
        own = [law for law in _nested(regressor, "distribution").values() if law is not None]
        self._physical = bool(own)
        for law in own:
            _check_same_order(law, joint)
        with quiet_fit():
            self.regressor = clone(regressor).fit(X.copy() if own else U.copy(), y.copy())

    def __call__(self, U: Array) -> Array:
        """Predict g at standard-normal points."""
        if self._physical:
            blocks = (
                self._joint.from_standard(U[rows]) for rows in point_blocks(self._joint, len(U))
            )
            values = np.concatenate([self.regressor.predict(X) for X in blocks])
        else:
            values = self.regressor.predict(self._steps.snapped(U.copy()))
        values = np.asarray(values, dtype=float).reshape(len(U))
        if np.isnan(values).any():
            raise ValueError(
                f"estimator={self.regressor!r:.80} predicted NaN, which is neither safe nor "
                "failed: use a regressor that predicts everywhere."
            )
        return values

    def in_physical_units(self, X: Array) -> Any:
        """Return the fitted regressor as one that takes physical points such as X."""
        if self._physical:
            return self.regressor
        with quiet_fit():
            standard = StandardNormalTransformer(self._joint).set_output(transform="default").fit(X)
        return Pipeline([("standard", standard), ("regressor", self.regressor)])


def _check_same_order(law: Any, joint: JointDistribution) -> None:
    """Refuse a regressor's own distribution that has the study's inputs in another order."""
    names = getattr(law, "given_names", tuple(law) if isinstance(law, dict) else None)
    if names and joint.given_names and names != joint.names and set(names) == set(joint.names):
        raise ValueError(
            f"The estimator's distribution has the order {names}, but the study's has "
            f"{joint.names}: give both the same order."
        )
