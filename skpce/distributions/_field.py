"""A random field: one input with a value at each of many points."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist
from sklearn.utils.extmath import randomized_range_finder

from skpce._utils import Array, check_choice, check_integer, check_real, check_size, refuse_masked
from skpce.distributions._karhunen_loeve import Modes
from skpce.distributions._laws import check_law, describe
from skpce.distributions._scores import has_atoms

MAX_POINTS = 10_000
_KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
}
# All eigenvectors of this many points take seconds, and those of the most points take minutes.
_MOST_FOR_ALL = 3000
# With more points, a sketch of between so many finds the leading ones: terms against time.
_SKETCHES = (120, 700)
# The last of a sketch's eigenvectors are inaccurate, so only this share is used.
_USABLE = 0.75
# A term below this share of the whole variance is round-off.
_ROUND_OFF = 1e-13
# Terms stand for the whole field if they omit at most this share of the variance at every point.
# The probability that its weakest point fails is then at most about 1% too low, with any kernel.
_MOST_OMITTED = 3e-5
# An omitted share below this cannot be told from the round-off of many terms.
_NOTHING_OMITTED = 1e-11


class RandomField:
    """One input with a value at each of many points, such as a modulus along a beam.

    The model gets it as an array of shape (n, n_points) under the input's name. X has a column for
    each point, and standard-normal space only one for each of its Karhunen-Loève terms.

    Parameters
    ----------
    points : array-like of shape (n_points,) or (n_points, n_dimensions)
        Where the model needs the values: at most 10,000 points, in one to three dimensions.
    law : distribution
        The continuous law of the value at any one point.
    length : float or array-like of shape (n_dimensions,)
        The correlation length, or one for each axis.
    kernel : {"exponential", "gaussian", "matern"}, default="exponential"
        The correlation of the normal scores. With r the distance over `length`, it is exp(-r),
        exp(-r**2) or (1 + sqrt(3) r) exp(-sqrt(3) r). The first is rough and needs many terms.
    retained : float, optional
        The share of the scores' variance that the terms are to keep, on average over the points.
        The field is then the sum of those terms alone, which is smoother than the whole field.
    n_terms : int, optional
        The number of terms, in place of `retained`. With neither, the terms stand for the whole
        field, even at its weakest point.

    Attributes
    ----------
    points : ndarray
        As given.
    law, length, kernel
        As given.
    n_terms : int
        The number of terms.
    retained : float
        The share of the variance that they do keep.

    Notes
    -----
    By default the terms omit at most 3e-5 of the variance at any point, and less if all the points
    are strongly correlated. A rough field then has a term for nearly every point. With
    ``retained=0.99`` it has far fewer, and an average over many points hardly changes. But the
    probability that the weakest point fails can then be too low by a third or more.

    The terms are not scaled up to make good what is left out, since that would inflate every
    spatial average. Every point counts the same, so a fine part of a mesh gets more of the terms.

    Past 3,000 points the eigenvectors are those of a pivoted Cholesky factor or, for a stated
    `retained` or `n_terms`, of a random sketch with a fixed seed (Halko, Martinsson and Tropp
    2011). Where those would be too many to find quickly, the terms are the factor's own rows, of
    which it takes more to keep the same share.

    A scale of fluctuation t is a `length` of ``t / 2`` for the exponential kernel, and of ``t /
    sqrt(pi)`` for the Gaussian one.

    The columns of a field E are named ``E[0]``, ``E[1]`` and so on. Summaries, the importance plot
    and Sobol indices take the field as one input. It is independent of the other inputs, and
    `monotonic_cst` makes no use of its sign. A stored run counts only if the present terms can give
    its values.

    Examples
    --------
    >>> import numpy as np
    >>> from skpce import JointDistribution, RandomField, marginal
    >>> law = marginal("lognormal", mean=30e3, relative_std=0.15)
    >>> modulus = RandomField(np.linspace(0, 6, 60), law, length=3, kernel="gaussian")
    >>> joint = JointDistribution({"E": modulus, "load": marginal("gumbel", mean=10, std=2)})
    >>> modulus.n_terms, joint.n_random, joint.sample(5, random_state=0).shape
    (7, 8, (5, 61))
    """

    def __init__(
        self,
        points: Any,
        law: Any,
        *,
        length: Any,
        kernel: str = "exponential",
        retained: float | None = None,
        n_terms: int | None = None,
    ) -> None:
        self.points = _checked_points(points)
        places = self.points.reshape(len(self.points), -1)
        self.law = check_law("law", law)
        self.kernel = check_choice("kernel", kernel, _KERNELS)
        if isinstance(self.law, float) or has_atoms(self.law):
            raise ValueError(
                f"law={describe(law)} is not continuous: pass a law without point masses, and "
                "round or cut the field's values in the model."
            )
        self.length = _checked_length(length, places.shape[1])
        if retained is not None:
            retained = check_real("retained", retained, above=0, at_most=1)
        if n_terms is not None:
            n_terms = check_integer("n_terms", n_terms, 1, len(places), also="None")
        correlation = _correlation((places - places.mean(axis=0)) / self.length, kernel)
        if retained is None and n_terms is None:
            shapes = _whole_shapes(correlation)
        else:
            shapes = _leading_shapes(correlation, retained or 1.0, n_terms)
        self._modes = Modes.of(shapes)
        self.n_terms = len(self._modes.shapes)
        self.retained = min(float(_shares(self._modes.shapes).sum()), 1.0)

    def __repr__(self) -> str:
        return (
            f"RandomField({len(self.points)} points, {describe(self.law)}, length={self.length}, "
            f"kernel={self.kernel!r}, n_terms={self.n_terms})"
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # It never changes, and its terms can take hundreds of megabytes.
        return self


def moments_of(law: Any) -> tuple[float, float]:
    """Return the mean and the standard deviation of an input, or of a field at any point."""
    law = law.law if isinstance(law, RandomField) else law
    return (law, 0.0) if isinstance(law, float) else (float(law.mean()), float(law.std()))


def is_whole(field: RandomField) -> bool:
    """Tell whether a field's terms omit too little to matter, even at its weakest point."""
    shapes = field._modes.shapes
    return bool(1 - np.einsum("ij,ij->j", shapes, shapes).min() <= _MOST_OMITTED)


