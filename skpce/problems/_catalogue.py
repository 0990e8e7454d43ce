"""The problems by name, with their inputs, true values and sources."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from scipy import stats

from skpce._utils import check_choice
from skpce.distributions import JointDistribution, marginal
from skpce.problems import _functions
from skpce.problems._hard import hard_problems
from skpce.problems._papers import paper_problems
from skpce.problems._problem import Problem
from skpce.problems.engineering import engineering_problems

_RATHI = "Rathi, Sharma and Chakraborty, Example {}"
_TNO = "TNO black-box reliability challenge"
_WAARTS = "after Waarts (2000)"
_ECHARD = "Echard, Gayton, Lemaire and Relun (2013)"
_RACKWITZ = "Rackwitz (2001)"
_LEE = "after Lee and Kwak (2006)"


def list_problems(group: str = "suite") -> list[str]:
    """Return the names of the problems.

    Parameters
    ----------
    group : {"suite", "papers", "hard", "engineering", "all"}, default="suite"
        "suite" is the 17 closed-form problems of the benchmarks. "papers" is the further examples
        of the papers behind this library, most of them numerical models. "hard" is eight with many
        modes, instants or inputs. "engineering" is nine formulas of practice, with caps, regimes
        and flat regions; their laws and sizes are ours. "all" is every one.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from skpce.problems import list_problems
    >>> len(list_problems()), list_problems(group="papers")[0]
    (17, 'footing')
    """
    groups = {
        "suite": [_suite],
        "papers": [_papers],
        "hard": [_hard],
        "engineering": [_engineering],
    }
    groups["all"] = [_suite, _papers, _hard, _engineering]
    return [name for part in groups[check_choice("group", group, groups)] for name in part()]


def get_problem(name: str) -> Problem:
    """Return a problem by name.

    Parameters
    ----------
    name : str
        One of `list_problems(group="all")`.

    Returns
    -------
    Problem

    Notes
    -----
    Every limit state pickles, and none is a fitted stand-in. Those of the group "papers" give a
    point the same value in any batch.

    "gavin_yau_3" is 0.04 m less the peak displacement, over 2 s, of a hysteretic oscillator under
    one cycle of a sine force. "gavin_yau_4" is a weighted sum of the margins of storey drift,
    equipment acceleration and platform travel, over 4 s, in four floors on an isolator with stops.
    Both are in SI units, and are integrated by fourth-order Runge-Kutta steps that each point sets
    from its own stiffness and speed. Their true probabilities come from importance sampling on
    eight scrambled Sobol sequences, with 524,288 and 131,072 points in all.

    "corroded_beam_28" has a margin for every tenth of a year. It has failed by the years 0, 5, 10
    and 15 with the probabilities 2.29e-6 (to 3%), 2.48e-5, 6.31e-5 and 1.317e-4.

    Examples
    --------
    >>> from skpce.problems import get_problem
    >>> clutch = get_problem("clutch")
    >>> clutch.distribution.names, clutch.failure_probability
    (('hub', 'roller_1', 'roller_2', 'cage'), 0.00120448)
    """
    problems = _suite() | _papers() | _hard() | _engineering()
    return problems[check_choice("name", name, problems)]


@cache
def _papers() -> dict[str, Problem]:
    return {problem.name: problem for problem in paper_problems()}


@cache
def _hard() -> dict[str, Problem]:
    return {problem.name: problem for problem in hard_problems()}


@cache
def _engineering() -> dict[str, Problem]:
    return {problem.name: problem for problem in engineering_problems()}


@cache
def _suite() -> dict[str, Problem]:
    return {
        name: Problem(
            name=name,
            limit_state=getattr(_functions, name.lower()),
            distribution=JointDistribution(inputs),
            failure_probability=probability,
            description=description,
            source=source,
        )
        for name, probability, description, source, inputs in _entries()
    }


def _lognormal(mean: float, std: float) -> Any:
    return marginal("lognormal", mean=mean, std=std)


def _entries() -> Iterator[tuple[str, float, str, str, Any]]:
    normal = stats.norm
    standard = stats.norm()

    yield "franke", 2.44068e-2, "Humps and a crater", _RATHI.format(1), [normal(0.4, 0.1)] * 2

    half_range = 0.0793 * math.sqrt(11)
    clutch = {
        "hub": stats.beta(5, 5, loc=55.29 - half_range, scale=2 * half_range),
        "roller_1": normal(22.86, 0.0043),
        "roller_2": normal(22.86, 0.0043),
        "cage": marginal("rayleigh", mean=101.6, std=0.0793),
    }
    yield "clutch", 1.20448e-3, "Fortini's clutch assembly", _RATHI.format(2), clutch

    kink = [normal(-0.2, 1.2)] * 2 + [normal(2.5, 0.4)] + [normal(2.5, 1.4)] * 3
    kink += [normal(1, 1), normal(1.23, 0.35), normal(0.98, 0.023), normal(2, 1)]
    yield "kink", 3.9947e-4, "A ring-like region with a kink", _RATHI.format(3), kink

    rp8 = [_lognormal(120, 12)] * 4 + [_lognormal(50, 10), _lognormal(40, 8)]
    yield "RP8", 7.898e-4, "A linear margin of lognormals", _TNO, rp8

    rp14 = [stats.uniform(70, 10), normal(39, 0.1), marginal("gumbel", mean=1500, std=350)]
    rp14 += [normal(400, 0.1), normal(250_000, 35_000)]
    yield "RP14", 7.7285e-4, "A shaft in bending and torsion", _TNO, rp14

    yield "RP22", 4.2073e-3, "A convex parabola", _TNO, [standard] * 2
    yield "RP25", 4.1486e-5, "A parallel system with a corner", _TNO, [standard] * 2
    rp28 = [normal(78_064, 11_710), normal(0.0104, 0.00156)]
    yield "RP28", 1.4533e-7, "A hyperbola with two design points", _TNO, rp28
    yield "RP35", 3.4789e-3, "A series system with three modes", _TNO, [standard] * 2
    yield "RP53", 3.132e-2, "A wavy surface", _TNO, [normal(1.5, 1), normal(2.5, 1)]
    yield "RP54", 9.906e-4, "A sum of exponentials", _TNO, [stats.expon()] * 20
    yield "RP107", 2.8665e-7, "A distant plane", _TNO, [standard] * 10
    yield "RP111", 8.035e-7, "Four distant modes", _TNO, [standard] * 2
    yield "four_branch_7", 2.2228e-3, "A series system with four modes", _WAARTS, [standard] * 2

    oscillator = {
        "m": normal(1, 0.05),
        "c1": normal(1, 0.1),
        "c2": normal(0.1, 0.01),
        "r": normal(0.5, 0.05),
        "F": normal(1, 0.2),
        "t": normal(1, 0.2),
    }
    yield "oscillator", 2.86e-2, "An undamped oscillator under a pulse", _ECHARD, oscillator

    truss = {
        "E1": _lognormal(2.1e11, 2.1e10),
        "E2": _lognormal(2.1e11, 2.1e10),
        "A1": _lognormal(2e-3, 2e-4),
        "A2": _lognormal(1e-3, 1e-4),
    }
    truss |= {f"P{i}": marginal("gumbel", mean=5e4, std=7.5e3) for i in range(1, 7)}
    yield "truss", 1.518e-3, "The deflection of a 23-bar truss", _LEE, truss
    yield "lognormal_sum_40", 1.98e-3, "A sum of lognormals", _RACKWITZ, [_lognormal(1, 0.2)] * 40
