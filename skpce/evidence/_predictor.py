"""The surrogate of the observed quantities, in their own units.

The likelihood is applied to this. An output is smooth where its likelihood is a spike or a step, so
it takes far fewer runs to learn.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.distributions import Frame, JointDistribution, Steps
from skpce.evidence._likelihood import Likelihood
from skpce.evidence._scale import RescaledRegressor, Scale
from skpce.gp import ContourProcess, Observations, ProcessOptions, SharedProcess
from skpce.learning import CalibratedProcess, Runs
from skpce.surrogates import regressor_of_shared

# So many outputs get a process each. More share those of at most so many representatives.
_MOST_PROCESSES = 4
# An output gets a process of its own if its left-out errors are over this share of its spread, and
# this many times those of its representative.
_POORLY_FITTED = 0.01
_UNLIKE = 2.0
# A process chooses its scale again once the runs have grown by this factor.
_GROWTH_TO_RESCALE = 1.5
# A posterior gets a fit of its own if it has a deviation below the first number, in those of the
# prior. That fit reaches so many of the posterior's deviations beyond its usual points.
_NARROW = 0.05
_ZOOM_REACH = 5.0
# Errors are drawn exactly at so many points, and have so many patterns across a group's outputs.
_N_ANCHORS = 96
_N_PATTERNS = 6
# The purposes of the runs that lie where the evidence matters. Their forecasts test the surrogate.
_TESTS = ("evidence", "learn", "test")


class _Representative(NamedTuple):
    """The `process` of one `quantity`, and the `scale` of all the outputs that may share it."""

    quantity: int
    scale: Scale
    process: CalibratedProcess
    n_at_scaling: int


class _Group(NamedTuple):
    """Some `quantities`, their `scale`, their `fit` on it, and the factor on its deviations."""

    quantities: Array
    scale: Scale
    fit: SharedProcess
    inflation: float

    def outputs(self, latent: Array) -> Array:
        return self.scale.outputs(self.fit.outputs(latent)[0])

    def slopes(self, latent: Array) -> Array:
        """Return the derivatives of the outputs by their latent values."""
        distances, slopes = self.fit.outputs(latent)
        return slopes * self.scale.slopes(self.scale.outputs(distances))


@dataclass(frozen=True, eq=False)
class Predictor:
    """Predicts the quantities of a likelihood at points of the prior's standard-normal space.

    Attributes
    ----------
    options : ProcessOptions
        Those of its processes, with the prior law of the inputs.
    likelihood : Likelihood
        It says which quantities those are. The inputs among them need no surrogate.
    representatives : tuple
        The outputs on which a process is tuned.
    groups : tuple
        The fits of all the outputs, by the representative that they share.
    zoom : Zoom or None
        A closer look at a narrow posterior.
    """

    options: ProcessOptions
    likelihood: Likelihood
    representatives: tuple[_Representative, ...] = ()
    groups: tuple[_Group, ...] = ()
    zoom: "Zoom | None" = None

    @property
    def joint(self) -> JointDistribution:
        """The prior law of the inputs."""
        assert self.options.joint is not None
        return self.options.joint

    def update(self, runs: Runs) -> "Predictor":
        """Return the fit to these runs. It first forecasts those that it has not seen."""
        if not len(self.likelihood.outputs):
            return self
        runs = runs.valued
        likelihood = self.likelihood.near(runs.Y)
        runs = runs.of_outputs(likelihood.outputs)
        is_shared = runs.Y.shape[1] > _MOST_PROCESSES
        chosen = [self._updated(one, runs) for one in self.representatives]
        if not chosen:
            first = [int(runs.Y.std(axis=0).astype(bool).argmax())]
            chosen = [
                self._on_best_scale(at, runs)
                for at in (first if is_shared else range(runs.Y.shape[1]))
            ]
        groups = _grouped(chosen, runs.Y)
        may_add = is_shared and len(runs) >= 2 * (runs.U.shape[1] + 2)
        while may_add and len(chosen) < _MOST_PROCESSES:
            if (unlike := _most_unlike(groups, chosen)) is None:
                break
            chosen.append(self._on_best_scale(unlike, runs))
            groups = _grouped(chosen, runs.Y)
        return Predictor(self.options, likelihood, tuple(chosen), groups, self.zoom)

    def zoomed(self, runs: Runs, frame: Frame) -> "Predictor":
        """Return it with a fit of the runs about a posterior's frame alone, if that can help."""
        runs = runs.valued
        V = frame.from_prior(runs.U)
        is_near = _are_near(V)
        n_inputs = V.shape[1]
        is_narrow = np.linalg.eigvalsh(frame.root)[0] < _NARROW
        # A step in an input would be one in the frame too.
        if not (self.groups and is_narrow and is_near.sum() > n_inputs + 2) or Steps(self.joint):
            return replace(self, zoom=None) if self.zoom else self
        if self.zoom and self.zoom.frame is frame:
            local = self.zoom.predictor
        else:
            joint = JointDistribution([stats.norm()] * n_inputs)
            local = Predictor(replace(self.options, joint=joint), self.likelihood)
        local = local.update(replace(runs, X=V, U=V)[is_near])
        probes = np.random.default_rng(0).standard_normal((_N_ANCHORS, n_inputs))
        own = replace(self, zoom=None).deviations(frame.to_prior(probes)).mean(axis=0)
        ratios = (local.deviations(probes).mean(axis=0) + 1e-300) / (own + 1e-300)
        return replace(self, zoom=Zoom(frame, local, bool(np.log(ratios).mean() < 0)))

    def _pieces(self, U: Array) -> Iterator[tuple[Array | slice, _Group, Array]]:
        """Yield some of the points, a group that predicts there, and their coordinates for it."""
        if not (self.zoom and self.zoom.is_better):
            yield from ((slice(None), group, U) for group in self.groups)
            return
        V = self.zoom.frame.from_prior(U)
        is_near = _are_near(V)
        for rows, groups, at in (
            (is_near, self.zoom.predictor.groups, V),
            (~is_near, self.groups, U),
        ):
            if rows.any():
                yield from ((rows, group, at[rows]) for group in groups)

    def _updated(self, old: _Representative, runs: Runs) -> _Representative:
        if not old.scale.allows(runs.Y):
            return self._on_best_scale(old.quantity, runs)
        is_new = np.arange(len(runs)) >= len(old.process.fit.values)
        observations = runs.with_outputs(old.scale.distances(runs.Y)[:, old.quantity])
        is_test = is_new & np.isin(runs.purposes, _TESTS)
        process = old.process.update(partial(_fit, self.options), observations, is_test, 0)
        if len(runs) < _GROWTH_TO_RESCALE * old.n_at_scaling:
            return old._replace(process=process)
        new = self._on_best_scale(old.quantity, runs)
        return new._replace(process=replace(process, fit=new.process.fit, n_at_selection=len(runs)))

    def _on_best_scale(self, quantity: int, runs: Runs) -> _Representative:
        """Fit an output as it is and in logs, and keep the fit that predicts left-out runs best."""
        trials = []
        for in_logs in (False, True):
            scale = Scale.of(self.likelihood, runs.Y, in_logs)
            if scale.is_in_logs[quantity] == in_logs:
                observations = runs.with_outputs(scale.distances(runs.Y)[:, quantity])
                fit = _fit(self.options, observations, None, thorough=True)
                densities = fit.log_densities(np.zeros(len(runs), dtype=bool))
                densities -= np.log(scale.slopes(runs.Y)[:, quantity])
                process = CalibratedProcess(fit, len(runs))
                trials.append(
                    (densities.sum(), _Representative(quantity, scale, process, len(runs)))
                )
        return max(trials, key=lambda trial: trial[0])[1]

    def values(self, U: Array) -> Array:
        """Return a column for each quantity."""
        likelihood = self.likelihood
        values = np.empty((len(U), len(likelihood)))
        for rows, group, at in self._pieces(U):
            values[_cells(rows, group)] = group.outputs(group.fit.means(at))
        if len(likelihood.inputs):
            values[:, len(likelihood.outputs) :] = self.joint.from_standard(U)[:, likelihood.inputs]
        return values

    def deviations(self, U: Array) -> Array:
        """Return the standard deviations of those values."""
        deviations = np.zeros((len(U), len(self.likelihood)))
        for rows, group, at in self._pieces(U):
            means, std = group.fit.predict(at)
            latent = np.outer(group.inflation * std, group.fit.amplitudes)
            above, below = (group.outputs(means + side * latent) for side in (1, -1))
            deviations[_cells(rows, group)] = (above - below) / 2
        return deviations

    def regressors(self) -> list[tuple[Array, Any]]:
        """Return columns of the model's outputs, each with a fitted regressor of physical rows."""
        return [
            (
                self.likelihood.outputs[quantities],
                RescaledRegressor(regressor_of_shared(fit), scale),
            )
            for quantities, scale, fit, _ in self.groups
        ]

    def error_draws(
        self, U: Array, slopes: Array, odds: Array, n_draws: int, rng: np.random.Generator
    ) -> Array:
        """Return draws of the error in a sum of the outputs times `slopes`, as columns.

        They are the most accurate about the points whose `odds` are the highest.
        """
        draws = np.zeros((len(U), n_draws))
        for rows, group, at in self._pieces(U):
            quantities, _, fit, inflation = group
            chances = odds[rows] + 1e-300
            anchors = at[np.unique(rng.choice(len(at), _N_ANCHORS, p=chances / chances.sum()))]
            variances, axes = np.linalg.eigh(fit.covariance(anchors, anchors))
            # The negative eigenvalues show how large round-off is.
            kept = variances > max(1e-9 * variances[-1], -3 * variances[0], 1e-300)
            root = fit.covariance(at, anchors) @ (axes[:, kept] / np.sqrt(variances[kept]))
            by_latent = slopes[rows][:, quantities] * group.slopes(fit.means(at)) * fit.amplitudes
            loadings = inflation * by_latent @ _patterns(fit).T
            for loading in loadings.T:
                normal = rng.standard_normal((kept.sum(), n_draws))
                draws[rows] += (loading[:, None] * root) @ normal
        return draws


