"""From training rows to one process: its coordinates, its parameters, its trend and its errors."""

from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import Array, one_thread
from skpce.distributions import (
    Coordinates,
    JointDistribution,
    smooth_coordinates,
    standard_coordinates,
)
from skpce.gp import (
    MAX_TUNING_ROWS,
    BlockPosterior,
    Tangents,
    Targets,
    TrainingData,
    n_inducing,
    tune,
    tune_with_slopes,
)
from skpce.surrogates._columns import with_level_flags
from skpce.surrogates._models._ensemble import weigh
from skpce.surrogates._models._model import ROUND_OFF, LeftOut, Model, Trial, coverage_factor
from skpce.surrogates._process._blend import Blender, fit_trend
from skpce.surrogates._process._model import ProcessModel, Trended

# An exact process costs the cube of its rows in time, and their square in memory.
_MAX_EXACT_ROWS = 2000
# With more rows than an exact process takes, so many choose what is then fitted to all.
_SCOUTING_ROWS = 1500
LEAST_TESTED_ROWS = 10
# The share of the rows whose prior variance counts as usual. More makes the guard cheaper.
_USUAL = 0.9
# An expansion extrapolates worse than a process, so its leave-one-out error counts this many times.
_TREND_OPTIMISM = 4.0


@dataclass(frozen=True)
class Sample:
    """All the `targets`, and the `order` in which rows are taken where not all can be."""

    targets: Targets
    order: Array

    @property
    def is_large(self) -> bool:
        """Whether the rows are too many for an exact process."""
        return len(self.order) > _MAX_EXACT_ROWS

    @property
    def kept(self) -> Array:
        """The rows of an exact process."""
        return self.first(_SCOUTING_ROWS if self.is_large else _MAX_EXACT_ROWS)

    def first(self, n_rows: int) -> Array:
        """Return so many rows, in the order of the targets."""
        return np.sort(self.order[:n_rows])


@dataclass(frozen=True)
class Draft:
    """A process of a sample's `kept` rows, with what it takes to condition it on all.

    Attributes
    ----------
    process : ProcessModel
        The process.
    values : ndarray of shape (n_rows, n_outputs)
        What it models at every row.
    left_out : LeftOut
        The results at the kept rows.
    trend : tuple of (Model, ndarray), or None
        A trend, and its share.
    unkriged : ndarray or float
        The part of every row's value that neither the trend nor the process is to explain.
    """

    process: ProcessModel
    values: Array
    left_out: LeftOut
    trend: tuple[Model, Array] | None = None
    unkriged: Array | float = 0.0

    def trial(self, targets: Targets) -> Trial:
        """Return the whole model; `targets` are the rows that were left out."""
        model = self.process if self.trend is None else Trended(self.process, *self.trend)
        squares = np.average(self.left_out.errors**2, axis=0, weights=targets.weights)
        return Trial(model, squares + targets.scatter, self.left_out)

    def extended(self, sample: Sample) -> "Draft":
        """Return the draft of all the rows. Its errors at all of them set its deviations."""
        targets = sample.targets
        old = self.process.posterior
        points = self.process.coordinates(targets.points) @ old.axes
        data = replace(plain_data(points, targets, old.degree), values=self.values, nu=old.nu)
        posterior = BlockPosterior.of(
            data, old.parameters, old.axes, sample.first(n_inducing(len(points)))
        )
        process = replace(
            self.process, posterior=posterior, factor=np.ones_like(self.process.factor)
        )
        tested = process.left_out(targets.points)
        errors = tested.errors + self.unkriged
        factor = coverage_factor(
            errors**2 / np.maximum(tested.variance - targets.scatter, ROUND_OFF**2)
        )
        process = replace(process, factor=np.maximum(factor, ROUND_OFF))
        return replace(
            self, process=process, left_out=replace(process.left_out(targets.points), errors=errors)
        )


def plain_data(points: Array, targets: Targets, degree: int) -> TrainingData:
    """Return the data of a process that has no level."""
    return TrainingData(
        points, targets.values, targets.weights, degree, False, np.zeros(len(points))
    )


