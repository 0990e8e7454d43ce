"""Copulas of two inputs: by their kind and Kendall's tau, or as pyvinecopulib has them."""

import math
from copy import deepcopy
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Self

import numpy as np
from scipy import special

from skpce._utils import Array, check_choice, check_real, import_extra
from skpce.distributions import _pair_families as families
from skpce.distributions._pair_families import Pair, Reflected

# By pyvinecopulib's name of the family.
EXACT_FAMILIES = {
    "gaussian": families.Gaussian,
    "student": families.Student,
    "gumbel": families.Gumbel,
    "clayton": families.Clayton,
    "frank": families.Frank,
    "joe": families.Joe,
}
_ALIASES = {"normal": "gaussian", "gauss": "gaussian", "t": "student"}
_ONE_SIDED = ("gumbel", "clayton", "joe")
# The signs that a rotation gives to the two scores.
_SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}
# A copula with a weaker tau than this is independence, and its formulas may divide by 0.
_LEAST_TAU = 1e-8
# pyvinecopulib clips its probabilities just past the first of these scores, and some of its
# formulas lose their digits sooner. A copula is used as far as its two maps agree to the tolerance.
_LIBRARY_REACHES = (6.3, 6.0, 5.5, 5.0, 4.5, 4.0, 3.5, 3.0, 2.5)
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Copula:
    """The dependence of two inputs, whatever their laws. Make one with `copula`.

    Attributes
    ----------
    kind : str
        The family.
    tau : float
        Kendall's rank correlation.
    rotation : int
        In degrees.
    parameters : tuple of float
        Those of the family, as pyvinecopulib has them.
    lower_tail, upper_tail : float
        The tail dependence: the chance that the second input is extreme too, given that the first
        is very low, or very high. If `tau` is negative, that extreme is the opposite one.
    """

    kind: str
    tau: float
    rotation: int
    parameters: tuple[float, ...]
    lower_tail: float
    upper_tail: float
    _pair: Pair = field(compare=False)

    @property
    def is_independence(self) -> bool:
        """Whether it joins nothing."""
        return self._pair == families.Gaussian(0.0)

    def __repr__(self) -> str:
        options = f", rotation={self.rotation}" * bool(self.rotation)
        if self.kind == "student":
            options += f", df={self.parameters[1]:.6g}"
        elif self.kind not in EXACT_FAMILIES and self.parameters:
            options += f", parameters=({', '.join(f'{one:.6g}' for one in self.parameters)})"
        return f"copula({self.kind!r}, tau={self.tau:.6g}{options})"


def copula(kind: str, *, tau: float, df: float | None = None, rotation: int = 0) -> Copula:
    """Return a copula of two inputs, for the `copulas` of a `JointDistribution`.

    Two copulas of one rank correlation can differ tenfold in how often both inputs are extreme at
    once, and that is what makes a structure fail.

    Parameters
    ----------
    kind : str
        "gumbel" or "joe" for inputs that peak together; "clayton" for those that are low together;
        "student" for both; "gaussian" or "frank" for neither. All but "gaussian" need the extra
        ``copulas``.
    tau : float
        Kendall's rank correlation, between -1 and 1.
    df : float, optional
        The degrees of freedom of "student", from 2 to 50. Fewer make joint extremes likelier.
    rotation : {0, 90, 180, 270}, default=0
        For "gumbel", "clayton" and "joe". 180 swaps the two tails. 90 reverses the first input and
        270 the second, and these two need a negative `tau`.

    Returns
    -------
    Copula

    Examples
    --------
    >>> from skpce import JointDistribution, copula, marginal
    >>> load = marginal("gumbel", mean=1, std=0.2)
    >>> together = {("wind", "wave"): copula("gumbel", tau=0.5)}
    >>> inputs = JointDistribution({"wind": load, "wave": load}, copulas=together)
    >>> print(f"{together['wind', 'wave'].upper_tail:.2f}")
    0.59
    """
    spelt = kind.lower() if isinstance(kind, str) else None
    kind = check_choice("kind", _ALIASES.get(spelt or "", spelt or kind), EXACT_FAMILIES)
    tau = check_real("tau", tau, above=-1, below=1)
    _check_rotation(kind, tau, rotation)
    if kind != "student" and df is not None:
        raise ValueError(f"df={df!r} means nothing to a {kind} copula: pass kind='student'.")
    rho = math.sin(math.pi * tau / 2)
    if kind == "gaussian" or (abs(tau) < _LEAST_TAU and kind != "student"):
        facts: dict[str, Any] = {"parameters": (rho,), "lower_tail": 0.0, "upper_tail": 0.0}
        return Copula(kind=kind, tau=tau, rotation=0, _pair=families.Gaussian(rho), **facts)
    library = vine_library(f"A {kind} copula")
    family = getattr(library.BicopFamily, kind)
    if kind == "student":
        parameters = np.array([[rho], [check_real("df", df, at_least=2, at_most=50)]])
    else:
        parameters = library.Bicop(family=family).tau_to_parameters(tau)
    turn = int(rotation) if kind in _ONE_SIDED else 0
    found = from_bicop(library.Bicop(family=family, rotation=turn, parameters=parameters))
    # The library keeps a parameter within its bounds, and says nothing.
    if abs(found.tau - tau) > 1e-4:
        raise ValueError(
            f"tau={tau!r} is out of reach of a {kind} copula, which stops at {found.tau:.3f}: pass "
            "a weaker one, or compute one input from the other in the model."
        )
    return found


