"""The process of an output that has two regimes, with a jump between them.

Each regime has a smooth process of its own runs, called an *expert*. A third process, the *gate*,
learns from signs which regime holds where. It needs to be accurate only where the experts disagree
about failure.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special, stats

from skpce._utils import Array
from skpce.gp._contour import ContourProcess, LeaveOneOut, Observations
from skpce.gp._level import ProcessOptions

# The gate's values are multiplied by this, so that the blend of the experts is a thin layer.
GATE_STEEPNESS = 4.0
# A gate must lose less than this share of the log probability that a mere guess would.
_MOST_GATE_LOSS = 0.6


def blend(usual: Array, other: Array, gate: Array) -> Array:
    """Return the `usual` value where the gate is well above 0, and the `other` well below it.

    Between the two it is continuous, and it always has the sign of the expert that holds.
    """
    towards_usual = np.where(usual > other, gate, -gate)
    return np.clip(towards_usual, np.minimum(usual, other), np.maximum(usual, other))


class RegimeProcess:
    """A `RefittableProcess` of two experts and a gate.

    Parameters
    ----------
    options, runs, thorough
        As for `ContourProcess`.
    is_other : ndarray of bool
        The runs of the second regime.
    earlier : RegimeProcess, optional
        A fit to fewer runs, from whose parameters this one starts.

    Attributes
    ----------
    experts : list of ContourProcess
        That of the usual regime, and that of the other.
    gate : ContourProcess
        It is above 0 in the usual regime.
    """

    def __init__(
        self,
        options: ProcessOptions,
        runs: Observations,
        is_other: Array,
        earlier: "RegimeProcess | None" = None,
        *,
        thorough: bool = True,
    ) -> None:
        self.options = options
        self.runs = runs
        self.is_other = is_other
        tables = [runs.at(~is_other), runs.at(is_other), _regimes_of(runs, is_other)]
        starts: Sequence[ContourProcess | None] = earlier._parts if earlier else [None] * 3
        self._parts: list[ContourProcess] = [
            start
            if start
            and np.array_equal(start.runs.X, table.X)
            and np.array_equal(start.runs.y, table.y)
            and not thorough
            else ContourProcess(options, table, earlier=start, thorough=thorough)
            for table, start in zip(tables, starts, strict=True)
        ]
        *self.experts, self.gate = self._parts
        usual, other = self.experts
        # Each expert has latent units of its own. These factors bring them to the usual one's.
        in_usual_units = usual.warp.with_log_slopes(other.runs.y)[0]
        ratio = np.linalg.norm(in_usual_units) / np.linalg.norm(other.values) or 1.0
        self._factors = np.array([1.0, ratio, GATE_STEEPNESS])
        self.values = self._by_run(usual.values, ratio * other.values)
        self.is_sign = self._by_run(usual.is_sign, other.is_sign)
        self.n_fitted = usual.n_fitted + other.n_fitted
        self.noise = max(usual.noise, ratio**2 * other.noise)
        self.contradicts_data = usual.contradicts_data or other.contradicts_data

    @property
    def has_a_pattern(self) -> bool:
        """Whether the gate predicts the regime of left-out runs. Bad runs lie anywhere instead."""
        share = self.is_other.mean()
        by_chance = special.entr(share) + special.entr(1 - share)
        return bool(-self._of_gate.mean() < _MOST_GATE_LOSS * by_chance)

    @cached_property
    def _of_gate(self) -> Array:
        """The log probability of each run's regime, when it is left out."""
        return self.gate.log_densities(np.ones(len(self.is_other), dtype=bool))

    def are_other(self, runs: Observations) -> Array:
        """Tell which further runs are likelier to be of the second regime."""
        means, deviations = self.gate.predict(runs.U)
        usual, other = (expert.forecast_densities(runs) for expert in self.experts)
        # The gate has heavy tails too, so that a plain value can overrule it.
        for_usual, for_other = stats.t.logcdf([means / deviations, -means / deviations], 4)
        return np.asarray(other + for_other > usual + for_usual)

    def latent(self, X: Array, y: Array) -> Array:
        """Return the latent values of further runs."""
        assert self.options.joint is not None
        is_other = self.are_other(Observations(X, self.options.joint.to_standard(X), y))
        usual, other = (expert.latent(X, y) for expert in self.experts)
        return np.where(is_other, self._factors[1] * other, usual)

    def mean(self, U: Array) -> Array:
        """Return the means."""
        return blend(*(self._factors[:, None] * [part.mean(U) for part in self._parts]))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the means, and deviations that make their signs as sure as the deciding part's."""
        return self._deciding(U)[:2]

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        _, deviations, deciding, signs = self._deciding(U)
        covariance = np.zeros((len(U), len(U)))
        for position in np.unique(deciding):
            rows = np.flatnonzero(deciding == position)
            part = self._parts[position]
            scale = signs[rows] * deviations[rows] / part.predict(U[rows])[1]
            covariance[np.ix_(rows, rows)] = part.covariance(U[rows]) * np.outer(scale, scale)
        return covariance

    def standard_errors(self, runs: Observations) -> Array:
        """Return the errors at further runs of the part that was to decide, in its deviations."""
        is_other = self.are_other(runs)
        usual, other = (expert.standard_errors(runs) for expert in self.experts)
        of_gate = self.gate.standard_errors(_regimes_of(runs, is_other))
        return np.where(self._deciding(runs.U)[2] == 2, of_gate, np.where(is_other, other, usual))

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each run is predicted by the others of its regime."""
        usual, other = (expert.leave_one_out() for expert in self.experts)
        pairs = zip(usual, other, strict=True)
        return LeaveOneOut(*(self._by_run(a, self._factors[1] * b) for a, b in pairs))

    def log_densities(self, is_sign: Array) -> Array:
        """Return the log density of each run when it is left out: of its output, or of its sign."""
        usual, other = self.experts
        is_other = self.is_other
        own = self._by_run(
            usual.log_densities(is_sign[~is_other]), other.log_densities(is_sign[is_other])
        )
        of_gate = self._of_gate
        # A run's sign may come out right even where the gate is wrong.
        scores = self._by_run(
            *(np.divide(*a.predict(b.runs.U)) for a, b in [(other, usual), (usual, other)])
        )
        by_chance = stats.t.logcdf(np.sign(self.values) * scores, 4) + np.log(
            1e-12 - special.expm1(of_gate)
        )
        return np.logaddexp(own + of_gate, np.where(is_sign, by_chance, -np.inf))

    def feet(self, starts: Array) -> tuple[Array, Array]:
        """Return the `tangent_feet` of the usual regime's contour."""
        return self.experts[0].feet(starts)

    def _by_run(self, usual: Array, other: Array) -> Array:
        """Return one array for all the runs, from one for each regime."""
        joined = np.empty(len(self.is_other), dtype=usual.dtype)
        joined[~self.is_other] = usual
        joined[self.is_other] = other
        return joined

    def _deciding(self, U: Array) -> tuple[Array, Array, Array, Array]:
        """Return the means, their deviations, the part that decides each sign, and which way."""
        means, stds = np.array([part.predict(U) for part in self._parts]).transpose(1, 0, 2)
        mean = blend(*(self._factors[:, None] * means))
        scores = means / stds
        score = blend(*scores)
        deciding = np.where(score == scores[0], 0, np.where(score == scores[1], 1, 2))
        signs = np.where((deciding == 2) & (scores[0] < scores[1]), -1.0, 1.0)
        return mean, np.divide(mean, score, out=stds[0].copy(), where=score != 0), deciding, signs


def _regimes_of(runs: Observations, is_other: Array) -> Observations:
    """Return what the gate is fitted to: 1 in the usual regime, and -1 in the other."""
    return Observations(runs.X, runs.U, 1.0 - 2 * is_other)
