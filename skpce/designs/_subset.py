"""Subset simulation, whose runs then serve as a design."""

import math
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import Array, RandomState, check_choice, check_integer, check_real, warn
from skpce.designs._base import check_grid_size
from skpce.distributions import JointDistribution, Steps, as_joint, basic_names
from skpce.evaluation import Ledger, generator_for
from skpce.rare_events import PROPOSALS, Santoso, subset_simulation

_LEAST_PROBABILITY = 1e-12
# A rare step matters from this share of the probability, and needs so many runs past it.
_NOTABLE_SHARE = 0.1
_LEAST_RUNS_PAST_STEP = 20


class SubsetSimulationDesign(BaseEstimator):
    """Runs that lead from the bulk of the inputs into the failure region, level by level.

    Choose it for a model that can be run some thousands of times. It gives a probability of its
    own, and a chaos fitted to its runs holds from the mean to the tail (Ahmed and Soubra).

    Parameters
    ----------
    n_per_level : int, default=1000
        Points in each level. The first level is a plain sample; each other costs about
        ``(1 - p0) * n_per_level`` runs. All levels together have at most a million points.
    p0 : float, default=0.1
        The share of a level that seeds the next, at most 0.5.
    proposal : {"adaptive", "componentwise", "santoso"}, default="adaptive"
        How chains move. "adaptive" is conditional sampling (Papaioannou et al., 2015), and varies
        least. "componentwise" is Au and Beck's. "santoso" redraws the whole vector until it is
        accepted: it is biased, takes at most 100 inputs, and is there to reproduce the paper.
    max_levels : int or None, default=None
        The most levels after the first. By default, enough for a probability of 1e-12.
    random_state : int, Generator, RandomState or None, default=None
        Source of randomness.

    Attributes
    ----------
    failure_probability_ : float
        The estimate; 0, with a warning, if no run failed.
    relative_std_ : float
        Its coefficient of variation, allowing for the correlation along chains and between levels.
        It is at most 1 by construction, and too small from about 0.5; infinite if no run failed.
    thresholds_ : ndarray
        The falling values of g that bound the levels. The last is 0.
    n_calls_ : int
        The rows that the model was given.

    Notes
    -----
    The chains follow the slope of g, so they can pass by a rare value of a discrete input. The
    design warns if such a value could matter.

    References
    ----------
    A. Ahmed and A.-H. Soubra, "Extension of subset simulation approach for uncertainty propagation
    and global sensitivity analysis", Georisk 6 (3), 162-176, 2012.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import SubsetSimulationDesign
    >>> design = SubsetSimulationDesign(random_state=0)
    >>> X, y = design.run(lambda U: 3.5 - U[:, 0], [stats.norm(), stats.norm()])
    >>> print(round(len(X), -2), 1e-4 < design.failure_probability_ < 5e-4, len(design.thresholds_))
    3700 True 4
    """

    def __init__(
        self,
        n_per_level: int = 1000,
        *,
        p0: float = 0.1,
        proposal: str = "adaptive",
        max_levels: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_per_level = n_per_level
        self.p0 = p0
        self.proposal = proposal
        self.max_levels = max_levels
        self.random_state = random_state

    def run(self, limit_state: Any, distribution: Any) -> tuple[Array, Array]:
        """Run the simulation.

        Parameters
        ----------
        limit_state : callable, fitted regressor or LimitState
            The model g, with one output. Failure is g <= 0.
        distribution : JointDistribution, list or dict
            The law of the inputs.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            Every distinct point that got a value, rejected moves included, in physical units.
        y : ndarray of shape (n_points,)
            The model's values.
        """
        joint = as_joint(distribution)
        rng = generator_for(limit_state, self.random_state)
        n_points, max_levels = self._check_options(len(joint.names), joint.n_random)
        with Ledger(limit_state, len(joint.names), joint.given_names, law=joint) as ledger:

            def g(U: Array) -> Array:
                return ledger.run(joint.from_standard(U))

            first = rng.standard_normal((n_points, joint.n_random))
            proposal = PROPOSALS[self.proposal]
            result = subset_simulation(
                g, first, g(first), rng, p0=self.p0, max_levels=max_levels, proposal=proposal
            )
            self.failure_probability_ = result.probability
            self.relative_std_ = result.relative_std
            self.thresholds_ = np.append(result.thresholds, 0.0)
            self.n_calls_ = ledger.n_calls
            if not result.probability:
                warn(
                    f"No failure was found in {max_levels + 1} levels, down to a probability of "
                    f"{result.level_probability / n_points:.0e}; it is given as 0. Check that "
                    "g <= 0 means failure, or raise max_levels.",
                    ConvergenceWarning,
                )
            _warn_of_rare_steps(joint, ledger.X, result.probability)
        return ledger.X, ledger.y

    def _check_options(self, n_inputs: int, n_random: int) -> tuple[int, int]:
        p0 = check_real("p0", self.p0, above=0, at_most=0.5)
        n_points = check_integer("n_per_level", self.n_per_level, 2)
        if p0 * n_points < 1 - 1e-9:
            raise ValueError(
                f"n_per_level={n_points} with p0={p0:g} leaves no point to seed the next level: "
                f"raise n_per_level to at least {math.ceil(1 / p0)}, and better 100 times that."
            )
        check_choice("proposal", self.proposal, PROPOSALS)
        if self.proposal == "santoso" and n_random > Santoso.MAX_INPUTS:
            raise ValueError(
                f"proposal='santoso' hardly ever accepts a move of {n_random} inputs, past its "
                f"limit of {Santoso.MAX_INPUTS}: use proposal='adaptive'."
            )
        max_levels = math.ceil(math.log(_LEAST_PROBABILITY) / math.log(p0) - 1e-9) - 1
        if self.max_levels is not None:
            max_levels = check_integer("max_levels", self.max_levels, 0, also="None")
        what = f"n_per_level={n_points} with max_levels={max_levels}"
        check_grid_size(what, n_points * (max_levels + 1), n_inputs, "Lower one of them.")
        return n_points, max_levels


def _warn_of_rare_steps(joint: JointDistribution, X: Array, probability: float) -> None:
    """Warn of an event that matters and that the levels, which follow the slope of g, missed."""
    if not (strata := Steps(joint).strata):
        return
    counts = strata.hold(joint.to_standard(X)).sum(axis=0)
    for normal, chance, n_runs in zip(strata.normals, strata.probabilities, counts, strict=True):
        if chance > _NOTABLE_SHARE * probability and n_runs < _LEAST_RUNS_PAST_STEP:
            name = basic_names(joint)[np.abs(joint.dependence.to_scores(normal[None])).argmax()]
            warn(
                f"Only {n_runs} runs have the rare values of {name!r}, whose probability is "
                f"{chance:.1e}, so subset simulation may have missed their failures: use "
                "importance_sampling or SequentialReliabilityEstimator.",
                ConvergenceWarning,
            )
            return
