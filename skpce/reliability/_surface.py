"""A user's regressor as a response surface in standard-normal space."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline

from skpce._typing import Array
from skpce.distributions import JointDistribution, StandardNormalTransformer, quiet_fit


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
    parameters = regressor.get_params(deep=True)
    return {key: value for key, value in parameters.items() if key.split("__")[-1] == name}


def rehearse(regressor: Any, joint: JointDistribution) -> None:
    """Fit a copy to made-up data, so that a fault in its options shows before any run is paid."""
    U = np.random.default_rng(0).standard_normal((40, joint.n_random))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Surface(regressor, joint, joint.from_standard(U), U, 1 + U[:, 0])(U)


class Surface:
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
        own = [law for law in _nested(regressor, "distribution").values() if law is not None]
        self._physical = bool(own)
        for law in own:
            names = getattr(law, "given_names", tuple(law) if isinstance(law, dict) else None)
            if (
                names
                and joint.given_names
                and names != joint.names
                and set(names) == set(joint.names)
            ):
                raise ValueError(
                    f"The estimator's distribution has the order {names}, but the study's has "
                    f"{joint.names}: give both the same order."
                )
        with quiet_fit():
            self.regressor = clone(regressor).fit(X.copy() if own else U.copy(), y.copy())

    def __call__(self, U: Array) -> Array:
        """Predict g at standard-normal points."""
        points = self._joint.from_standard(U) if self._physical else U.copy()
        values = np.asarray(self.regressor.predict(points), dtype=float).reshape(len(U))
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
