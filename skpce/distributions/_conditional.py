"""The law of an input given other inputs, as the user states it."""

import inspect
import pickle
from collections.abc import Callable, Mapping
from graphlib import CycleError, TopologicalSorter
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from joblib import wrap_non_picklable_objects
from scipy import stats

from skpce._utils import Array
from skpce.distributions._conversion import is_new_style
from skpce.distributions._law import Law
from skpce.distributions._scores import quiet
from skpce.distributions._truncated_rows import TruncatedRows
from skpce.distributions._vines import natural_order


class Conditional:
    """A law that depends on other inputs. Make one with `conditional`.

    Attributes
    ----------
    func : callable
        Returns the laws, given arrays of the other inputs by name.
    """

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func = func

    def __repr__(self) -> str:
        return f"conditional({', '.join(inspect.signature(self.func).parameters)})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle cannot take a lambda.
        wrapped = wrap_non_picklable_objects(self.func, keep_wrapper=False)
        return _unpickled, (pickle.dumps(wrapped),)

    def _parents(self, name: str, names: Mapping[str, Any]) -> tuple[str, ...]:
        """Return the inputs that it depends on, when it is the law of `name` among `names`."""
        parameters = inspect.signature(self.func).parameters.values()
        for one in parameters:
            if one.name not in names and one.default is one.empty:
                raise ValueError(
                    f"Input {name!r} is conditional on {one.name!r}, which is no input: name the "
                    f"function's arguments after some of {', '.join(names):.200}."
                )
        return tuple(one.name for one in parameters if one.name in names)

    def _laws_given(self, name: str, values: dict[str, Array], n_rows: int) -> Any:
        """Return an object with the methods of a frozen law, which holds a law for each row."""
        try:
            with quiet():
                # The function may write into its arguments.
                laws = self.func(**{parent: column.copy() for parent, column in values.items()})
        except Exception as error:
            error.add_note(
                f"This came from the conditional law of {name!r}. Its function gets an array of "
                f"{n_rows} values for each input: use NumPy's functions, and np.where for a choice."
            )
            raise
        if is_new_style(laws) and not _is_discrete_new_style(laws):
            return SimpleNamespace(
                cdf=laws.cdf, sf=laws.ccdf, ppf=laws.icdf, isf=laws.iccdf, support=laws.support
            )
        is_continuous = isinstance(getattr(laws, "dist", None), stats.rv_continuous)
        if is_continuous or isinstance(laws, TruncatedRows):
            return laws
        if isinstance(laws, Law) and not len(laws._atoms):
            return laws
        raise TypeError(
            f"The conditional law of {name!r} returns {_short(laws)}: return a frozen continuous "
            "SciPy distribution, marginal(...) or truncated(...). Compute in the model a value "
            "that others fix. For a discrete one, give the model a uniform input, and apply that "
            "law's ppf to it there."
        )


def conditional(func: Callable[..., Any]) -> Conditional:
    """Return the law of an input that depends on other inputs.

    Use it where a source gives one quantity's law in terms of another, as for the period of waves
    given their height. It stands in the dict of inputs like any other law.

    Parameters
    ----------
    func : callable
        Takes other inputs by name, each as an array with a value for each point, and returns a
        continuous law with such arrays as parameters: a frozen SciPy distribution, `marginal` or
        `truncated`. Those inputs may be of any kind, and conditional themselves. A lambda will do.

    Returns
    -------
    Conditional

    Notes
    -----
    The order in the dict does not matter, and a cycle is an error. So are parameters that the law
    cannot take, such as a negative scale, anywhere within 8 standard deviations of the other
    inputs' medians. A conditional input cannot also be correlated, or in a copula.

    In `JointDistribution.marginals` it has its marginal law, which is integrated numerically. That
    gives its mean, its deviation and its normal score. Probabilities do not depend on it.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import JointDistribution, conditional
    >>> sea = {
    ...     "Hs": stats.weibull_min(1.5, scale=3),
    ...     "Tz": conditional(lambda Hs: stats.lognorm(0.1, scale=4 * Hs**0.3)),
    ... }
    >>> JointDistribution(sea).from_standard([3.0, 0.0]).round(2)
    array([10.56,  8.11])
    """
    try:
        parameters = list(inspect.signature(func).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    if not parameters or any(one.kind not in by_name for one in parameters):
        raise TypeError(
            f"func={_short(func)} is not valid: pass a function whose arguments are named after "
            "other inputs, such as lambda Hs: stats.norm(4 * Hs**0.3, 0.5)."
        )
    return Conditional(func)


def parents_in_turn(laws: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return the inputs on which each conditional one depends. Each comes after its own parents."""
    names = sorted(laws, key=natural_order)
    parents = {
        name: laws[name]._parents(name, laws)
        for name in names
        if isinstance(laws[name], Conditional)
    }
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        cycle = " depends on ".join(map(repr, reversed(error.args[1])))
        raise ValueError(
            f"The conditional laws form a cycle, in which {cycle}: give one of these inputs a law "
            "of its own."
        ) from None
    return {name: parents[name] for name in order if name in parents}


def _is_discrete_new_style(laws: Any) -> bool:
    with quiet():
        return bool(np.isinf(laws.pdf(laws.median())).all())


def _short(thing: Any) -> str:
    name = getattr(getattr(thing, "dist", None), "name", None)
    return f"the law {name}" if name else f"{thing!r:.80}"


def _unpickled(func: bytes) -> Conditional:
    return Conditional(pickle.loads(func))
