"""The record of one problem."""

from collections.abc import Callable
from dataclasses import dataclass

from skpce._utils import Array
from skpce.distributions import JointDistribution


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A limit state, the law of its inputs, and its true failure probability.

    Attributes
    ----------
    name : str
        The name that `get_problem` takes.
    limit_state : callable
        A function of an array of shape (n, d) in physical units. Failure is g <= 0.
    distribution : JointDistribution
        The law of the inputs.
    failure_probability : float
        The true value: exact, by quadrature, or sampled to a standard error below 0.3%. In the
        group "engineering" it is good to 0.6%. For a numerical model it is that of the model as
        discretised here, and can differ from the figure in `source`.
    description : str
        What the problem is, or what makes it hard.
    source : str
        Where it was published, if it was.
    margins : callable or None
        If `limit_state` is the least of several margins, a function that returns them all, in an
        array of shape (n, m). Study it with ``system="series"``.
    """

    name: str
    limit_state: Callable[[Array], Array]
    distribution: JointDistribution
    failure_probability: float
    description: str
    source: str
    margins: Callable[[Array], Array] | None = None