def _checked_points(points: Any) -> Array:
    if hasattr(points, "__len__"):
        remedy = "Use a coarser grid, and interpolate to the mesh in the model."
        check_size("points", len(points), MAX_POINTS, "values in the field", remedy)
    refuse_masked("points", points)
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"points={points!r:.80} is not valid: pass an array of numbers.") from None
    if not (array.size and (array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= 3))):
        raise ValueError(
            f"points has shape {array.shape}: pass one row for each point, with one to three "
            "coordinates. Transpose a mesh's array that has one row for each axis."
        )
    if len(rows := np.argwhere(~np.isfinite(array))):
        raise ValueError(f"points has {array[rows[0, 0]]} in row {rows[0, 0]}: pass finite ones.")
    array.setflags(write=False)
    return array


def _checked_length(length: Any, n_axes: int) -> Any:
    if np.ndim(length) == 0:
        return check_real("length", length, above=0)
    if np.shape(length) != (n_axes,):
        raise ValueError(
            f"length={length!r:.80} is not valid for points with {n_axes} coordinate(s): pass one "
            "number, or one for each."
        )
    return tuple(check_real(f"length[{axis}]", one, above=0) for axis, one in enumerate(length))


def _correlation(places: Array, kernel: str) -> Array:
    correlation = np.empty((len(places), len(places)))
    for start in range(0, len(places), 256):
        block = _KERNELS[kernel](cdist(places[start : start + 256], places))
        # Denormal numbers would slow every product down a hundredfold.
        correlation[start : start + 256] = np.where(block > 1e-30, block, 0.0)
    return correlation


def _shares(shapes: Array) -> Array:
    """Return each term's share of the variance."""
    return np.einsum("ij,ij->i", shapes, shapes) / shapes.shape[1]


