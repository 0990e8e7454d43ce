"""The joint law of the inputs."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from skpce._utils import (
    Array,
    ColumnNames,
    RandomState,
    UpgradeMixin,
    as_generator,
    check_integer,
    check_size,
    checked_array,
    columns_by_input,
    in_order,
    is_number,
)
from skpce.distributions._basic_variables import (
    basic_laws,
    basic_names,
    basic_scores,
    dependent_pairs,
    from_basic,
    input_laws,
    outside_support,
)
from skpce.distributions._chain import chain_of
from skpce.distributions._characteristic import checked_characteristic
from skpce.distributions._conditional import Conditional, parents_in_turn
from skpce.distributions._correlation import check_correlation, nataf_correlation, singular_blocks
from skpce.distributions._dependence import Dependence, GaussianCopula, Independence
from skpce.distributions._field import RandomField
from skpce.distributions._karhunen_loeve import Expansion
from skpce.distributions._laws import check_law, describe, is_count, support_of
from skpce.distributions._scores import has_atoms, runs_of
from skpce.distributions._vines import Edge, checked_edges

MAX_SAMPLE_VALUES = 10**9
_IS_CONDITIONAL = "is conditional: state all that it depends on in its own function"


class JointDistribution(UpgradeMixin):
    """The laws of the inputs, and how they depend on one another.

    A list or a dict of marginals will do wherever a distribution is asked for. Use this class
    for a correlation or a copula, or to map points yourself.

    Parameters
    ----------
    marginals : list or dict
        The law of each input; a dict names them. A law is a frozen SciPy distribution, continuous
        or discrete, the result of `truncated`, `mixture` or `conditional`, the `law` of
        `fit_marginal`, a `RandomField`, or a plain number for a constant. SciPy's newer objects and
        ``gaussian_kde`` are converted to laws that survive `clone` and `pickle`.
    correlation : dict, array-like of shape (n_inputs, n_inputs) or float, optional
        Pearson's correlation between the physical variables. A dict holds pairs of names, as in
        ``{("c", "phi"): -0.5}``. A matrix may be singular, and may leave out the constants and the
        fields. A data frame is matched by name, and need hold only the correlated inputs. One
        number will do for two random inputs.
    copula_correlation : dict, array-like of shape (n_inputs, n_inputs) or float, optional
        The correlation of the Gaussian copula itself, in place of `correlation`.
    copulas : dict, optional
        Other kinds of dependence: from a tuple of names to a `copula`, or to a ``Bicop`` or a
        ``Vinecop`` of pyvinecopulib. An input may be in one group, and is then not correlated.
    units : dict, optional
        A label such as "MPa" by input name, for summaries and plots. Nothing is converted.
    characteristic : dict, optional
        A design code's characteristic value by input name, such as 355 for a yield strength.
        Summaries and reports then give its fractile, and the partial factor on it.

    Attributes
    ----------
    names : tuple of str
        The name of each column of X; "x0", "x1", ... for a list. A field E has "E[0]", "E[1]", ...
    marginals : tuple
        The law of each column, or a float. A conditional input has its marginal law here.
    copula_correlation : ndarray
        The copula's correlation between the inputs that are neither constants nor fields.
    fields : dict
        The random fields by name.
    units, characteristic : dict
        The labels and the values that were given.

    Notes
    -----
    Each random input has a normal score ``z = ndtri(cdf(x))``, and ``u = R**(-1/2) z`` for the
    copula correlation R. The root is the symmetric one, so that reordering the inputs only
    reorders u. A field, or a group of inputs whose correlation is singular, has one u for each of
    its principal components instead. A point mass has a range of scores, and `to_standard` gives
    that of the middle of its probability.

    A conditional input's u is its score given its parents. In a group of `copulas`, it is the score
    given the earlier inputs (Rosenblatt's map). Those come in the order of their names, as far as a
    vine allows, and with discrete inputs first. So nothing depends on the order in a dict.

    Given marginals cannot reach every `correlation`, and the error then gives the range. A singular
    correlation must not involve point masses. Slightly negative eigenvalues are dropped if that
    moves no entry by more than 0.001, or by 0.01 in the Nataf model.

    Each tail is mapped through its own probability, so u = 9 maps back to 9. A few rare families,
    such as ``mielke`` and ``argus``, lose accuracy beyond u = 7. Truncated, mixed and converted
    laws are inverted through a table, to about 1e-10 in z.

    SciPy's newer objects, such as ``stats.Normal``, can lose their parameters in `clone` and
    `pickle` unless they are in this class. A kernel density has almost no tail beyond its data, so
    it is a poor choice for a small probability. ``stats.vonmises`` gives values within one turn
    about its mean.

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

    # The inputs that are integers, which a solver's deck must show as such.
    _counts: frozenset[str] = frozenset()
    # The law itself, if this is a copy whose coordinates are those of a frame.
    _prior: "JointDistribution | None" = None
    # The copulas, and the conditional laws with their parents' names, each after those parents.
    _edges: tuple[Edge, ...] = ()
    _conditionals: tuple[tuple[str, Conditional, tuple[str, ...]], ...] = ()

    def __init__(
        self,
        marginals: Sequence[Any] | Mapping[str, Any],
        *,
        correlation: Any = None,
        copula_correlation: Any = None,
        copulas: Mapping[tuple[str, ...], Any] | None = None,
        units: Mapping[str, str] | None = None,
        characteristic: Mapping[str, float] | None = None,
    ) -> None:
        self._named = isinstance(marginals, Mapping)
        given = _by_name("marginals", marginals)
        self.fields = {name: law for name, law in given.items() if isinstance(law, RandomField)}
        laws: dict[str, Any] = {
            name: law
            if isinstance(law, RandomField | Conditional)
            else check_law(f"Input {name!r}", law)
            for name, law in given.items()
        }
        if all(isinstance(law, float) for law in laws.values()):
            raise ValueError(f"The inputs {given} are all constant: give one a distribution.")
        self._counts = frozenset(name for name in laws if is_count(given[name], laws[name]))
        self.units = _checked_units(units, list(laws))
        self.copula_correlation, self._pearson = _correlations(
            laws, correlation, copula_correlation
        )
        self._conditionals = tuple(
            (name, laws[name], parents) for name, parents in parents_in_turn(laws).items()
        )
        self._edges = tuple(
            checked_edges(copulas, laws, _why_no_copula(laws, self.copula_correlation))
        )
        self._lay_out(_columns_of(laws))
        self.characteristic = checked_characteristic(characteristic, self)

    def to_standard(self, X: Any) -> Array:
        """Map physical points to independent standard-normal coordinates.

        Parameters
        ----------
        X : array-like of shape (n_points, n_inputs) or (n_inputs,)
            Points in the support, constants included. With named inputs, a data frame is
            matched by name. The edge of a bounded support maps to a score of 8.2. A field's values
            get the terms that come nearest to them.

        Returns
        -------
        U : ndarray of shape (n_points, n_random) or (n_random,)
        """
        points = _as_points("X", in_order(X, self.given_names), self.names)
        U = self.dependence.to_standard(self._scores(np.atleast_2d(points)))
        return U if points.ndim == 2 else U[0]

    def from_standard(self, U: Any) -> Array:
        """Map independent standard-normal coordinates to physical points.

        Parameters
        ----------
        U : array-like of shape (n_points, n_random) or (n_random,)
            One column for each random input, or for each term of a field.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs) or (n_inputs,)
        """
        points = _as_points("U", U, basic_names(self))
        X = from_basic(self, self.dependence.values(basic_laws(self), np.atleast_2d(points)))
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
        n = checked_n_points(n, self)
        return self.from_standard(as_generator(random_state).standard_normal((n, self.n_random)))

    def __repr__(self) -> str:
        laws = {name: describe(law) for name, law in input_laws(self).items()}
        pairs = [f"{name!r}: {law}" for name, law in laws.items()]
        text = f"{{{', '.join(pairs)}}}" if self._named else f"[{', '.join(laws.values())}]"
        if np.count_nonzero(self.copula_correlation) > len(self.copula_correlation):
            text += f", copula_correlation={self.copula_correlation.round(4).tolist()}"
        if self._edges:
            text += f", copulas={{{'; '.join(map(str, self._edges))}}}"
        for name, labels in (("units", self.units), ("characteristic", self.characteristic)):
            text += f", {name}={labels}" * bool(labels)
        return f"JointDistribution({text})"

    @property
    def n_random(self) -> int:
        """The dimension of standard-normal space."""
        return self._random.size

    @property
    def random_columns(self) -> Array:
        """The column of X that each one of U belongs to. Terms take their field's first ones."""
        return self._random.copy()

    @property
    def is_correlated(self) -> bool:
        """Whether any two inputs depend on one another, in any way."""
        return bool(dependent_pairs(self))

    @property
    def given_names(self) -> tuple[str, ...] | None:
        """The `names` if they came from a dict, and otherwise None."""
        return self.names if self._named else None

    def _lay_out(self, columns: dict[str, Any]) -> None:
        """Set all that depends on the order of the columns."""
        self.names: tuple[str, ...] = tuple(columns)
        self.marginals = tuple(columns.values())
        if self.fields:
            self.names = ColumnNames(columns)
            self.names.fields = tuple(self.fields)
        inputs = columns_by_input(self.names)
        single = self._single_columns()
        blocks = [(name, np.array(inputs[name]), one._modes) for name, one in self.fields.items()]
        is_plain = np.ones(len(single), dtype=bool)
        for members, modes in singular_blocks(self.copula_correlation):
            name = "{} to {}".format(*(self.names[i] for i in single[members[[0, -1]]]))
            if any(has_atoms(self.marginals[i]) for i in single[members]):
                raise ValueError(
                    f"The correlation of the inputs {name} is singular, and one has point masses: "
                    "weaken it, or compute in the model the inputs that the others determine."
                )
            blocks.append((name, single[members], modes))
            is_plain[members] = False

        leading = [members[: len(modes.shapes)] for _, members, modes in blocks]
        self._random = np.sort(np.concatenate([single[is_plain], *leading]))
        self._expansions = tuple(
            Expansion(name, members, self._random.searchsorted(first), laws, modes)
            for (name, members, modes), first in zip(blocks, leading, strict=True)
            for laws in [tuple(self.marginals[i] for i in members)]
        )
        self.dependence: Dependence = Independence(self.n_random)
        plain = self.copula_correlation[np.ix_(is_plain, is_plain)]
        if np.count_nonzero(plain) > len(plain):
            places = self._random.searchsorted(single[is_plain])
            self.dependence = GaussianCopula.of(self.n_random, places, plain)
        if self._edges or self._conditionals:
            self.dependence = chain = chain_of(self)
            marginals = list(self.marginals)
            for link in chain.links:
                marginals[self._random[link.place]] = chain.laws[link.place]
            self.marginals = tuple(marginals)

    def _single_columns(self) -> Array:
        """Return the columns of the inputs that are neither constants nor fields."""
        columns = [at for at in columns_by_input(self.names).values() if isinstance(at, int)]
        return np.array([i for i in columns if not isinstance(self.marginals[i], float)], np.intp)

    def _means(self) -> Array:
        means = np.empty(len(self.names))
        for law, columns in runs_of(self.marginals):
            means[columns] = law if isinstance(law, float) else law.mean()
        return means

    def _reordered(self, names: Sequence[str]) -> "JointDistribution":
        """Return the same law with its columns in the order of `names`."""
        laws = dict(zip(self.names, self.marginals, strict=True))
        other = copy(self)
        places = {self.names[i]: place for place, i in enumerate(self._single_columns())}
        order = np.array([places[name] for name in names if name in places], dtype=np.intp)
        other._named = True
        other.copula_correlation = self.copula_correlation[np.ix_(order, order)]
        if self._pearson is not None:
            other._pearson = self._pearson[np.ix_(order, order)]
        other._lay_out({str(name): laws[name] for name in names})
        return other

    def _with_copula(self, correlation: Array) -> "JointDistribution":
        """Return the same marginals under another copula."""
        other = copy(self)
        other.copula_correlation = correlation
        other._lay_out(dict(zip(self.names, self.marginals, strict=True)))
        return other

    def _uncorrelated(self) -> "JointDistribution":
        """Return the law in which the basic variables are independent."""
        other = copy(self)
        other.dependence = Independence(self.n_random)
        other._edges = other._conditionals = ()
        other._prior = None
        return other

    def _scores(self, X: Array) -> Array:
        """Return the normal scores of the basic variables, after checking every column."""
        if (outside := outside_support(self, X)).any():
            column = outside.any(axis=0).argmax()
            law = self.marginals[column]
            row = outside[:, column].argmax()
            lower, upper = support_of([law])[:, 0]
            allowed = "constant" if lower == upper else f"support [{lower:g}, {upper:g}] of"
            raise ValueError(
                f"X has {X[row, column]:.10g} in row {row}, column {column} "
                f"({self.names[column]!r}), outside the "
                f"{'values of' if lower < X[row, column] < upper else allowed} {describe(law)}. "
                "Check the order and units of the columns. If the law has changed, drop such rows."
            )
        return basic_scores(self, X)


def checked_n_points(n: Any, joint: JointDistribution) -> int:
    """Return the size `n` of a sample of physical points, unless it would be too large."""
    n = check_integer("n", n, 0)
    check_size(f"n={n}", n * len(joint.names), MAX_SAMPLE_VALUES, "values", "Draw in batches.")
    return n


def count_random(distribution: Any) -> int:
    """Return at most how many basic variables a `distribution` argument has, at little cost."""
    if isinstance(distribution, JointDistribution):
        return distribution.n_random
    laws = _by_name("distribution", distribution).values()
    return sum(law.n_terms if isinstance(law, RandomField) else not is_number(law) for law in laws)


def how_to_have_fewer(distribution: Any) -> str:
    """Return the remedy for a `distribution` argument that has too many basic variables."""
    if isinstance(distribution, JointDistribution):
        laws: Mapping[str, Any] = distribution.fields
    else:
        laws = _by_name("distribution", distribution)
    n_terms = {name: law.n_terms for name, law in laws.items() if isinstance(law, RandomField)}
    if 2 * sum(n_terms.values()) <= count_random(distribution):
        return "Hold the unimportant ones constant."
    name = max(n_terms, key=n_terms.__getitem__)
    return (
        f"The field {name!r} counts as its {n_terms[name]:,} terms. Give it fewer points or a "
        "smoother kernel, or state n_terms or retained. Either drops the field's fine ripples, "
        "which hardly changes an average, but makes its weakest point fail too seldom."
    )


def as_joint(distribution: Any) -> JointDistribution:
    """Return any `distribution` argument as a `JointDistribution`."""
    if isinstance(distribution, JointDistribution):
        return distribution
    _by_name("distribution", distribution)
    return JointDistribution(distribution)


def _columns_of(laws: dict[str, Any]) -> dict[str, Any]:
    """Return the law of each column by name."""
    columns: dict[str, Any] = {}
    for name, law in laws.items():
        if not isinstance(law, RandomField):
            columns[name] = law
            continue
        if clash := [other for other in laws if other.startswith(f"{name}[")]:
            raise ValueError(
                f"The input {clash[0]!r} is named like a point of the field {name!r}: rename one."
            )
        columns |= {f"{name}[{point}]": law.law for point in range(len(law.points))}
    return columns


def _correlations(laws: dict[str, Any], pearson: Any, copula: Any) -> tuple[Array, Array | None]:
    """Return the copula's correlation, and Pearson's if that was given."""
    names = list(laws)
    given = list(laws.values())
    single = np.flatnonzero([not isinstance(law, float | RandomField) for law in given])
    own_laws = [given[i] for i in single]
    own_names = [names[i] for i in single]
    if pearson is not None and copula is not None:
        raise ValueError("correlation and copula_correlation were both given: pass only one.")
    if pearson is None and copula is None:
        return np.eye(single.size), None
    argument, value = (
        ("copula_correlation", copula) if pearson is None else ("correlation", pearson)
    )
    matrix = check_correlation(argument, value, names, single)
    for name, law, row in zip(own_names, own_laws, matrix, strict=True):
        if isinstance(law, Conditional) and np.count_nonzero(row) > 1:
            raise ValueError(f"{argument} involves {name!r}, which {_IS_CONDITIONAL}.")
    if pearson is None:
        return matrix, None
    return nataf_correlation(matrix, own_laws, own_names), matrix


def _why_no_copula(laws: dict[str, Any], correlation: Array) -> dict[str, str]:
    """Return the reason and the remedy, for each input that cannot be in a group of `copulas`."""
    single = [name for name, law in laws.items() if not isinstance(law, float | RandomField)]
    reasons = dict.fromkeys(laws.keys() - single, "is a constant or a field: leave it out")
    for name, row in zip(single, correlation, strict=True):
        if isinstance(laws[name], Conditional):
            reasons[name] = _IS_CONDITIONAL
        elif np.count_nonzero(row) > 1:
            reasons[name] = (
                "is correlated too, and so would be in two groups: join them all by one Vinecop of "
                "pyvinecopulib, or let one input be conditional"
            )
    return reasons


def _checked_units(units: Any, names: list[str]) -> dict[str, str]:
    if not isinstance(units, Mapping | None):
        raise TypeError(f'units={units!r:.80} is not valid: pass a dict such as {{"R": "MPa"}}.')
    for name, label in (units or {}).items():
        if name not in names:
            raise ValueError(
                f"units names {name!r}, which is no input: choose from {', '.join(names):.200}."
            )
        if not isinstance(label, str):
            raise TypeError(f"units has {label!r:.80} for {name!r}: pass a text such as 'MPa'.")
    return dict(units or {})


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
    array = checked_array(argument, points, ensure_2d=False, ensure_min_samples=0)
    if array.ndim == 0 or array.shape[-1] != len(names):
        raise ValueError(
            f"{argument} has shape {array.shape}, but the distribution needs {len(names)} columns "
            f"({', '.join(names):.300}): pass one row for each point, and one marginal for each "
            "input."
        )
    return array
