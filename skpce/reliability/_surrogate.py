"""The surrogate that chooses the runs: Gaussian processes of the outputs, joined into a system."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.gp import Observations, RefittableProcess
from skpce.learning import CalibratedProcess, Runs, Twins, fit_with_guide
from skpce.rare_events import MOSTLY_FAILING, safe_side
from skpce.reliability._options import StudyOptions
from skpce.reliability._settings import MAX_OWN_PROCESSES
from skpce.reliability._system import System, system_for
from skpce.reliability.series import SeriesProcess

# Where runs without a value count as failures, the outputs may already predict failure there. The
# breakdown gets a process of its own once they put one such run this many standard deviations on
# the safe side, or more than this many such runs on it at all.
_PLAINLY_SAFE = 3.0
_MAX_PREDICTED_SAFE = 4
# So many random points tell whether nearly everything fails.
_N_TO_ORIENT = 500
Prediction: TypeAlias = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A margin in latent units that is at most 0 in the rare event, with its standard deviation.

    The rare event is failure, unless nearly everything fails. The sign is then flipped here, by
    `oriented`, so the rest of the engine calls the rare event failure.

    Attributes
    ----------
    outputs : tuple of CalibratedProcess
        One for each output, or one for the least of a long series of them. The system's sign is
        as uncertain as that of the output which decides it.
    output_system : System
        How they combine.
    breakdown : CalibratedProcess or None
        Where the model gives no value, learned from signs, as one more component in series. It is
        there only if such runs count as failures, and the outputs do not predict that anyway.
    flipped : bool
        Whether the rare event is the safe region.
    level_in_scatters : float
        A noisy output counts as failed up to so many times its scatter above 0. That level makes
        its trend alone fail as often as trend and scatter do together.
    """

    outputs: tuple[CalibratedProcess, ...]
    output_system: System
    breakdown: CalibratedProcess | None = None
    flipped: bool = False
    level_in_scatters: float = 0.0

    @classmethod
    def of(cls, options: StudyOptions, runs: Runs, are_noisy: Sequence[bool] = ()) -> "Surrogate":
        """Return a first fit. Unless they `are_noisy`, the outputs are taken to be exact."""
        valued = runs.valued
        system = system_for(options.system, valued.Y.shape[1])
        is_long = system.is_series and valued.Y.shape[1] > MAX_OWN_PROCESSES
        tables = _tables_of(valued, is_long)
        outputs = tuple(
            CalibratedProcess.of(partial(_fit, options, is_noisy), table, is_noisy)
            for table, is_noisy in zip(tables, are_noisy or [False] * len(tables), strict=True)
        )
        surrogate = cls(outputs, System(((0,),)) if is_long else system)
        surrogate = replace(surrogate, breakdown=surrogate._breakdown_of(options, runs))
        return surrogate.facing_the_rare_event(options)

    def update(
        self,
        options: StudyOptions,
        runs: Runs,
        is_aimed: Array,
        owners: Array | None = None,
        n_coarse: int = 0,
    ) -> "Surrogate":
        """Return the fit to more runs. The mask marks the new ones aimed at the limit surface.

        `owners` has the component that each was aimed at, or -1; by default the one that governs.
        `n_coarse` new runs of a coarse model were aimed there too.
        """
        if owners is None:
            owners = np.full(len(runs), -1)
            owners[is_aimed] = self.governing(runs.U[is_aimed]) if is_aimed.any() else []
        valued = runs.valued
        n_aimed = int(is_aimed[runs.has_value].sum()) + n_coarse
        outputs = []
        for position, table in enumerate(_tables_of(valued, bool(self.series))):
            is_test = owners[runs.has_value] == position
            process = self.outputs[position]
            fitter = partial(_fit, options, process.is_noisy)
            outputs.append(process.update(fitter, table, is_test, n_aimed))
        surrogate = Surrogate(tuple(outputs), self.output_system)
        breakdown = surrogate._breakdown_of(
            options, runs, self.breakdown, owners == len(outputs), int(is_aimed.sum())
        )
        surrogate = replace(surrogate, breakdown=breakdown)
        surrogate = surrogate.facing_the_rare_event(options, self.flipped)
        return replace(surrogate, level_in_scatters=self.level_in_scatters)

    def reframed(self, options: StudyOptions, runs: Runs) -> "Surrogate":
        """Return the fit to the same runs, which now have other coordinates."""
        outputs = []
        tables = _tables_of(runs.valued, bool(self.series))
        for process, table in zip(self.outputs, tables, strict=True):
            fit = _fit(options, process.is_noisy, table, process.fit, thorough=True)
            outputs.append(replace(process, fit=fit, earlier=(fit,) * bool(process.earlier)))
        surrogate = Surrogate(tuple(outputs), self.output_system)
        surrogate = replace(surrogate, breakdown=surrogate._breakdown_of(options, runs))
        return surrogate.facing_the_rare_event(options, self.flipped)

    def alone(self, options: StudyOptions, output: int) -> "Surrogate":
        """Return the surrogate of one output."""
        return Surrogate((self.outputs[output],), System(((0,),))).facing_the_rare_event(options)

    def facing_the_rare_event(
        self, options: StudyOptions, was_flipped: bool = False
    ) -> "Surrogate":
        """Return the surrogate with its sign flipped where nearly everything fails."""
        normal = np.random.default_rng(options.seed).normal(size=(_N_TO_ORIENT, options.n_inputs))
        # The threshold favours the side already chosen, so that small changes do not flip it.
        threshold = MOSTLY_FAILING - 0.1 * was_flipped
        return replace(self, flipped=bool(np.mean(self.mean(normal) <= 0) > threshold))

    @property
    def series(self) -> SeriesProcess | None:
        """The fit of a long series system, if this is one."""
        fit = self.outputs[0].fit
        return fit if isinstance(fit, SeriesProcess) else None

    def columns(self, Y: Array) -> list[Array]:
        """Return what each of the `outputs` is fitted to."""
        return [Y] if self.series else list(Y.T)

    def joined(self, Y: Array) -> Array:
        """Return the values of runs with one column for each of the `outputs`."""
        return Y.min(axis=1, keepdims=True) if self.series else Y

    def feet(self, normal: Array) -> tuple[Array, Array]:
        """Return the feet of planes that touch the limit surfaces, and their probabilities."""
        fits: list[Any] = [process.fit for process in self.members]
        found = [fit.feet(normal) for fit in fits]
        feet, probabilities = map(np.concatenate, zip(*found, strict=True))
        return feet, probabilities

    @property
    def members(self) -> list[CalibratedProcess]:
        """The outputs that are in some cut set."""
        return [self.outputs[position] for position in self.output_system.members]

    @property
    def components(self) -> tuple[CalibratedProcess, ...]:
        """The outputs, and then any breakdown."""
        return (*self.outputs, self.breakdown) if self.breakdown else self.outputs

    @property
    def system(self) -> System:
        """How the components combine."""
        system = self.output_system
        return system.in_series_with(len(self.outputs)) if self.breakdown else system

    @property
    def noise(self) -> float:
        """The variance of a run about the process."""
        return max(component.fit.noise for component in self.components)

    @property
    def are_noisy(self) -> tuple[bool, ...]:
        """Whether each output is known to scatter from run to run."""
        return tuple(output.is_noisy for output in self.outputs)

    @cached_property
    def scatters(self) -> Array:
        """The standard deviation of each component's scatter."""
        return np.array([component.scatter for component in self.components])

    @cached_property
    def levels(self) -> Array:
        """The latent value at which each component counts as failed."""
        return self.level_in_scatters * self.scatters

    @property
    def bias(self) -> float:
        """How far the runs nearest to the surface lie above their prediction, in a long series.

        An output governs where it is extreme, which it is in few of the runs. So its error there
        can be of one sign, whatever the process says.
        """
        if not self.series:
            return 0.0
        sizes = np.abs(self.series.values)
        errors = self.outputs[0].left_out.errors
        return float(self.oriented(errors[sizes <= np.quantile(sizes, 0.3)]).mean())

    @property
    def contradicts_data(self) -> bool:
        """Whether a run that matters is plainly on the wrong side of a process."""
        return any(self.components[i].fit.contradicts_data for i in self.system.members)

    def oriented(self, margins: Array) -> Array:
        """Turn values that are at most 0 at failure into ones that are so in the rare event."""
        return safe_side(margins) if self.flipped else margins

    def margin(self, outputs: Array) -> Array:
        """Return the margin of rows that have a column for each output."""
        return self.oriented(self.output_system.margin(outputs))

    def latent(self, runs: Runs) -> Array:
        """Return the margin of further runs that have a value, in latent units."""
        pairs = zip(self.outputs, self.columns(runs.Y), strict=True)
        return self.latent_margin(np.column_stack([one.fit.latent(runs.X, y) for one, y in pairs]))

    def latent_margin(self, values: Array) -> Array:
        """Return the margin of rows that have a latent value for each output."""
        return self.margin(values - self.levels[: len(self.outputs)])

    def trends(self, U: Array) -> Array:
        """Return a column of means for each component."""
        return np.column_stack([component.fit.mean(U) for component in self.components])

    def mean(self, U: Array, shifts: Array | float = 0.0) -> Array:
        """Return the predicted margins, after adding a shift to each component."""
        return self.oriented(self.system.margin(self.trends(U) + (shifts - self.levels)))

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return the predicted margins and their standard deviations."""
        return self._predict(self.system, U)

    def cut_sets(self) -> list[Prediction]:
        """Return `predict` for parts of the rare event whose union is all of it."""
        if self.flipped:
            return [self.predict]
        return [partial(self._predict, System((cut,))) for cut in self.system.cut_sets]

    def governing(self, U: Array) -> Array:
        """Return the component that decides the system's sign at each point."""
        if len(self.components) == 1:
            return np.zeros(len(U), dtype=np.intp)
        scores = [np.divide(*self._predict_one(one, U)) for one in range(len(self.components))]
        return self.system.governing(np.column_stack(scores))

    @property
    def is_guided(self) -> bool:
        """Whether some output learns from a coarse model."""
        return any(output.is_guided for output in self.outputs)

    def wants_coarse_runs(self, U: Array, apart: float) -> Array:
        """Tell at which points one would remove much of the doubt, if it is so far from others."""
        wants = np.zeros(len(U), dtype=bool)
        governing = self.governing(U) if len(U) else np.empty(0)
        for position, output in enumerate(self.outputs):
            if output.is_guided and (is_own := governing == position).any():
                fit: Any = output.fit
                wants[is_own] = fit.wants_coarse_runs(U[is_own], apart)
        return wants

    def owners(self, U: Array) -> Array:
        """Return a number for the output that decides the sign, even in a long series."""
        return self.series.governing(U) if self.series else self.governing(U)

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        if len(self.components) == 1:
            return self.components[0].covariance(U)
        covariance = np.zeros((len(U), len(U)))
        governing = self.governing(U)
        std = self.predict(U)[1]
        for position in np.unique(governing):
            rows = np.flatnonzero(governing == position)
            component = self.components[position]
            scale = std[rows] / component.predict(U[rows])[1]
            covariance[np.ix_(rows, rows)] = component.covariance(U[rows]) * np.outer(scale, scale)
        return covariance

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the margins as they were before some of the latest runs aimed at the surface."""
        if not any(component.earlier for component in self.components):
            return []
        lags = zip(*(component.earlier_means(U) for component in self.components), strict=True)
        means = (np.column_stack(lag) - self.levels for lag in lags)
        return [self.oriented(self.system.margin(lag)) for lag in means]

    def _predict_one(self, component: int, U: Array) -> tuple[Array, Array]:
        mean, std = self.components[component].predict(U)
        return mean - self.levels[component], std

    def _predict(self, system: System, U: Array) -> tuple[Array, Array]:
        members = system.members
        if len(members) == 1:
            mean, std = self._predict_one(members[0], U)
            return self.oriented(mean), std
        means, stds = np.ones((2, len(U), len(self.components)))
        for member in members:
            means[:, member], stds[:, member] = self._predict_one(member, U)
        mean = system.margin(means)
        score = system.margin(means / stds)
        # The deviation that gives the mean the deciding component's chance of a wrong sign.
        std = np.divide(mean, score, out=stds[:, members].min(axis=1), where=score != 0)
        return self.oriented(mean), std

    def _breakdown_of(
        self,
        options: StudyOptions,
        runs: Runs,
        earlier: CalibratedProcess | None = None,
        is_test: Array | None = None,
        n_aimed: int = 0,
    ) -> CalibratedProcess | None:
        """Return the breakdown's process if the outputs need one, as an update of any `earlier`."""
        if not options.counts_failures or runs.has_value.all():
            return None
        # A noisy output shows only the runs that were lucky, so its trend is too high near failure.
        is_noisy = any(self.are_noisy) or Twins.of_signs(runs.U, runs.has_value).show_flicker
        scores = np.divide(*self.predict(runs.valueless.U))
        is_unforeseen = (scores > _PLAINLY_SAFE).any() or (scores > 0).sum() > _MAX_PREDICTED_SAFE
        if not (is_noisy or is_unforeseen):
            return None
        fitter = partial(_fit, options, is_noisy)
        if earlier is None or is_test is None or earlier.is_noisy != is_noisy:
            return CalibratedProcess.of(fitter, breakdown_signs(runs), is_noisy)
        return earlier.update(fitter, breakdown_signs(runs), is_test, n_aimed)


def breakdown_signs(runs: Runs) -> Observations:
    """Return the runs with 1 where the model gave a value, and -1 where it did not."""
    return runs.with_outputs(2.0 * runs.has_value - 1)


def _tables_of(valued: Runs, is_long_series: bool) -> list[Observations]:
    """Return what each process is fitted to."""
    if is_long_series:
        return [valued.with_outputs(valued.Y)]
    return [valued.observations(output) for output in range(valued.Y.shape[1])]


def _fit(
    options: StudyOptions, is_noisy: bool, runs: Observations, earlier: Any, thorough: bool
) -> RefittableProcess:
    """Fit the least of many outputs, or one output in the way that suits it."""
    process = replace(options.process, is_noisy=is_noisy)
    if runs.y.ndim > 1:
        return SeriesProcess(process, runs, earlier, thorough)
    return fit_with_guide(process, runs, earlier, thorough=thorough)
