"""A chaos that is fitted to values and to slopes: each slope is one more row of least squares.

A run is left out with all its slopes. If H is the hat matrix and r the residuals of its rows, a fit
without them misses them by ``inv(I - H) @ r``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skpce._utils import Array
from skpce.basis import Basis, count_terms, multi_indices
from skpce.distributions import JointDistribution
from skpce.gp import NEIGHBOUR_STEP, Neighbours, Targets
from skpce.surrogates._models._ensemble import combine
from skpce.surrogates._models._leverage import leverage
from skpce.surrogates._models._model import ROUND_OFF, LeftOut, Trial
from skpce.surrogates._models._polynomial import Polynomial
from skpce.surrogates._solvers._lars import correction
from skpce.surrogates._solvers._least_squares import thin_svd
from skpce.surrogates._solvers._sparse import Truncation, search_terms
from skpce.surrogates._solvers._term_search import Options, fit_terms
from skpce.surrogates._solvers._terms import fit_plane
from skpce.surrogates._spaces import Space

# So many slopes are used at most, and so many terms are offered to a ridge.
_MOST_SLOPES = 3000
_MOST_TERMS = 2000
# The terms are differentiated over this share of the step to a neighbour.
_SHARE_OF_STEP = 0.01
# How much less each degree is expected to matter, from a gentle response to a rough one.
_DECAYS = (0.1, 0.3, 0.7)
# The constant is all but free of the penalty.
_CONSTANT_SIZE = 100.0
# The penalties to try, and one that leaves a design of full rank to plain least squares.
_PENALTIES = np.logspace(-12, 2, 15)
_NO_PENALTY = 1e-16
_SINGULAR = 1e-7


class _Fit(NamedTuple):
    """A `trial`, and the `score` by which it is chosen: the error of its values and its slopes."""

    trial: Trial
    score: float


def fit_terms_and_slopes(
    space: Space,
    options: Options,
    targets: Targets,
    joint: JointDistribution | None,
    is_table: bool,
) -> Trial:
    """Return what `fit_terms` does, but learn from the targets' gradients too if they have any."""
    tangents = targets.tangents(joint)
    neighbours = tangents and tangents.neighbours(_MOST_SLOPES)
    if not neighbours:
        return fit_terms(space, options, targets, is_table=is_table)
    fits = _SlopedRows(space, targets, neighbours).fits(options)
    best = min(fits, key=lambda fit: fit.score).trial
    if not (is_table and options.auto):
        return best
    # Slopes allow high degrees on few rows, and those are wild just beside the rows.
    return combine(fit_plane(targets), [best], targets, average=False)


