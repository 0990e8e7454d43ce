"""The joint law of the inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.utils import check_array

from skpce._checks import as_generator, check_integer, check_size, is_number
from skpce._frames import in_order
from skpce._typing import Array, RandomState
from skpce.distributions._correlation import check_correlation, nataf_correlation
from skpce.distributions._laws import check_law, describe, is_new_style, support_of
from skpce.distributions._scores import from_score, to_score

MAX_SAMPLE_VALUES = 10**9
# Values this close to a constant or a bound, relatively, were rounded on the way (float32, CSV).
_ROUNDING = 2e-7


class JointDistribution:
    """Marginal laws joined by a Gaussian copula (the Nataf model).

    A list or a dict of marginals will do wherever a distribution is asked for. Use this class
    when inputs are correlated, or to map points yourself.

    Parameters
    ----------
    marginals : list or dict
        Frozen continuous SciPy distributions, and plain numbers for constants. A dict names
        the inputs. ``stats.Normal`` and ``stats.Uniform`` are converted to frozen ones.
    correlation : array-like of shape (n_inputs, n_inputs) or float, optional
        Pearson's correlation between the physical variables. Constants may be left out, and
        one number will do for two random inputs. A data frame is matched by name, and need
        hold only the correlated inputs.
    copula_correlation : array-like of shape (n_inputs, n_inputs) or float, optional
        The correlation of the Gaussian copula itself, in place of `correlation`.

    Attributes
    ----------
    names : tuple of str
        The inputs' names; "x0", "x1", ... for a list.
    marginals : tuple
        A frozen distribution or a float for each input.
    copula_correlation : ndarray of shape (n_random, n_random)
        The copula's correlation between the inputs that are not constant.

    Notes
    -----
    Each random input has a normal score ``z = ndtri(cdf(x))``, and ``u = R**(-1/2) z`` for the
    copula correlation R. The root is the symmetric one, so that reordering the inputs only
    reorders u.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import JointDistribution
    >>> joint = JointDistribution({"load": stats.norm(50, 10), "span": 4.0})
    >>> joint.to_standard([[70.0, 4.0]])
    array([[2.]])
    >>> joint.from_standard([[-1.0]])
    array([[40.,  4.]])
    """

    def __init__(
        self,
        marginals: Sequence[Any] | Mapping[str, Any],
        *,
        correlation: Any = None,
        copula_correlation: Any = None,
    ) -> None:
        self._named = isinstance(marginals, Mapping)
        given = _by_name("marginals", marginals)
        self.names = tuple(given)
        self.marginals = tuple(check_law(name, law) for name, law in given.items())
        self._random = np.flatnonzero([not isinstance(law, float) for law in self.marginals])
        if not self._random.size:
            raise ValueError(f"The inputs {given} are all constant: give one a distribution.")
        if correlation is not None and copula_correlation is not None:
            raise ValueError("correlation and copula_correlation were both given: pass only one.")

        if correlation is not None:
            self.copula_correlation = nataf_correlation(
                check_correlation("correlation", correlation, self.names, self._random),
                [self.marginals[i] for i in self._random],
                [self.names[i] for i in self._random],
            )
        elif copula_correlation is not None:
            self.copula_correlation = check_correlation(
                "copula_correlation", copula_correlation, self.names, self._random
            )
        else:
            self.copula_correlation = np.eye(self._random.size)
        self._root: Array | None = None
        self._inverse_root: Array | None = None
        if np.count_nonzero(self.copula_correlation) > self._random.size:
            values, vectors = np.linalg.eigh(self.copula_correlation)
            self._root = (vectors * np.sqrt(values)) @ vectors.T
            self._inverse_root = (vectors / np.sqrt(values)) @ vectors.T

    def to_standard(self, X: Any) -> Array:
        """Map physical points to independent standard-normal coordinates.

        Parameters
        ----------
        X : array-like of shape (n_points, n_inputs) or (n_inputs,)
            Points in the support, constants included. With named inputs, a data frame is
            matched by name. The edge of a bounded support maps to a score of 8.2.

        Returns
        -------
        U : ndarray of shape (n_points, n_random) or (n_random,)
        """
        points = _as_points("X", in_order(X, self.given_names), self.names)
        U = self._decorrelate(self._scores(np.atleast_2d(points)))
        return U if points.ndim == 2 else U[0]

    def from_standard(self, U: Any) -> Array:
        """Map independent standard-normal coordinates to physical points.

        Parameters
        ----------
        U : array-like of shape (n_points, n_random) or (n_random,)
            One column for each input that is not constant.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs) or (n_inputs,)
        """
        points = _as_points("U", U, [self.names[i] for i in self._random])
        X = self._from_scores(self._correlate(np.atleast_2d(points)))
        return X if points.ndim == 2 else X[0]

    def sample(self, n: int, random_state: RandomState = None) -> Array:
        """Draw independent points.

        Parameters
        ----------
        n : int
            Number of points. At most 1e9 values are drawn in one call.
        random_state : int, Generator, RandomState or None
            Source of randomness.

        Returns
        -------
        X : ndarray of shape (n, n_inputs)
        """
        n = check_integer("n", n, 0)
        check_size(f"n={n}", n * len(self.names), MAX_SAMPLE_VALUES, "values", "Draw in batches.")
        return self.from_standard(as_generator(random_state).standard_normal((n, self.n_random)))

    def __repr__(self) -> str:
        laws = [describe(law) for law in self.marginals]
        pairs = [f"{name!r}: {law}" for name, law in zip(self.names, laws, strict=True)]
        text = f"{{{', '.join(pairs)}}}" if self._named else f"[{', '.join(laws)}]"
        if self._root is not None:
            text += f", copula_correlation={self.copula_correlation.round(4).tolist()}"
        return f"JointDistribution({text})"

    @property
    def n_random(self) -> int:
        """The dimension of standard-normal space."""
        return self._random.size

    @property
    def random_columns(self) -> Array:
        """The positions of the inputs that are not constant."""
        return self._random.copy()

    @property
    def is_correlated(self) -> bool:
        """Whether any two inputs are correlated."""
        return self._root is not None

    @property
    def given_names(self) -> tuple[str, ...] | None:
        """The `names` if they came from a dict, and otherwise None."""
        return self.names if self._named else None

    def _means(self) -> Array:
        return np.array([law if isinstance(law, float) else law.mean() for law in self.marginals])

    def _reordered(self, names: Sequence[str]) -> "JointDistribution":
        """Return the same law with its inputs in the order of `names`."""
        laws = dict(zip(self.names, self.marginals, strict=True))
        random = [self.names[i] for i in self._random]
        order = [random.index(name) for name in names if name in random]
        return JointDistribution(
            {str(name): laws[name] for name in names},
            copula_correlation=self.copula_correlation[np.ix_(order, order)],
        )

    def _correlate(self, U: Array) -> Array:
        """Return the normal scores of standard-normal points."""
        if self._root is None:
            return U
        # Unlike a matrix product, einsum rounds a row the same way in any batch.
        return np.einsum("ij,jk->ik", np.ascontiguousarray(U), self._root)

    def _from_scores(self, Z: Array) -> Array:
        X = np.empty((len(Z), len(self.names)))
        scores = iter(Z.T)
        for column, law in enumerate(self.marginals):
            X[:, column] = law if isinstance(law, float) else from_score(law, next(scores))
        return X

    def _decorrelate(self, Z: Array) -> Array:
        """Apply R**(-1/2). It maps scores to U, and gradients in U to gradients in scores."""
        return Z if self._inverse_root is None else Z @ self._inverse_root

    def _scores(self, X: Array) -> Array:
        """Return the normal scores of the random columns, after checking every column."""
        for column, outside in enumerate(outside_support(self, X).T):
            if outside.any():
                law, values, row = self.marginals[column], X[:, column], outside.argmax()
                lower, upper = support_of([law])[:, 0]
                allowed = "constant" if lower == upper else f"support [{lower:g}, {upper:g}] of"
                raise ValueError(
                    f"X has {values[row]:.10g} in row {row}, column {column} "
                    f"({self.names[column]!r}), outside the {allowed} {describe(law)}. Check the "
                    "order and units of the columns. If the law has changed, drop such rows."
                )
        return np.column_stack([to_score(self.marginals[i], X[:, i]) for i in self._random])


def outside_support(joint: JointDistribution, X: Array) -> Array:
    """Tell which values of X their inputs cannot take."""
    lower, upper = support_of(joint.marginals)
    return np.less(X, lower - _ROUNDING * abs(lower)) | (upper + _ROUNDING * abs(upper) < X)


def copula_root(joint: JointDistribution) -> Array:
    """Return the matrix by which standard-normal points become the inputs' normal scores."""
    return joint._correlate(np.eye(joint.n_random))


