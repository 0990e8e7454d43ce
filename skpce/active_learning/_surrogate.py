"""The surrogate that chooses the runs: Gaussian processes of the outputs, joined into a system."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from skpce._utils import Array
from skpce.active_learning._options import Options
from skpce.active_learning._process import Process
from skpce.active_learning._runs import Runs
from skpce.active_learning._series import SeriesFit
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._system import System, system_for
from skpce.rare_events import MOSTLY_FAILING, safe_side

# Breakdown needs its own process once the outputs put one such run this many deviations on the
# safe side, or this many such runs on it at all.
_PLAINLY_SAFE, _MOST_IN_DOUBT = 3.0, 4
_N_TO_ORIENT = 500
Prediction: TypeAlias = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A margin in latent units that is at most 0 in the rare event, with its standard deviation.

    The rare event is failure, unless nearly everything fails. The sign is then flipped here, by
    `oriented`, so the rest of the engine calls the rare event failure.

    Attributes
    ----------
    outputs : tuple of Process
        One for each output, or one for the least of a long series of them. The doubt about the
        system's sign is that of the one that decides it.
    output_system : System
        How they combine.
    breakdown : Process or None
        Where the model gives no value, valued -1 or 1, as one more component in series. It is
        there only if such runs count as failures, and the outputs do not predict that anyway.
    flipped : bool
        Whether the rare event is the safe region.
    """

    outputs: tuple[Process, ...]
    output_system: System
    breakdown: Process | None = None
    flipped: bool = False

    @classmethod
    def of(cls, options: Options, runs: Runs) -> "Surrogate":
        """Return a first fit."""
        valued = runs.valued
        system = system_for(options.system, valued.Y.shape[1])
        is_long = system.is_series and valued.Y.shape[1] > SETTINGS.most_own_processes
        columns = [valued.Y] if is_long else valued.Y.T
        outputs = tuple(Process.of(options.process, valued.X, valued.U, y) for y in columns)
        surrogate = cls(outputs, System(((0,),)) if is_long else system)
        if surrogate._needs_breakdown(options, runs):
            breakdown = Process.of(options.process, runs.X, runs.U, 2.0 * runs.has_value - 1)
            surrogate = replace(surrogate, breakdown=breakdown)
        return surrogate._facing_the_rare_event(options)

    def after(
        self, options: Options, runs: Runs, aimed: Array, owners: Array | None = None
    ) -> "Surrogate":
        """Return the fit to more runs. The mask marks the new ones aimed at the limit surface.

        `owners` has the component that each was aimed at, or -1; by default the one that governs.
        """
        template = options.process
        if owners is None:
            owners = np.full(len(runs), -1)
            owners[aimed] = self.governing(runs.U[aimed]) if aimed.any() else []
        valued, n_aimed = runs.valued, int(aimed[runs.has_value].sum())
        outputs = tuple(
            output.after(template, valued.X, valued.U, y, owners[runs.has_value] == i, n_aimed)
            for i, (output, y) in enumerate(zip(self.outputs, self.columns(valued.Y), strict=True))
        )
        surrogate = Surrogate(outputs, self.output_system)
        if surrogate._needs_breakdown(options, runs):
            signs = template, runs.X, runs.U, 2.0 * runs.has_value - 1
            breakdown = (
                self.breakdown.after(*signs, owners == len(outputs), int(aimed.sum()))
                if self.breakdown
                else Process.of(*signs)
            )
            surrogate = replace(surrogate, breakdown=breakdown)
        return surrogate._facing_the_rare_event(options, self.flipped)

    def alone(self, options: Options, output: int) -> "Surrogate":
        """Return the surrogate of one output."""
        return Surrogate((self.outputs[output],), System(((0,),)))._facing_the_rare_event(options)

    @property
    def series(self) -> SeriesFit | None:
        """The fit of a long series system, if this is one."""
        fit = self.outputs[0].fit
        return fit if isinstance(fit, SeriesFit) else None

    def columns(self, Y: Array) -> list[Array]:
        """Return what each of the `outputs` is fitted to."""
        return [Y] if self.series else list(Y.T)

    def joined(self, Y: Array) -> Array:
        """Return the values of runs with one column for each of the `outputs`."""
        return Y.min(axis=1, keepdims=True) if self.series else Y

    def feet(self, normal: Array) -> tuple[Array, Array]:
        """Return the feet of planes that touch the limit surfaces, and their probabilities."""
        found = [self.outputs[member].fit.feet(normal) for member in self.output_system.members]
        feet, probabilities = map(np.concatenate, zip(*found, strict=True))
        return feet, probabilities

    @property
    def components(self) -> tuple[Process, ...]:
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
    def bias(self) -> float:
        """How far the runs nearest to the surface lie above their prediction, in a long series.

        An output governs where it is extreme, which it is in few of the runs. So its error there
        can be of one sign, whatever the process says.
        """
        if not self.series:
            return 0.0
        sizes, errors = np.abs(self.series.values), self.outputs[0].left_out[0]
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
        return self.margin(np.column_stack([one.fit.latent(runs.X, y) for one, y in pairs]))

    def mean(self, U: Array, shifts: Array | float = 0.0) -> Array:
        """Return the predicted margins, after adding a shift to each component."""
        means = np.column_stack([component.fit.mean(U) for component in self.components])
        return self.oriented(self.system.margin(means + shifts))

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
        scores = [np.divide(*component.predict(U)) for component in self.components]
        return self.system.governing(np.column_stack(scores))

    def owners(self, U: Array) -> Array:
        """Return a number for the output that decides the sign, even in a long series."""
        return self.series.governing(U) if self.series else self.governing(U)

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        if len(self.components) == 1:
            return self.components[0].covariance(U)
        covariance, governing = np.zeros((len(U), len(U))), self.governing(U)
        std = self.predict(U)[1]
        for position in np.unique(governing):
            rows, component = np.flatnonzero(governing == position), self.components[position]
            scale = std[rows] / component.predict(U[rows])[1]
            covariance[np.ix_(rows, rows)] = component.covariance(U[rows]) * np.outer(scale, scale)
        return covariance

    def earlier_means(self, U: Array) -> list[Array]:
        """Return the margins as they were before some of the latest runs aimed at the surface."""
        if not any(component.earlier for component in self.components):
            return []
        lags = zip(*(component.earlier_means(U) for component in self.components), strict=True)
        return [self.oriented(self.system.margin(np.column_stack(lag))) for lag in lags]

    def _predict(self, system: System, U: Array) -> tuple[Array, Array]:
        members = system.members
        if len(members) == 1:
            mean, std = self.components[members[0]].predict(U)
            return self.oriented(mean), std
        means, stds = np.ones((2, len(U), len(self.components)))
        for member in members:
            means[:, member], stds[:, member] = self.components[member].predict(U)
        mean, score = system.margin(means), system.margin(means / stds)
        # The deviation that gives the mean the deciding component's chance of a wrong sign.
        std = np.divide(mean, score, out=stds[:, members].min(axis=1), where=score != 0)
        return self.oriented(mean), std

    def _needs_breakdown(self, options: Options, runs: Runs) -> bool:
        if not options.counts_failures or runs.has_value.all():
            return False
        scores = np.divide(*self.predict(runs.valueless.U))
        return bool((scores > _PLAINLY_SAFE).any() or (scores > 0).sum() > _MOST_IN_DOUBT)

    def _facing_the_rare_event(self, options: Options, was_flipped: bool = False) -> "Surrogate":
        normal = np.random.default_rng(options.seed).normal(size=(_N_TO_ORIENT, options.n_inputs))
        # The threshold favours the side already chosen, so that small changes do not flip it.
        threshold = MOSTLY_FAILING - 0.1 * was_flipped
        return replace(self, flipped=bool(np.mean(self.mean(normal) <= 0) > threshold))