def coordinate_choices(joint: JointDistribution | None, targets: Targets) -> list[Coordinates]:
    """Return the standard coordinates, and the inputs' own scales if those are others."""
    if joint is not None:
        return smooth_coordinates(joint, targets.points, targets.weights)
    standard = standard_coordinates(None, targets.points, targets.weights)
    return [with_level_flags(standard, targets.points)]


def rule_of_thumb(n_rows: int, n_inputs: int) -> float:
    """Return a factor on the variance of a process that is not put to a test."""
    return 1 + (4 + 2 * n_inputs) / n_rows


def _with_reach(process: ProcessModel, targets: Targets) -> ProcessModel:
    """Return the process with the `reach` of these rows."""
    posterior = process.posterior
    priors = posterior.prior_variance(process.coordinates(targets.points))
    # The last term is for round-off and jitter, so that no row is beyond the reach.
    most = posterior.noise / targets.weights.min() + 1e-9 * priors.max()
    return replace(process, reach=(float(np.quantile(priors, _USUAL)), float(most)))


def draft_process(
    sample: Sample, joint: JointDistribution | None, degree: int, *, sparse: bool
) -> Draft:
    """Fit the process that has the most freedom: turned axes, two kernels, and a `sparse` trend."""
    targets = sample.targets
    tuning = sample.first(MAX_TUNING_ROWS)
    kept = sample.kept
    choices = coordinate_choices(joint, targets)
    views = [coordinates(targets.points) for coordinates in choices]
    data = plain_data(views[0], targets, degree)
    fitted, posterior, *_ = tune(data, views, tuning, kept)
    factor = np.full(len(targets.scale), rule_of_thumb(len(tuning), views[0].shape[1]))
    process = _with_reach(
        ProcessModel(choices[fitted[0].view], posterior, factor, targets.scatter), targets
    )
    if len(kept) < LEAST_TESTED_ROWS:
        return Draft(
            process, targets.values, replace(process.left_out(targets.points), optimism=factor)
        )
    with one_thread():
        blend = Blender(targets, joint, data, views, tuning, kept).blend(
            fitted, posterior, sparse=sparse
        )
    process = replace(process, posterior=blend.posterior, factor=blend.factor)
    left_out = replace(
        process.left_out(targets.points[kept]), errors=blend.misses, optimism=blend.optimism
    )
    return Draft(process, blend.values, left_out, blend.trend, blend.unkriged)


def fit_with_gradients(
    sample: Sample,
    tangents: Tangents,
    joint: JointDistribution | None,
    degree: int,
    *,
    sparse: bool,
) -> Trial:
    """Fit a process to the rows and their gradients, and average it with a `sparse` trend.

    Their leave-one-out errors set the trend's share, and scale the deviations.
    """
    targets = sample.targets
    choices = coordinate_choices(joint, targets)
    views = [coordinates(targets.points) for coordinates in choices]
    rows = sample.first(MAX_TUNING_ROWS), sample.kept
    data = plain_data(views[0], targets, degree)
    fitted, posterior, *_ = tune_with_slopes(data, views, choices, tangents, rows)
    errors, deviations = (part[: len(targets.points)] for part in posterior.leave_one_out())
    by_errors = np.mean((errors / deviations[:, None]) ** 2, axis=0)
    factor = np.maximum(by_errors, 1.0) * rule_of_thumb(len(errors), 0)
    process = ProcessModel(choices[fitted[0].view], posterior, factor, targets.scatter)
    own = np.average(errors**2, axis=0, weights=targets.weights)
    # Without a law, nothing says where an expansion must hold, and the process is safer out there.
    if not sparse or joint is None or len(errors) < LEAST_TESTED_ROWS:
        return Trial(process, own + targets.scatter)
    with one_thread():
        trend = fit_trend(targets, joint, "auto")
    of_trend = _TREND_OPTIMISM * np.nan_to_num(trend.error - targets.scatter, nan=np.inf)
    both = np.array([own, of_trend.clip(0, 1e100)]) + ROUND_OFF
    shares = weigh(both)
    error = (shares * both).sum(axis=0)
    process = replace(
        process,
        posterior=posterior.with_values(shares[0] * posterior.values),
        factor=factor * error / both[0],
    )
    model = Trended(process, trend.model, shares[1]) if shares[1].any() else process
    return Trial(model, error + targets.scatter)
