"""The surrogates of a system's outputs, as one regressor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.surrogates._kriging import PCKrigingRegressor
from skpce.surrogates._of_processes import one_output_of


class ComponentSurrogates:
    """Fitted regressors in physical units, one for each output.

    Attributes
    ----------
    estimators_ : list
        The regressors.
    """

    def __init__(self, estimators: list[Any]) -> None:
        self.estimators_ = estimators

    def predict(self, X: Any, **params: Any) -> Any:
        """Return a column for each output; with ``return_std=True``, a pair of such arrays."""
        results = [estimator.predict(X, **params) for estimator in self.estimators_]
        if isinstance(results[0], tuple):
            return tuple(np.stack(part, axis=-1) for part in zip(*results, strict=True))
        return np.stack(results, axis=-1)

    def __repr__(self) -> str:
        return f"ComponentSurrogates({len(self.estimators_)} x {self.estimators_[0]!r})"


class SharedSurrogates:
    """Fitted regressors in physical units, each for many outputs of a long series system.

    Parameters
    ----------
    groups : list of (ndarray, PCKrigingRegressor)
        The columns of some outputs, and their regressor.
    """

    def __init__(self, groups: list[tuple[Array, PCKrigingRegressor]]) -> None:
        self._groups = groups

    @property
    def estimators_(self) -> Sequence[PCKrigingRegressor]:
        """The regressor of each output, made when it is read."""
        return _OneByOne(self._groups)

    def predict(self, X: Any, **params: Any) -> Any:
        """Return a column for each output; with ``return_std=True``, a pair of such arrays."""
        n_outputs = len(self.estimators_)
        results: list[Array] = []
        for outputs, regressor in self._groups:
            result = regressor.predict(X, **params)
            parts = result if isinstance(result, tuple) else (result,)
            results = results or [np.empty((*part.shape[:-1], n_outputs)) for part in parts]
            for whole, part in zip(results, parts, strict=True):
                whole[..., outputs] = part
        return tuple(results) if len(results) > 1 else results[0]

    def __repr__(self) -> str:
        return f"SharedSurrogates({len(self.estimators_)} x {self._groups[0][1]!r})"


class JoinedSurrogates:
    """Fitted regressors in physical units, each for some outputs, such as margins and evidence.

    Parameters
    ----------
    parts : list of (ndarray, regressor)
        The columns of some outputs, and their regressor.
    """

    def __init__(self, parts: list[tuple[Array, Any]]) -> None:
        self._parts = parts

    def predict(self, X: Any, **params: Any) -> Any:
        """Return a column for each output; with ``return_std=True``, a pair of such arrays."""
        order = np.argsort(np.concatenate([columns for columns, _ in self._parts]))
        results = [regressor.predict(X, **params) for _, regressor in self._parts]
        if isinstance(results[0], tuple):
            return tuple(np.column_stack(part)[:, order] for part in zip(*results, strict=True))
        return np.column_stack(results)[:, order]

    def __repr__(self) -> str:
        return f"JoinedSurrogates({[regressor for _, regressor in self._parts]!r})"


class _OneByOne(Sequence[PCKrigingRegressor]):
    def __init__(self, groups: list[tuple[Array, PCKrigingRegressor]]) -> None:
        self._groups = groups

    def __len__(self) -> int:
        return sum(len(outputs) for outputs, _ in self._groups)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(output := range(len(self))[index], range):
            return [self[one] for one in output]
        outputs, regressor = next(group for group in self._groups if output in group[0])
        return one_output_of(regressor, int(np.argmax(outputs == output)))


def as_one_regressor(estimators: list[Any]) -> Any:
    """Return the surrogates of all outputs as one."""
    return estimators[0] if len(estimators) == 1 else ComponentSurrogates(estimators)
