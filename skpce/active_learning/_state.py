"""The runs of a study, and all that is derived from them."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.active_learning._estimate import NEGLIGIBLE, SurrogateEstimate, estimate_of
from skpce.active_learning._monotonicity import Monotonicity
from skpce.active_learning._options import Options
from skpce.active_learning._runs import Runs
from skpce.active_learning._screening import Group
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._surface import ResponseSurface
from skpce.active_learning._surrogate import Surrogate

# A run is at the limit surface if the probability between the two is below this share of the
# whole, and if it lies at most this many standard deviations beyond the likely failures.
_AT_SURFACE, _PAST_LIKELY = 0.5, 0.3
_LEAST_TO_COMPARE = 3


class Errors(NamedTuple):
    """How each run differed from a prediction that was made without it.

    Attributes
    ----------
    drops : ndarray
        How far it fell below, over the margin at the origin.
    effects : ndarray
        The share of the probability that such an error moves; NaN for a run that was not at the
        likely part of the limit surface.
    doubts : ndarray
        The relative error of the estimate at that time.
    probabilities : ndarray
        That estimate.
    """

    drops: Array
    effects: Array
    doubts: Array
    probabilities: Array


@dataclass(frozen=True, eq=False)
class State:
    """What a move may read. Nothing changes it: `after` returns the next one.

    Failure is the rare event here, with a margin of at most 0; see `Surrogate`.

    Attributes
    ----------
    options : Options
        What the user has asked.
    runs : Runs
        The runs so far, of which some have a value.
    surrogate : Surrogate
        The fit to them.
    estimate : SurrogateEstimate
        Its probability.
    forecasts : Errors
        The errors of the runs before they were learned; NaN for those that came all at once.
    is_lenient : bool
        Whether these runs are judged as the stored ones of an earlier start.
    is_resampled : bool
        Whether the estimate is one to report, as it is once no move has applied on a small sample.
    is_relaxed : bool
        Whether they are judged only by which side of the target they put the probability on.
    """

    options: Options
    runs: Runs
    surrogate: Surrogate
    estimate: SurrogateEstimate
    forecasts: Errors
    is_lenient: bool = False
    is_resampled: bool = False
    is_relaxed: bool = False

    @classmethod
    def of(cls, options: Options, runs: Runs) -> "State":
        """Return the state of runs that arrive all at once."""
        surrogate, rng = Surrogate.of(options, runs), generator(options, len(runs), "estimate")
        estimate = estimate_of(surrogate, options, rng, SETTINGS.step_sample)
        unknown = Errors(*np.full((4, len(runs)), np.nan))
        return cls(options, runs, surrogate, estimate, unknown)

    def forecast(self, new: Runs) -> tuple[Errors, Array]:
        """Return the errors at further runs, and which of them were aimed at the limit surface."""
        predicted, found = self.surrogate.mean(new.U), np.full(len(new), np.nan)
        if new.has_value.any():
            found[new.has_value] = self.surrogate.latent(new.valued)
        errors = self._errors(new.U, predicted, found, predicted)
        is_aimed = np.isin(new.purposes, ("learn", "test"))
        return errors, is_aimed | ((new.purposes == "given") & np.isfinite(errors.effects))

    def after(self, new: Runs) -> "State":
        """Return the state once further runs have been forecast, and then learned."""
        options, runs, (forecasts, aimed) = self.options, self.runs + new, self.forecast(new)
        surrogate = self.surrogate.after(options, runs, np.pad(aimed, (len(self.runs), 0)))
        estimate = estimate_of(
            surrogate,
            options,
            generator(options, len(runs), "estimate"),
            SETTINGS.step_sample,
            self.estimate.mixture if surrogate.flipped == self.surrogate.flipped else None,
            search=len(runs) % SETTINGS.search_every < len(new) or "follow" in new.purposes,
        )
        forecasts = Errors(*np.hstack([self.forecasts, forecasts]))
        return State(options, runs, surrogate, estimate, forecasts)

    def resampled(self) -> "State":
        """Return the state with an estimate fit to report, from a new search and a large sample."""
        if self.is_resampled:
            return self
        rng, n_points = self.rng("resample"), SETTINGS.final_sample
        estimate = estimate_of(self.surrogate, self.options, rng, n_points, self.estimate.mixture)
        return replace(self, estimate=estimate, is_resampled=True)

    def lenient(self) -> "State":
        """Return the state by which to judge the stored runs of an earlier start."""
        return replace(self, is_lenient=True)

    def rng(self, name: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the number of runs and a name."""
        return generator(self.options, len(self.runs), name)

    @property
    def n_inputs(self) -> int:
        """The dimension of standard-normal space."""
        return self.options.n_inputs

    @property
    def room(self) -> float:
        """How far the probability may rise before it meets the target; negative if it is above.

        It is 0 unless the state is relaxed, and the target is well outside the tolerance, and
        the runs give no reason to withhold an early pass.
        """
        if not self.is_relaxed or (target := self.options.target) is None:
            return 0.0
        probability = self.estimate.probability
        room = (1 - target if self.surrogate.flipped else target) - probability
        if room > 0 and not self._may_pass_early(room + probability):
            return 0.0
        return room * (SETTINGS.room_for_error * abs(room) > self.options.tol * probability)

    @property
    def tol(self) -> float:
        """The relative accuracy by which the runs are judged."""
        share = SETTINGS.room_for_error * abs(self.room) / (self.estimate.probability or NEGLIGIBLE)
        return max(self.options.tol, share) * (SETTINGS.slack if self.is_lenient else 1.0)

    @property
    def settles_for_less(self) -> bool:
        """Whether the study aims only at the widest interval that counts as converged."""
        return self.options.has_many_inputs or (self.options.errors_scatter and self.is_struggling)

    @property
    def aim(self) -> float:
        """The relative error at which learning ends."""
        if self.settles_for_less and not self.room:
            return SETTINGS.widest_aim * self.options.tol
        return SETTINGS.aim * self.tol

    @property
    def relative_error(self) -> float:
        """The surrogate's error, over the probability."""
        probability, (lower, upper) = self.estimate.probability, self.bounds
        most = max(probability - lower, upper - probability) / (probability or NEGLIGIBLE)
        error = self.estimate.relative_error
        if self.room < 0:
            # Further failures cannot bring it back under the target.
            error = self.estimate.below / probability
        return min(self.wariness * error, most)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """What the probability must lie between. Only runs of discrete inputs alone can say."""
        if self.options.steps.outcomes is None:
            return -np.inf, np.inf
        masses, margins = self.options.steps.outcomes[1], np.append(self.margins, np.nan)
        margins = margins[self._run_of_outcomes]
        return float(masses[margins <= 0].sum()), float(masses[~(margins > 0)].sum())

    @cached_property
    def unrun(self) -> tuple[Array, Array]:
        """The listed outcomes that have no run, the likeliest first, and their probabilities."""
        if self.options.steps.outcomes is None:
            return self.runs.U[:0], np.empty(0)
        points, masses = self.options.steps.outcomes
        rows = np.flatnonzero(self._run_of_outcomes == len(self.runs))
        rows = rows[np.argsort(-masses[rows], kind="stable")]
        return points[rows], masses[rows]

    @property
    def is_exhausted(self) -> bool:
        """Whether every outcome that matters has been run."""
        is_listed = self.options.steps.outcomes is not None
        return is_listed and self.unrun[1].sum() <= SETTINGS.left_out * self.smallest

    @property
    def is_accurate(self) -> bool:
        """Whether the surrogate's own error is within the tolerance."""
        allowed = self.aim if self.estimate.probability or self.room else 1.0
        return self.relative_error <= allowed

    def misfit(self, rows: Array | slice = slice(None)) -> float:
        """Return the worst output's `Process.misfit` at some of the runs that have a value."""
        outputs = (self.surrogate.outputs[i] for i in self.surrogate.output_system.members)
        return max(output.misfit(self.n_inputs, rows) for output in outputs)

    @cached_property
    def is_predictive(self) -> bool:
        """Whether the surrogate predicts the runs when it is not given them."""
        return self.misfit() <= SETTINGS.most_misfit[self.is_struggling]

    @property
    def is_located(self) -> bool:
        """Whether the probability is known well enough to tell which other regions would matter."""
        return (
            self.is_accurate
            or self.is_stalled
            or self.estimate.relative_error < SETTINGS.explore_below
            or self.is_struggling
        )

    @property
    def is_struggling(self) -> bool:
        """Whether there are many more runs than a smooth model needs to be located."""
        return len(self.runs) >= SETTINGS.runs_to_struggle(self.n_inputs)

    @cached_property
    def is_stalled(self) -> bool:
        """Whether failure is neither seen nor located, and the latest runs came no nearer to it."""
        n_latest = SETTINGS.patience + 2 * self.n_inputs
        if self.has_failed or self.runs.has_value[:-n_latest].sum() <= self.n_inputs:
            return False
        if self.estimate.probability and self.estimate.relative_error < SETTINGS.explore_below:
            return False
        sizes = np.abs(self.surrogate.joined(self.runs.Y)[:, self.surrogate.output_system.members])
        return bool((np.nanmin(sizes, axis=0) >= 0.9 * np.nanmin(sizes[:-n_latest], axis=0)).all())

    @property
    def wariness(self) -> float:
        """A factor on the surrogate's error while no run aimed at the surface has been forecast.

        Leave-one-out errors flatter a fit whose parameters were tuned on the same few runs.
        """
        if any(component.earlier for component in self.surrogate.components):
            return 1.0
        return 1 + (SETTINGS.untested_runs * (self.n_inputs + 2) / self.runs.has_value.sum()) ** 2

    @property
    def smallest(self) -> float:
        """The probability of the smallest region that matters."""
        probability = 0.0 if self.is_stalled else self.estimate.probability
        if self.room > 0:
            # A pass looks for failure as closely as a whole study would at the target itself.
            return self._matters_from * (probability + self.room)
        usual = min(self.tol, 0.1) * probability or NEGLIGIBLE
        # Above a target, only a region that could undo the verdict matters.
        return max(usual, SETTINGS.least_span * abs(self.room))

    @cached_property
    def modes(self) -> Array:
        """The centre of each failure mode. Parts are of one mode if it fails midway between."""
        centres, masses = self.estimate.parts
        if not len(centres):
            return centres
        midpoints = (centres[:, None] + centres).reshape(-1, self.n_inputs) / 2
        are_joined = self.surrogate.mean(midpoints).reshape(len(centres), -1) <= 0
        modes, is_left = [], np.ones(len(centres), dtype=bool)
        for part in np.argsort(are_joined @ -masses, kind="stable"):
            if is_left[part]:
                mine = is_left & (are_joined[part] | (np.arange(len(centres)) == part))
                modes.append(np.average(centres[mine], axis=0, weights=masses[mine]))
                is_left &= ~mine
        return np.array(modes)

    @cached_property
    def margins(self) -> Array:
        """For each run, a value in the model's units that is at most 0 if it failed.

        A run without a value has an infinite one if it counts as a failure, and otherwise NaN.
        """
        filler = -np.inf if self.options.counts_failures else np.nan
        values = self.surrogate.joined(self.runs.Y)
        return self.surrogate.margin(np.where(self.runs.has_value[:, None], values, filler))

    @property
    def has_failed(self) -> bool:
        """Whether any run has failed."""
        return bool((self.margins <= 0).any())

    @cached_property
    def origin_margin(self) -> float:
        """The size of the predicted margin at the origin, as a yardstick for errors."""
        return abs(float(self.surrogate.mean(np.zeros((1, self.n_inputs)))[0])) + 1e-300

    @cached_property
    def contradicted(self) -> list[int]:
        """The inputs that the runs show not to be monotonic in the stated way."""
        if self.options.monotonic is None:
            return []
        stated = Monotonicity.of(self.options.joint, -self.options.monotonic)
        return stated.contradicted(self.surrogate, self.runs).tolist()

    @cached_property
    def monotonicity(self) -> Monotonicity | None:
        """The side of each input on which the rare event lies, if stated and not contradicted."""
        if self.options.monotonic is None or self.contradicted:
            return None
        harm = self.options.monotonic if self.surrogate.flipped else -self.options.monotonic
        return Monotonicity.of(self.options.joint, harm)

    @property
    def is_far(self) -> Array:
        """Whether each run lies beyond the likely failures."""
        return self._are_far(self.runs.U)

    @cached_property
    def near_surrogate(self) -> Surrogate | None:
        """A second opinion from the runs that are not far; None if either kind is too few."""
        is_near = ~self.is_far[self.runs.has_value]
        if min(is_near.sum(), (~is_near).sum()) < _LEAST_TO_COMPARE:
            return None
        near = Surrogate.of(self.options, self.runs.valued[is_near])
        return replace(near, flipped=self.surrogate.flipped)

    @property
    def all_groups(self) -> list[Group]:
        """The fits of every output of a long series system, watched or not."""
        return self.surface.all_groups

    @cached_property
    def surface(self) -> ResponseSurface:
        """The surrogate that the user is to get."""
        return ResponseSurface(self.options, self.runs, self.surrogate)

    @cached_property
    def errors(self) -> Errors:
        """The `forecasts`, with leave-one-out errors for the runs that had none."""
        outputs, has_value = self.surrogate.outputs, self.runs.has_value
        values = np.column_stack([output.fit.values for output in outputs])
        errors = np.column_stack([output.left_out[0] for output in outputs])
        found, predicted = np.full((2, len(self.runs)), np.nan)
        found[has_value] = self.surrogate.margin(values)
        predicted[has_value] = self.surrogate.margin(values - errors)
        left_out = self._errors(self.runs.U, predicted, found, found)
        return Errors(*np.where(np.isnan(self.forecasts.doubts), left_out, self.forecasts))

    @cached_property
    def _run_of_outcomes(self) -> Array:
        """The row of each listed outcome's run, or the number of runs if it has none."""
        assert self.options.steps.outcomes is not None
        points = self.options.steps.outcomes[0]
        return KDTree(self.runs.U).query(points, distance_upper_bound=1e-9)[1]

    def _may_pass_early(self, target: float) -> bool:
        """Tell whether a pass may rest on tests of the reserve, without the whole of a study."""
        if np.sum(self.runs.purposes == "test") >= SETTINGS.most_target_tests:
            return False
        # A model that is hard to predict, with no known failure to show for it, may well hide one.
        has_mode = self.has_failed and self.estimate.probability >= self._matters_from * target
        return self.is_predictive or has_mode

    @property
    def _matters_from(self) -> float:
        """The share of a probability from which a mode matters."""
        return min(self.options.tol, 0.1)

    def _are_far(self, U: Array) -> Array:
        return np.linalg.norm(U, axis=1) > self.estimate.likely_radius + _PAST_LIKELY

    def _errors(self, U: Array, predicted: Array, found: Array, placed_by: Array) -> Errors:
        estimate = self.estimate
        at_surface = (estimate.effect_of(placed_by) <= _AT_SURFACE) & ~np.isnan(found)
        at_surface &= ~self._are_far(U)
        effects = np.where(at_surface, estimate.effect_of(predicted - found), np.nan)
        judged = self if self.options.target is None else replace(self, is_relaxed=True)
        then = np.outer([judged.relative_error, estimate.probability], np.ones(len(U)))
        return Errors((predicted - found) / self.origin_margin, effects, *then)


def generator(options: Options, n_runs: int, name: str) -> np.random.Generator:
    """Return the generator of one job at one step, so that no draw depends on another's."""
    return np.random.default_rng([options.seed, n_runs, zlib.crc32(name.encode())])
