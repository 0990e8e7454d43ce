"""The runs of a reliability study, and all that is derived from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array
from skpce.learning import Batch, Runs
from skpce.rare_events import Mixture
from skpce.reliability._estimate import NEGLIGIBLE, SurrogateEstimate, estimate_of
from skpce.reliability._monotonicity import Monotonicity
from skpce.reliability._options import StudyOptions
from skpce.reliability._review import ReviewedFit
from skpce.reliability._settings import (
    MAX_MISFIT,
    MAX_MISFIT_IF_ROUGH,
    N_FINAL_POINTS,
    N_STEP_POINTS,
)
from skpce.reliability._surface import ResponseSurface
from skpce.reliability._surrogate import Surrogate

# The surrogate is searched afresh for failure after every so many runs. More often would find a new
# mode sooner, and be slower.
_SEARCH_EVERY = 8
# A study that struggles has errors of both signs, which cancel only in a sample so much larger.
_LARGER_SAMPLE = 2
# A run is at the limit surface if the probability between the two is below this share of the whole.
_AT_SURFACE = 0.5
# In standard deviations. A run is far if it lies this much beyond the likely failures.
_PAST_LIKELY = 0.3
# The probability is known roughly once its relative error is below this. Probes are placed by it,
# so earlier ones would land wrongly.
ROUGH_ERROR = 0.3
# Runs that came with no forecast have their error doubled if there are this many for each input,
# plus two inputs. With fewer it grows further.
_UNTESTED_RUNS = 4.0
# The search for a first failure ends after this many runs, plus two for each input, that come no
# nearer to one. More would find smaller islands of failure, and waste runs on a safe model.
_PATIENCE = 16
# A margin is nearer to failure than another if it is below this share of it.
NEARER = 0.9


class RunErrors(NamedTuple):
    """How each run differed from a prediction that was made without it.

    Attributes
    ----------
    drops : ndarray
        How far it fell below that, over the margin at the origin.
    effects : ndarray
        The share of the probability that such an error moves; NaN for a run that was not at the
        likely part of the limit surface.
    probabilities, relative_errors : ndarray
        The estimate when the prediction was made, and its relative error.
    """

    drops: Array
    effects: Array
    probabilities: Array
    relative_errors: Array

    @classmethod
    def unknown(cls, n_runs: int) -> Self:
        """Return those of runs that had no forecast."""
        return cls(*np.full((len(cls._fields), n_runs), np.nan))

    @property
    def are_known(self) -> Array:
        """Whether each run had a prediction."""
        return ~np.isnan(self.relative_errors)


@dataclass(frozen=True, eq=False)
class State:
    """What a study knows. Nothing changes it: `update` returns the next one.

    Failure is the rare event here, with a margin of at most 0; see `Surrogate`.

    Attributes
    ----------
    options : StudyOptions
        What the user has asked.
    fit : ReviewedFit
        The runs so far, of which some have a value, and their surrogate.
    estimate : SurrogateEstimate
        Its probability.
    forecasts : RunErrors
        The errors of the runs before they were learned; NaN for those that came all at once.
    is_resampled : bool
        Whether the estimate is from a large sample, as it is once no move applies on a small one.
    """

    options: StudyOptions
    fit: ReviewedFit
    estimate: SurrogateEstimate
    forecasts: RunErrors
    is_resampled: bool = False

    @classmethod
    def of(cls, options: StudyOptions, runs: Runs) -> Self:
        """Return the state of runs that arrive all at once."""
        rng = options.rng(len(runs), "estimate")
        fit = ReviewedFit.of(options, runs)
        return cls.estimated(options, fit, RunErrors.unknown(len(runs)), rng, N_STEP_POINTS)

    @classmethod
    def estimated(
        cls,
        options: StudyOptions,
        fit: ReviewedFit,
        forecasts: RunErrors,
        rng: np.random.Generator,
        n_points: int,
        mixture: Mixture | None = None,
        search: bool = True,
    ) -> Self:
        """Return the state of a fit. The last arguments are as for `estimate_of`."""
        surrogate, estimate = estimate_of(fit.surrogate, options, rng, n_points, mixture, search)
        return cls(options, replace(fit, surrogate=surrogate), estimate, forecasts)

    @property
    def runs(self) -> Runs:
        """The runs, with a stand-in for each bad one."""
        return self.fit.runs

    @property
    def surrogate(self) -> Surrogate:
        """The fit to those."""
        return self.fit.surrogate

    def forecast(self, new: Runs) -> RunErrors:
        """Return the errors of the surrogate at runs that it has not seen."""
        if not len(new):
            return RunErrors.unknown(0)
        predicted = self.surrogate.mean(new.U)
        return self._errors(new.U, predicted, self.latent_margins(new), placed_by=predicted)

    def update(self, new: Runs, forecasts: RunErrors | None = None) -> "State":
        """Return the state once further runs have been forecast, by `forecast`, and learned."""
        forecasts = self.forecast(new) if forecasts is None else forecasts
        # A run of unknown purpose counts as aimed at the limit surface if it lies there.
        is_aimed = np.isin(new.purposes, ("learn", "test"))
        is_aimed |= (new.purposes == "given") & np.isfinite(forecasts.effects)
        is_aimed = np.pad(is_aimed, (len(self.runs), 0))
        fit = self.fit.update(self.options, new, is_aimed)
        all_forecasts = np.hstack([self.forecasts, forecasts])
        # The forecast of a bad run says nothing of its stand-in.
        all_forecasts[:, fit.replaced] = np.nan
        n_runs = fit.made.n_of_both
        return State.estimated(
            self.options,
            fit,
            RunErrors(*all_forecasts),
            self.options.rng(n_runs, "estimate"),
            N_STEP_POINTS * (_LARGER_SAMPLE if self.is_struggling else 1),
            self.estimate.mixture if fit.surrogate.flipped == self.surrogate.flipped else None,
            search=n_runs % _SEARCH_EVERY < new.n_of_both
            or bool({"follow", "twin"} & {*new.purposes}),
        )

    def reframed(self, options: StudyOptions) -> "State":
        """Return the state in the frame of another belief. Forecasts were of the earlier one."""
        fit = self.fit.reframed(options)
        rng = options.rng(len(fit.made), "estimate")
        return State.estimated(options, fit, RunErrors.unknown(len(fit.made)), rng, N_STEP_POINTS)

    def resampled(self) -> "State":
        """Return the state with an estimate fit to report, from a new search and a large sample."""
        if self.is_resampled:
            return self
        rng = self.rng("resample")
        state = State.estimated(
            self.options, self.fit, self.forecasts, rng, N_FINAL_POINTS, self.estimate.mixture
        )
        return replace(state, is_resampled=True)

    def empty_batch(self, size: int, pending: Array | None = None) -> Batch:
        """Return a batch to fill with the next runs, besides the `pending` ones."""
        batch = Batch.empty(self.options.joint, self.fit.made, size, pending)
        return replace(batch, seeks_breakdown=self.surrogate.breakdown is not None)

    def rng(self, name: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the number of runs and a name."""
        return self.options.rng(len(self.runs), name)

    @property
    def n_inputs(self) -> int:
        """The dimension of standard-normal space."""
        return self.options.n_inputs

    # The runs.

    @cached_property
    def margins(self) -> Array:
        """For each run, a value in the model's units that is at most 0 if it failed.

        A run without a value has an infinite one if it counts as a failure, and otherwise NaN.
        """
        filler = -np.inf if self.options.counts_failures else np.nan
        values = self.surrogate.joined(self.runs.Y)
        return self.surrogate.margin(np.where(self.runs.has_value[:, None], values, filler))

    def latent_margins(self, runs: Runs) -> Array:
        """Return the margins of any runs in the surrogate's units; NaN where they have no value."""
        margins = np.full(len(runs), np.nan)
        if runs.has_value.any():
            margins[runs.has_value] = self.surrogate.latent(runs.valued)
        return margins

    @property
    def has_failed(self) -> bool:
        """Whether any run has failed."""
        return bool((self.margins <= 0).any())

    def has_mode(self, probability: float) -> bool:
        """Tell whether a run has failed, and failure is at least so likely."""
        return self.has_failed and self.estimate.probability >= probability

    def are_far(self, U: Array) -> Array:
        """Tell which points lie beyond the likely failures."""
        return np.linalg.norm(U, axis=1) > self.estimate.likely_radius + _PAST_LIKELY

    @property
    def is_struggling(self) -> bool:
        """Whether there are many more runs than a smooth model needs to be located."""
        return len(self.runs) + self.runs.n_coarse_learning >= self.options.n_runs_to_struggle

    @cached_property
    def is_stalled(self) -> bool:
        """Whether failure is neither seen nor located, and the latest runs came no nearer to it."""
        n_latest = _PATIENCE + 2 * self.n_inputs
        if self.has_failed or self.runs.has_value[:-n_latest].sum() <= self.n_inputs:
            return False
        if self.estimate.probability and self.estimate.relative_error < ROUGH_ERROR:
            return False
        sizes = np.abs(self.surrogate.joined(self.runs.Y)[:, self.surrogate.output_system.members])
        earlier = np.nanmin(sizes[:-n_latest], axis=0)
        return bool((np.nanmin(sizes, axis=0) >= NEARER * earlier).all())

    # How good the surrogate is.

    def relative_error(self, *, only_below: bool = False) -> float:
        """Return the surrogate's error over the probability, on both sides or `only_below` it."""
        probability = self.estimate.probability
        error = self.estimate.below / probability if only_below else self.estimate.relative_error
        lower, upper = self.bounds
        most = max(probability - lower, upper - probability) / (probability or NEGLIGIBLE)
        return min(self.loo_inflation * error, most)

    @property
    def loo_inflation(self) -> float:
        """A factor on the surrogate's error while no run aimed at the surface has been forecast.

        Leave-one-out errors flatter a fit whose parameters were tuned on the same few runs.
        """
        if any(component.earlier for component in self.surrogate.components):
            return 1.0
        return 1 + (_UNTESTED_RUNS * (self.n_inputs + 2) / self.runs.has_value.sum()) ** 2

    def misfit(self, rows: Array | slice = slice(None)) -> float:
        """Return the worst output's misfit at some of the runs that have a value."""
        return max(output.misfit(self.n_inputs, rows) for output in self.surrogate.members)

    @cached_property
    def is_predictive(self) -> bool:
        """Whether the surrogate predicts the runs when it is not given them."""
        return self.misfit() <= (MAX_MISFIT_IF_ROUGH if self.is_struggling else MAX_MISFIT)

    @cached_property
    def left_out_margins(self) -> tuple[Array, Array]:
        """The latent margin of each run, and what the others predict; NaN without a value."""
        outputs = self.surrogate.outputs
        values = np.column_stack([output.fit.values for output in outputs])
        errors = np.column_stack([output.left_out.errors for output in outputs])
        found, predicted = np.full((2, len(self.runs)), np.nan)
        found[self.runs.has_value] = self.surrogate.latent_margin(values)
        predicted[self.runs.has_value] = self.surrogate.latent_margin(values - errors)
        return found, predicted

    @cached_property
    def errors(self) -> RunErrors:
        """The `forecasts`, with leave-one-out errors for the runs that had none."""
        found, predicted = self.left_out_margins
        left_out = self._errors(self.runs.U, predicted, found, placed_by=found)
        return RunErrors(*np.where(self.forecasts.are_known, self.forecasts, left_out))

    @cached_property
    def origin_margin(self) -> float:
        """The size of the predicted margin at the origin, as a yardstick for errors."""
        return abs(float(self.surrogate.mean(np.zeros((1, self.n_inputs)))[0])) + 1e-300

    def surrogate_without(self, is_held_out: Array) -> Surrogate:
        """Return a second opinion: a fit that has not seen some of the runs that have a value."""
        key = is_held_out.tobytes()
        if key not in self._second_opinions:
            own = self.surrogate
            rest = Surrogate.of(self.options, self.runs.valued[~is_held_out], own.are_noisy)
            self._second_opinions[key] = replace(
                rest, flipped=own.flipped, level_in_scatters=own.level_in_scatters
            )
        return self._second_opinions[key]

    # What the surrogate says.

    @cached_property
    def modes(self) -> Array:
        """The centre of each failure mode. Parts are of one mode if it fails midway between."""
        centres, masses = self.estimate.parts
        if not len(centres):
            return centres
        midpoints = (centres[:, None] + centres).reshape(-1, self.n_inputs) / 2
        are_joined = self.surrogate.mean(midpoints).reshape(len(centres), -1) <= 0
        modes = []
        is_left = np.ones(len(centres), dtype=bool)
        for part in np.argsort(are_joined @ -masses, kind="stable"):
            if is_left[part]:
                mine = is_left & (are_joined[part] | (np.arange(len(centres)) == part))
                modes.append(np.average(centres[mine], axis=0, weights=masses[mine]))
                is_left &= ~mine
        return np.array(modes)

    @cached_property
    def surface(self) -> ResponseSurface:
        """The surrogate that the user is to get."""
        return ResponseSurface(self.options, self.runs, self.surrogate)

    # What the user has stated of the inputs.

    @cached_property
    def contradicted(self) -> list[int]:
        """The inputs that the runs show not to be monotonic in the stated way."""
        if self.options.monotonic is None:
            return []
        stated = Monotonicity(-self.options.monotonic, self.options.joint.dependence)
        return stated.contradicted(self.surrogate, self.runs).tolist()

    @cached_property
    def monotonicity(self) -> Monotonicity | None:
        """The side of each input on which the rare event lies, if stated and not contradicted."""
        if self.options.monotonic is None or self.contradicted:
            return None
        harm = self.options.monotonic if self.surrogate.flipped else -self.options.monotonic
        return Monotonicity(harm, self.options.joint.dependence)

    def is_called_harmless(self, U: Array) -> bool:
        """Tell whether some point lies far out on a side that the user has called harmless."""
        return self.monotonicity is not None and not np.allclose(self.monotonicity.held_back(U), U)

    # Inputs that are all discrete have a list of outcomes, and a run settles one of them for good.

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """What the probability must lie between. Only runs of listed outcomes can say."""
        if self.options.steps.outcomes is None:
            return -np.inf, np.inf
        masses = self.options.steps.outcomes[1]
        margins = np.append(self.margins, np.nan)[self._run_of_outcomes]
        return float(masses[margins <= 0].sum()), float(masses[~(margins > 0)].sum())

    @cached_property
    def unrun_outcomes(self) -> tuple[Array, Array]:
        """The listed outcomes that have no run, the likeliest first, and their probabilities."""
        if self.options.steps.outcomes is None:
            return self.runs.U[:0], np.empty(0)
        points, masses = self.options.steps.outcomes
        rows = np.flatnonzero(self._run_of_outcomes == len(self.runs))
        rows = rows[np.argsort(-masses[rows], kind="stable")]
        return points[rows], masses[rows]

    @cached_property
    def _run_of_outcomes(self) -> Array:
        """The row of each listed outcome's run, or the number of runs if it has none."""
        assert self.options.steps.outcomes is not None
        points = self.options.steps.outcomes[0]
        return KDTree(self.runs.U).query(points, distance_upper_bound=1e-9)[1]

    @cached_property
    def _second_opinions(self) -> dict[bytes, Surrogate]:
        return {}

    def _errors(self, U: Array, predicted: Array, found: Array, placed_by: Array) -> RunErrors:
        """Return the errors of runs. The margins `placed_by` tell which were at the surface."""
        estimate = self.estimate
        at_surface = (estimate.effect_of(placed_by) <= _AT_SURFACE) & ~np.isnan(found)
        at_surface &= ~self.are_far(U)
        return RunErrors(
            drops=(predicted - found) / self.origin_margin,
            effects=np.where(at_surface, estimate.effect_of(predicted - found), np.nan),
            probabilities=np.full(len(U), float(estimate.probability)),
            relative_errors=np.full(len(U), self.relative_error()),
        )