def _whole_shapes(correlation: Array) -> Array:
    """Return the fewest terms that stand for the whole field. The correlation is overwritten."""
    # Where all points move nearly as one, a model can still respond to their small differences.
    allowed = max(_MOST_OMITTED * min(1 - correlation.min(), 1.0), _NOTHING_OMITTED)
    if len(correlation) <= _MOST_FOR_ALL:
        shapes = _eigenshapes(correlation)
    else:
        # The factor may omit only a part of what is allowed, so that its rotation can drop terms.
        shapes = _pivoted_cholesky(correlation, most_omitted=allowed / 4)
        if len(shapes) <= _MOST_FOR_ALL:
            rotation = linalg.eigh(shapes @ shapes.T, driver="evd")[1]
            shapes = rotation.T[::-1] @ shapes
    omitted = np.ones(shapes.shape[1])
    n_terms = 0
    while n_terms < len(shapes) and omitted.max() > allowed:
        omitted -= shapes[n_terms] ** 2
        n_terms += 1
    return shapes[:n_terms].copy()


def _leading_shapes(correlation: Array, retained: float, n_terms: int | None) -> Array:
    """Return the first rows of a root of the correlation, which is overwritten."""

    def needed(shares: Array) -> int:
        """Return how many terms to keep; one more than there are if they are too few."""
        wanted = n_terms or int(np.searchsorted(np.cumsum(shares), retained - 1e-12)) + 1
        return min(wanted, int(np.append(shares > _ROUND_OFF, [True, False]).argmin()))

    if len(correlation) <= _MOST_FOR_ALL:
        shapes = _eigenshapes(correlation)
        return shapes[: needed(_shares(shapes))].copy()
    fewest, most = (int(_USABLE * size) for size in _SKETCHES)
    n_sought = max(n_terms or 0, fewest)
    # The first sketch shows how large the second must be.
    for _ in range(2):
        if n_sought > most:
            break
        shapes = _sketched(correlation, int(n_sought / _USABLE))[:n_sought]
        if (count := needed(shares := _shares(shapes))) <= n_sought:
            return shapes[:count].copy()
        count = needed(_extrapolated(shares, most))
        n_sought = max(count, min(int(1.5 * count), most))
    shapes = _pivoted_cholesky(correlation)
    return shapes[: needed(_shares(shapes))].copy()


def _eigenshapes(correlation: Array) -> Array:
    """Return all the Karhunen-Loève terms, the largest first. The correlation is overwritten."""
    values, vectors = linalg.eigh(correlation, overwrite_a=True, driver="evd")
    return (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]


def _sketched(correlation: Array, size: int) -> Array:
    """Return the leading terms of Nyström's approximation, which never adds variance."""
    basis = randomized_range_finder(correlation, size=size, n_iter=1, random_state=0)
    image = correlation @ basis
    values, vectors = linalg.eigh(basis.T @ image)
    inverse_roots = np.where(values > 1e-15 * values[-1], np.abs(values) + 1e-300, np.inf) ** -0.5
    left, singular, _ = linalg.svd(image @ (vectors * inverse_roots), full_matrices=False)
    return (left * singular).T


def _extrapolated(shares: Array, n_terms: int) -> Array:
    """Return the shares of so many terms, if they go on falling as a power."""
    n_known = len(shares)
    power = np.log(shares[n_known // 2] / shares[-1]) / np.log(2)
    return np.append(shares, shares[-1] * (n_known / np.arange(n_known + 1, n_terms + 1)) ** power)


def _pivoted_cholesky(correlation: Array, most_omitted: float = -1.0) -> Array:
    """Factor the matrix in place, and return the factor's rows for the points in their order.

    It stops once no point lacks more than `most_omitted` of its variance; by default, round-off.
    """
    factor, pivots, rank, _ = linalg.lapack.dpstrf(
        correlation.T, tol=most_omitted, lower=1, overwrite_a=1
    )
    shapes = factor.T[:rank]
    order = np.argsort(pivots)
    for term, row in enumerate(shapes):
        row[:term] = 0.0
        row[:] = row[order]
    return shapes
