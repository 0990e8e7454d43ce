"""A model under a law of its inputs, as a function of standard-normal points."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from skpce._utils import Array, checked_array, in_order
from skpce.distributions import JointDistribution, Steps, as_joint, point_blocks
from skpce.evaluation import (
    ONE_POINT_HINT,
    Ledger,
    LimitState,
    any_outputs,
    as_limit_state,
    bind,
    describe_point,
    read_output,
)
from skpce.inspection._clipping import Clipping
from skpce.inspection._input_law import InputLaw
from skpce.inspection._origin import origin_of
from skpce.surrogates import ExpansionRegressor


class Subject(InputLaw):
    """What the inspection functions study. Everything is in the order of `names`.

    Parameters
    ----------
    model : fitted regressor, pipeline, callable or LimitState
        The response.
    distribution : JointDistribution, list, dict or None
        The law of the inputs; by default the model's own.
    X : array-like or None
        The model's training rows, if the user gives them.

    Attributes
    ----------
    model
        As it was given.
    joint : JointDistribution or None
        The law; None if it is that of the columns of `runs`.
    steps : Steps or None
        Where it jumps.
    assumed : bool
        Whether the law was not given, but read off the training rows.
    expansion : ExpansionRegressor or None
        The model's expansion, if its terms are orthonormal under the law.
    runs : ndarray or None
        The training rows, if they are known.
    """

    def __init__(self, model: Any, distribution: Any, X: Any) -> None:
        as_limit_state(model)
        self.model = model
        origin = origin_of(model)
        if distribution is None and getattr(model, "posterior_", None) is not None:
            raise ValueError(
                "distribution=None, but the study has evidence, which this analysis would ignore: "
                "give that evidence to SequentialResponseEstimator, or pass a distribution."
            )
        self.joint = origin.joint if distribution is None else as_joint(distribution)
        self.assumed = self.joint is None
        if self.joint is None and origin.moments is not None:
            laws = [stats.norm(mean, std) if std else mean for mean, std in origin.moments.T]
            self.joint = JointDistribution(laws)
        if self.joint is None and (origin.expansion is None or origin.runs is None):
            raise ValueError(
                f"distribution=None, and the model ({model!r:.60}) holds no law of its inputs: "
                "pass a list or a dict of marginals as distribution."
            )
        self.given_names = (self.joint and self.joint.given_names) or origin.names
        n_inputs = len(self.joint.names) if self.joint else np.asarray(origin.runs).shape[1]
        if getattr(model, "n_features_in_", n_inputs) != n_inputs:
            raise ValueError(
                f"distribution has {n_inputs} marginals, but the model takes "
                f"{model.n_features_in_} columns: give one marginal or constant for each."
            )
        unnamed = self.joint.names if self.joint else tuple(f"x{i}" for i in range(n_inputs))
        super().__init__(self.joint, self.given_names or unnamed)
        self._call = None if isinstance(model, LimitState) else bind(model, self.given_names)[0]

        self.order = np.arange(n_inputs)
        if origin.names:
            columns = {name: column for column, name in enumerate(origin.names)}
            self.order = np.array([columns[name] for name in self.names])
        if origin.runs is not None and np.shape(origin.runs)[1] != n_inputs:
            origin = replace(origin, runs=None)
        self.runs = None if origin.runs is None else np.asarray(origin.runs)[:, self.order]
        if X is not None:
            self.runs = self._check_runs(X)
        self._judge = origin.judge
        self._clipping: Clipping | None = None
        self.expansion: ExpansionRegressor | None = origin.expansion
        if distribution is not None and not self._is_law_of(origin.joint):
            self.expansion = None
            if origin.joint is not None:
                laws = [origin.joint.marginals[column] for column in self.order]
                self._clipping = Clipping(laws, self.runs if origin.uses_scores else None)

    def __call__(self, U: Array) -> Array:
        """Return the response at standard-normal points, of shape (n,) or (n, n_outputs)."""
        blocks = point_blocks(self.joint, len(U)) if self.joint else [slice(None)]
        return np.concatenate([self.predict(self.from_standard(U[rows])) for rows in blocks])

    def from_standard(self, U: Array) -> Array:
        """Return physical points."""
        if self.joint is not None:
            return super().from_standard(U)
        assert self.runs is not None
        ranks = np.minimum((special.ndtr(U) * len(self.runs)).astype(int), len(self.runs) - 1)
        return np.take_along_axis(np.sort(self.runs, axis=0), ranks, axis=0)

    def predict(self, X: Array) -> Array:
        """Return the response at physical points."""
        X = self.clipped(X)
        if self._call is None:
            with Ledger(
                self.model, X.shape[1], self.given_names, None, any_outputs, law=self.joint
            ) as ledger:
                values = ledger.run(X)
        else:
            try:
                result = self._call(X.copy())
            except Exception as error:
                if not hasattr(self.model, "predict"):
                    error.add_note(f"The model was given {len(X)} points. {ONE_POINT_HINT}")
                raise
            values = read_output(result, X, vectorized=True, scalar_is_fine=True)
        if not np.isfinite(values).all():
            row = np.argwhere(~np.isfinite(values))[0, 0]
            raise ValueError(
                f"The model gave {values[row]} at {describe_point(X[row], self.given_names)}: "
                "make it finite there, or bound the inputs' distributions."
            )
        return values

    def predict_std(self, X: Array) -> Array | None:
        """Return the model's own standard deviations, if it gives any."""
        if self._judge is None:
            return None
        return self.calling(lambda rows: self._judge.predict(rows, return_std=True)[1])(X)

    def responses(self, X: Array, noise: Array) -> Array:
        """Return `predict` as columns. A surrogate has no scatter, and so ignores the noise."""
        return self.predict(X).reshape(len(X), -1)

    def calling(
        self, function: Callable[[Any], Any], clips: bool = True
    ) -> Callable[[Array], Array]:
        """Return a function of physical points, which passes them on as the model gets them."""
        model = getattr(self.model, "__self__", self.model)
        call = bind(_StandIn(model, function), self.given_names)[0]
        return lambda X: np.asarray(call(self.clipped(X) if clips else X))

    @cached_property
    def is_clipped(self) -> bool:
        """Whether a notable part of the law lies where the model cannot predict."""
        if self._clipping is None:
            return False
        X = self.from_standard(np.random.default_rng(0).standard_normal((2**12, self.n_random)))
        return bool((self.clipped(X) != X).any())

    @property
    def n_rows_of_law(self) -> float:
        """The number of rows that the law was read off; infinite if it was stated."""
        return len(self.runs) if self.assumed and self.runs is not None else np.inf

    @cached_property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of the response at one point."""
        # A square result could be read either way round.
        return self(np.zeros((self.n_random + 1, self.n_random)))[0].shape

    def warn_if_clipped(self) -> None:
        """Warn of the probability that lies where the model cannot predict."""
        if self._clipping is not None and self.joint is not None:
            self._clipping.warn(self.joint, self.names)

    def clipped(self, X: Array) -> Array:
        """Return physical points as the model is given them."""
        return X if self._clipping is None else np.clip(X, *self._clipping.box)

    def _is_law_of(self, other: JointDistribution | None) -> bool:
        assert self.joint is not None
        if other is None or other.n_random != self.n_random:
            return False
        other = other._reordered([other.names[column] for column in self.order])
        U = 2 * np.random.default_rng(0).standard_normal((8, self.n_random))
        # Laws with steps may differ only in where those are.
        feet = np.vstack([Steps(one).edge_points for one in (self.joint, other)])
        U = np.vstack([U, (1 - 1e-9) * feet, (1 + 1e-9) * feet])
        ours = self.joint.from_standard(U)
        theirs = other.from_standard(U)
        return bool((np.abs(ours - theirs) <= 1e-9 * np.ptp(ours, axis=0)).all())

    def _check_runs(self, X: Any) -> Array:
        runs = checked_array("X", in_order(X, self.given_names))
        if runs.shape[1] != len(self.names):
            raise ValueError(
                f"X has {runs.shape[1]} columns, but there are {len(self.names)} inputs: pass the "
                "rows that the model was fitted to."
            )
        return runs


class _StandIn:
    """A regressor that takes its columns as another one does, and predicts something else."""

    def __init__(self, model: Any, predict: Callable[[Any], Any]) -> None:
        self._model = model
        self.predict = predict

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)