@dataclass(frozen=True, eq=False)
class _SlopedRows:
    """The rows of the runs, and then one for the slope towards each neighbour.

    The outputs of the `neighbours` are in the units of the targets' values.
    """

    space: Space
    targets: Targets
    neighbours: Neighbours

    def fits(self, options: Options) -> Iterator[_Fit]:
        """Yield those that the options allow."""
        n_inputs = self._points[0].shape[1]
        highest = np.broadcast_to(self.space.highest, n_inputs)
        limits = Truncation(
            options.degree, options.q, options.max_interaction, highest, np.empty(0, dtype=int)
        )
        if options.solver == "lars" or (options.auto and options.solver == "auto"):
            indices = search_terms(self._values, self._outputs, limits, whole=not options.auto)
            # The terms were chosen on the very rows that test them.
            optimism = correction(len(self._outputs), len(indices), 0.0) ** 2
            yield (fit := self._solve(indices, np.ones(len(indices)), False, optimism))
            if options.solver == "lars" or fit.score < 1e6 * ROUND_OFF:
                return
        for degree in self._degrees(options):
            indices = multi_indices(n_inputs, degree, options.q, options.max_interaction)
            indices = indices[limits.holds(indices)]
            is_ridge = options.solver == "ridge" or (options.auto and options.solver == "auto")
            if not is_ridge and (options.solver == "ols" or self._has_full_rank(indices)):
                yield self._solve(indices, np.ones(len(indices)), may_penalise=False)
                continue
            for decay in _DECAYS:
                # An input with a small slope is expected to bend and to interact little too.
                sizes = np.exp(indices @ np.log(decay * self._relevance)) / decay
                yield self._solve(indices, sizes, may_penalise=True)

    def _degrees(self, options: Options) -> list[int]:
        """Return those to try. A ridge that expects less of each degree needs only the highest."""
        if not options.auto:
            return [options.degree]
        n_inputs = self._points[0].shape[1]
        most = len(self._outputs) - 1 if options.solver == "ols" else 10 * len(self._outputs)
        degrees = [
            degree
            for degree in range(2, options.degree + 1)
            if count_terms(n_inputs, degree, options.q, options.max_interaction)
            <= min(most, _MOST_TERMS)
        ]
        return [1, *degrees] if options.solver == "ols" else degrees[-1:] or [1]

    @cached_property
    def _owners(self) -> Array:
        return np.append(np.arange(len(self.targets.points)), self.neighbours.owners)

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(self.targets.weights[self._owners])

    @cached_property
    def _points(self) -> list[Array]:
        """The coordinates of the runs, and of two points on the way to each neighbour."""
        starts = self.targets.points[self.neighbours.owners]
        steps = _SHARE_OF_STEP * (self.neighbours.X - starts)
        points = self.targets.points, starts + steps, starts + 2 * steps
        return [self.space.coordinates(X) for X in points]

    @cached_property
    def _outputs(self) -> Array:
        values = self.targets.values
        slopes = (self.neighbours.Y - values[self.neighbours.owners]) / NEIGHBOUR_STEP
        return np.vstack([values, slopes]) * self._roots[:, None]

    @cached_property
    def _relevance(self) -> Array:
        """The root of each input's usual slope, over that of the steepest."""
        n_inputs = self._points[0].shape[1]
        design = self._values(np.eye(n_inputs, dtype=int)).T[len(self.targets.points) :]
        by_input = np.zeros(n_inputs)
        owners = self.neighbours.owners
        for owner in np.flatnonzero(np.bincount(owners) == np.bincount(owners).max()):
            rows = np.flatnonzero(owners == owner)
            slopes = np.linalg.lstsq(
                design[rows], self._outputs[len(self.targets.points) + rows], rcond=1e-8
            )[0]
            by_input += (slopes**2).sum(axis=1)
        # An input whose derivatives are unknown may be as steep as any.
        by_input[~design.any(axis=0)] = by_input.max()
        return np.maximum(by_input / (by_input.max() or 1.0), 1e-6) ** 0.25

    def _values(self, indices: Array) -> Array:
        """Return the terms at the runs and then their slopes, with a row for each term."""
        at_runs, near, far = map(Basis(indices, self.space.recurrence).values, self._points)
        # This difference is exact for a parabola, and stays on the side that is known to be valid.
        rises = 2 * near - far / 2 - 1.5 * at_runs[:, self.neighbours.owners]
        return np.hstack([at_runs, rises / (_SHARE_OF_STEP * NEIGHBOUR_STEP)]) * self._roots

    def _has_full_rank(self, indices: Array) -> bool:
        singular = np.linalg.svd(self._values(indices), compute_uv=False)
        return np.count_nonzero(singular > _SINGULAR * singular[0]) == len(indices)

    def _solve(
        self, indices: Array, sizes: Array, may_penalise: bool, optimism: float = 1.0
    ) -> _Fit:
        """Fit terms that are expected to have these sizes. Choosing them had that `optimism`."""
        sizes = np.append(_CONSTANT_SIZE if may_penalise else 1.0, sizes[1:])
        left, singular, right = thin_svd(self._values(indices).T * sizes)
        if not may_penalise:
            is_kept = singular > _SINGULAR * singular[0]
            left, singular, right = left[:, is_kept], singular[is_kept], right[is_kept]
        penalties = _PENALTIES if may_penalise else [_NO_PENALTY]
        tests = [self._left_out(left, alpha / (singular**2 + alpha)) for alpha in penalties]
        scores = np.nan_to_num([np.mean(errors**2) for errors, _ in tests], nan=np.inf)
        alpha = float(penalties[int(scores.argmin())])
        errors, variances = (part[: len(self.targets.points)] for part in tests[scores.argmin()])

        shrunk = singular / (singular**2 + alpha)
        coef = sizes[:, None] * (right.T @ (shrunk[:, None] * (left.T @ self._outputs)))
        spread = {
            "sizes": sizes,
            "mean": np.zeros(len(sizes)),
            "directions": right,
            "variances": 1 / (singular**2 + alpha),
            "constant": np.array(0.0),
            "prior": np.array(may_penalise / alpha),
        }
        scatter = self.targets.scatter
        noise = np.nan_to_num(optimism * np.mean(errors**2 / variances[:, None], axis=0), nan=1.0)
        space = self.space
        at_runs = Basis(indices, space.recurrence).values(self._points[0])
        # The allowance is for round-off, so that no run is beyond the reach.
        reach = float(leverage(at_runs, spread).max()) * (1 + 1e-6)
        model = Polynomial(
            space.coordinates,
            space.recurrence,
            indices,
            coef,
            noise + scatter,
            spread,
            alpha * may_penalise,
            reach,
        )
        weights = self.targets.weights
        # A run that cannot be left out is as far beyond the others as a run can be.
        leverages = np.nan_to_num(variances - 1, nan=1e100) / weights
        left_out = LeftOut(
            np.nan_to_num(errors) / np.sqrt(weights)[:, None],
            np.outer(1 + leverages, model.noise + ROUND_OFF),
            np.outer(np.maximum(leverages - reach, 0), model.noise + ROUND_OFF),
            optimism,
        )
        error = optimism * np.mean(errors**2, axis=0) + scatter
        return _Fit(Trial(model, error, left_out), optimism * float(scores.min()))

    def _left_out(self, left: Array, unexplained: Array) -> tuple[Array, Array]:
        """Return each row's error without its run, and its variance over that of the noise.

        The fit leaves the `unexplained` share of each of the `left` singular vectors.
        """
        outputs = self._outputs
        projected = left.T @ outputs
        is_square = left.shape[0] == left.shape[1]
        residuals = left @ (unexplained[:, None] * projected)
        if not is_square:
            residuals += outputs - left @ projected
        errors = np.full(outputs.shape, np.nan)
        variances = np.full(len(outputs), np.nan)
        for owner in range(len(self.targets.points)):
            rows = np.flatnonzero(self._owners == owner)
            own = left[rows]
            slack = (own * unexplained) @ own.T
            if not is_square:
                slack += np.eye(len(rows)) - own @ own.T
            # A run that alone determines a coefficient cannot be left out.
            if np.linalg.eigvalsh(slack)[0] > 1e-13 * (not is_square or unexplained.max() < 1e-14):
                inverse = np.linalg.inv(slack)
                errors[rows] = inverse @ residuals[rows]
                variances[rows] = inverse.diagonal()
        return errors, variances