def vine_library(purpose: str) -> ModuleType:
    """Import pyvinecopulib, or say how to install it. `purpose` starts the error's sentence."""
    return import_extra("pyvinecopulib", "copulas", purpose)


def from_bicop(bicop: Any) -> Copula:
    """Return a copy of one of pyvinecopulib's copulas of two variables."""
    kind = bicop.family.name
    tau = float(bicop.tau)
    # A kernel estimate has a whole grid of them.
    parameters = () if kind == "tll" else tuple(bicop.parameters.ravel().tolist())
    pair: Pair
    if kind == "indep" or (kind in EXACT_FAMILIES and kind != "student" and abs(tau) < _LEAST_TAU):
        pair = families.Gaussian(0.0)
    elif kind == "frank":
        pair = Reflected(families.Frank(abs(parameters[0])), int(np.sign(tau)), 1)
    elif kind in EXACT_FAMILIES:
        pair = Reflected(EXACT_FAMILIES[kind](*parameters), *_SIGNS[bicop.rotation])
    else:
        pair = LibraryPair.of(deepcopy(bicop).with_var_types(["c", "c"]))
    # Its rows are the first variable's lower and upper tail, and its columns the second's.
    lower_tail, upper_tail = np.asarray(bicop.taildep).sum(axis=1).tolist()
    return Copula(
        kind=kind,
        tau=tau,
        rotation=bicop.rotation,
        parameters=parameters,
        lower_tail=lower_tail,
        upper_tail=upper_tail,
        _pair=pair,
    )


@dataclass(frozen=True, eq=False)
class LibraryPair(Pair):
    """Any other copula of pyvinecopulib. Past that library's reach it goes on as a Gaussian one.

    Attributes
    ----------
    bicop : pyvinecopulib.Bicop
        The copula.
    rho : float
        The correlation of the Gaussian copula that has the same tau.
    reach : float
        The greatest score, conditional or not, at which the library is asked.
    """

    bicop: Any
    rho: float
    reach: float

    @classmethod
    def of(cls, bicop: Any) -> Self:
        """Return it with the greatest reach at which the library is accurate, from either side."""
        for reach in _LIBRARY_REACHES:
            pair = cls(bicop, math.sin(math.pi * bicop.tau / 2), reach)
            if pair._inverts and pair.swapped()._inverts:
                break
        return pair

    def to_conditional(self, first: Array, second: Array) -> Array:
        """Ask the library at the nearest point within its reach, and go on from there in a line."""
        near, low, high = self._within_reach(first)
        second = second - self.rho * (first - near)
        inside = np.clip(second, low, high)
        return self._asked(self.bicop.hfunc1, near, inside) + (second - inside) / self._spread

    def from_conditional(self, first: Array, conditional: Array) -> Array:
        """Invert `to_conditional`."""
        near, low, high = self._within_reach(first)
        least, most = (self._asked(self.bicop.hfunc1, near, end) for end in (low, high))
        inside = np.clip(conditional, least, most)
        second = np.clip(self._asked(self.bicop.hinv1, near, inside), low, high)
        # The library's inverse has about ten decimals, which are few digits of a far tail.
        for step in (1e-3, 1e-4):
            other = second - np.copysign(step, second)
            at, beside = (self._asked(self.bicop.hfunc1, near, one) for one in (second, other))
            rises = np.where(beside == at, np.inf, beside - at)
            change = (inside - at) * (other - second) / rises
            second = np.clip(second + change, low, high)
        return second + (conditional - inside) * self._spread + self.rho * (first - near)

    def swapped(self) -> "LibraryPair":
        """Return the library's own flipped copula."""
        return LibraryPair(self.bicop.flip(), self.rho, self.reach)

    @property
    def _inverts(self) -> bool:
        first, conditional = (
            np.reshape(np.meshgrid(*[np.linspace(-1, 1, 21)] * 2), (2, -1)) * self.reach
        )
        again = self.to_conditional(first, self.from_conditional(first, conditional))
        return bool(np.abs(again - conditional).max() < _TOLERANCE)

    @property
    def _spread(self) -> float:
        return math.sqrt(1 - self.rho**2)

    def _within_reach(self, first: Array) -> tuple[Array, Array, Array]:
        """Return the first score within the reach, and the range of the second that is so too."""
        near = np.clip(first, -self.reach, self.reach)
        ends = (np.full(len(near), end) for end in (-self.reach, self.reach))
        low, high = (self._asked(self.bicop.hinv1, near, end) for end in ends)
        return near, low.clip(-self.reach), high.clip(max=self.reach)

    @staticmethod
    def _asked(function: Any, first: Array, second: Array) -> Array:
        if not len(first):
            return first
        probabilities = function(np.asfortranarray(special.ndtr([first, second]).T))
        return special.ndtri(probabilities).clip(-8, 8)


def _check_rotation(kind: str, tau: float, rotation: Any) -> None:
    if isinstance(rotation, bool) or rotation not in list(_SIGNS):
        raise ValueError(f"rotation={rotation!r:.80} is not valid: pass 0, 90, 180 or 270.")
    is_reversed = rotation in (90, 270)
    if is_reversed and kind not in _ONE_SIDED:
        raise ValueError(
            f"rotation={rotation!r} means nothing to a {kind} copula: leave it out, and give tau "
            "its sign."
        )
    if kind in _ONE_SIDED and tau and is_reversed != (tau < 0):
        raise ValueError(
            f"tau={tau!r} contradicts rotation={rotation!r} for a {kind} copula: pass rotation=0 "
            "or 180 with a positive tau, and 90 or 270 with a negative one."
        )