class Zoom(NamedTuple):
    """A `predictor` in the coordinates of a `frame`, and whether it `is_better` near its origin.

    One process cannot follow an output across the prior, and also to a millionth of that range.
    """

    frame: Frame
    predictor: Predictor
    is_better: bool


def _are_near(V: Array) -> Array:
    return np.linalg.norm(V, axis=1) < np.sqrt(V.shape[1]) + _ZOOM_REACH


def _cells(rows: Array | slice, group: _Group) -> Any:
    return (rows, group.quantities) if isinstance(rows, slice) else np.ix_(rows, group.quantities)


def _fit(
    options: ProcessOptions, runs: Observations, earlier: Any, thorough: bool
) -> ContourProcess:
    return ContourProcess(options, runs, earlier=earlier, thorough=thorough, is_shared=True)


def _grouped(representatives: list[_Representative], Y: Array) -> tuple[_Group, ...]:
    """Give each output the process that makes its values likeliest."""
    fits = []
    costs = []
    for quantity, scale, process, _ in representatives:
        distances = scale.distances(Y)
        sizes = np.quantile(np.abs(distances), 0.8, axis=0)
        sizes = np.where(sizes, sizes, 1.0)
        assert isinstance(process.fit, ContourProcess)
        fits.append(SharedProcess.of(process.fit, distances, sizes / sizes[quantity]))
        # The costs are those of the distances, and must be compared as those of Y.
        in_own_units = np.log(scale.slopes(Y)).sum(axis=0)
        costs.append(fits[-1].costs + in_own_units)
    owners = np.argmin(costs, axis=0)
    owners[[one.quantity for one in representatives]] = np.arange(len(representatives))
    return tuple(
        _Group(np.flatnonzero(own), one.scale[own], fit.take(own), one.process.inflation)
        for owner, (fit, one) in enumerate(zip(fits, representatives, strict=True))
        for own in [owners == owner]
    )


def _most_unlike(groups: tuple[_Group, ...], representatives: list[_Representative]) -> int | None:
    """Return the output that its representative serves worst, if that is plainly too badly."""
    worst = None
    largest = _POORLY_FITTED
    for (quantities, _, fit, _), one in zip(groups, representatives, strict=True):
        misfits = fit.errors.std(axis=0) / (fit.values.std(axis=0) + 1e-300)
        if misfits.max() > max(largest, _UNLIKE * misfits[quantities == one.quantity][0]):
            largest = misfits.max()
            worst = int(quantities[misfits.argmax()])
    return worst


def _patterns(fit: SharedProcess) -> Array:
    """Return rows whose products sum to the correlation of the outputs' left-out errors."""
    errors = fit.errors / fit.representative.leave_one_out().deviations[:, None] + 1e-100
    _, sizes, patterns = np.linalg.svd(errors / np.linalg.norm(errors, axis=0), full_matrices=False)
    patterns = (sizes[:, None] * patterns)[:_N_PATTERNS]
    return patterns / (np.linalg.norm(patterns, axis=0) + 1e-300)
