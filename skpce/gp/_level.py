"""Fitting a process to an output of which one level matters most, such as 0 for a limit state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpce._utils import Array, RandomState, as_generator, is_auto
from skpce.distributions import Coordinates, JointDistribution, prior_of, with_factors_in_logs
from skpce.gp._likelihood import TrainingData
from skpce.gp._neighbours import Tangents
from skpce.gp._plateaus import signed_margins
from skpce.gp._posterior import Posterior
from skpce.gp._selection import MANY_INPUTS, Hyperparameters, tune
from skpce.gp._slopes import tune_with_slopes
from skpce.gp._targets import MAX_TUNING_ROWS, Targets, row_priority

_AUTO_DEGREE = 3
# Rows far from the level say little, and an exact process of this many is still affordable.
_MAX_ROWS = 3000


@dataclass(frozen=True, eq=False)
class ProcessOptions:
    """What is given of a process before it is fitted, as `PCKrigingRegressor` describes it.

    An output with a level is taken to be all but exact, unless it `is_noisy`.
    """

    joint: JointDistribution | None
    degree: int | str = "auto"
    random_state: RandomState = None
    is_noisy: bool = False

    def degree_for(self, n_rows: int) -> int:
        """Return the degree of the trend, which is less than the number of distinct rows."""
        return min(_AUTO_DEGREE if is_auto(self.degree) else int(self.degree), n_rows - 1)


@dataclass(frozen=True, eq=False)
class LevelFit:
    """A process of one output's distance from a level.

    Attributes
    ----------
    coordinates : Coordinates
        The map from physical rows to the inputs of the process.
    posterior : Posterior
        The process. Its latent values are those of `values` under its warp.
    values : ndarray of shape (n_rows, 1)
        The distance of each of the targets from the level, over `scale`.
    scale : float
        A typical size of those distances; 0 if they all are.
    kept_rows : ndarray
        The targets on which the process is conditioned. They are its first rows.
    n_tuning_rows : int
        How many of them chose its parameters.
    candidates : list of Hyperparameters
        From which a fit to more rows can start.
    contradicts_data : bool
        Whether a row that matters is plainly on the wrong side of the fit.
    """

    coordinates: Coordinates
    posterior: Posterior
    values: Array
    scale: float
    kept_rows: Array
    n_tuning_rows: int
    candidates: list[Hyperparameters]
    contradicts_data: bool


def fit_about_level(
    options: ProcessOptions,
    targets: Targets,
    level: float,
    choices: list[Coordinates],
    earlier: Sequence[Hyperparameters] = (),
    *,
    thorough: bool = True,
    is_shared: bool = False,
    is_sign: Array | None = None,
    tangents: Tangents | None = None,
) -> LevelFit:
    """Fit a warped process in the best of some `choices`.

    Of the targets that `is_sign` marks, only the side counts. Any `tangents` are those of the
    targets. The others are as for `tune`.
    """
    margins = signed_margins(targets.unscaled - level, targets.points, options.joint)
    # Runs crowd at the level, and a few far from it can be huge: take a size between them.
    sizes = np.abs(margins if is_sign is None or is_sign.all() else margins[~is_sign])
    scale = np.quantile(sizes, 0.8) or np.abs(margins).max()
    values = margins / (scale or 1.0)
    if options.joint is not None:
        choices = with_factors_in_logs(prior_of(options.joint), choices)
    views = [coordinates(targets.points) for coordinates in choices]
    n_rows, n_inputs = views[0].shape
    data = TrainingData(
        views[0],
        values,
        targets.weights,
        options.degree_for(n_rows),
        has_level=True,
        remoteness=remoteness(views[0], values[:, 0]),
        is_sign=_anchored(is_sign, views[0]),
        is_noisy=options.is_noisy,
    )
    order = row_priority(n_rows, as_generator(options.random_state), np.abs(values[:, 0]))
    # With many inputs, the slopes alone use up a row for each.
    n_tuning = MAX_TUNING_ROWS + (n_inputs if n_inputs > MANY_INPUTS else 0)
    tuning_rows = np.sort(order[:n_tuning])
    kept_rows = np.sort(order[:_MAX_ROWS])
    if tangents is None:
        tuned = tune(
            data, views, tuning_rows, kept_rows, earlier, thorough=thorough, is_shared=is_shared
        )
    else:
        gradients = tangents.gradients / (scale or 1.0)
        tangents = replace(tangents, Y=values[tangents.rows], gradients=gradients)
        rows = tuning_rows, kept_rows
        tuned = tune_with_slopes(data, views, choices, tangents, rows, earlier, thorough=thorough)
    return LevelFit(
        coordinates=choices[tuned.candidates[0].view],
        posterior=tuned.posterior,
        values=values,
        scale=scale,
        kept_rows=tuned.rows[tuned.rows < n_rows],
        n_tuning_rows=len(tuning_rows),
        candidates=tuned.candidates,
        contradicts_data=tuned.contradicts_data,
    )


def _anchored(is_sign: Array | None, U: Array) -> Array | None:
    """Return the rows to fit as signs, if any. Where all are signs, the central one is not.

    Signs leave the scale of the process open, and its doubt about that would pass for doubt about
    the sign at the likeliest points. One value fixes the scale, and any value will do.
    """
    if is_sign is None or not is_sign.any():
        return None
    if not is_sign.all():
        return is_sign
    return np.arange(len(U)) != np.linalg.norm(U, axis=1).argmin()


def remoteness(U: Array, values: Array) -> Array:
    """Return how far each row lies beyond the likely points and the rows nearest the contour."""
    radii = np.linalg.norm(U, axis=1)
    is_nearest = np.abs(values) <= np.quantile(np.abs(values), 0.25)
    edge = max(np.sqrt(U.shape[1] + 16), np.median(radii[is_nearest]) + 1)
    return np.maximum(radii / edge - 1, 0)