def count_random(distribution: Any) -> int:
    """Return how many inputs of a `distribution` argument are not constant, at little cost."""
    if isinstance(distribution, JointDistribution):
        return distribution.n_random
    return sum(not is_number(law) for law in _by_name("distribution", distribution).values())


def as_joint(distribution: Any) -> JointDistribution:
    """Return any `distribution` argument as a `JointDistribution`."""
    if isinstance(distribution, JointDistribution):
        return distribution
    for name, law in _by_name("distribution", distribution).items():
        if is_new_style(law):
            raise TypeError(
                f"Input {name!r} of distribution is one of SciPy's newer distribution objects "
                f"({type(law).__name__}), which lose their parameters in clone and pickle. Wrap "
                "the inputs in JointDistribution(...), or use a frozen one such as stats.norm."
            )
    return JointDistribution(distribution)


def _by_name(argument: str, marginals: Any) -> dict[str, Any]:
    if isinstance(marginals, Mapping):
        for name in marginals:
            if not isinstance(name, str):
                raise TypeError(f"{argument} has the key {name!r}: name the inputs with strings.")
        given = dict(marginals)
    elif isinstance(marginals, list | tuple | np.ndarray):
        given = {f"x{position}": law for position, law in enumerate(marginals)}
    else:
        raise TypeError(
            f"{argument}={describe(marginals)} is not valid: pass a list, or a dict by name, with "
            "one distribution or number for each input, even if there is only one."
        )
    if not given:
        raise ValueError(f"{argument}={marginals!r} is empty: give each input a distribution.")
    return given


def _as_points(argument: str, points: Any, names: Sequence[str]) -> Array:
    array = check_array(
        points, dtype=np.float64, ensure_2d=False, ensure_min_samples=0, input_name=argument
    )
    if array.ndim == 0 or array.shape[-1] != len(names):
        raise ValueError(
            f"{argument} has shape {array.shape}, but the distribution needs {len(names)} columns "
            f"({', '.join(names)}): pass one row for each point, and one marginal for each input."
        )
    return array
