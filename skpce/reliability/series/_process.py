"""The least of many outputs, as one process.

A few *representative* outputs get a process of their own. Every output then shares the one under
which it is likeliest. The margin is the least of the *watched* outputs, which are those that can
decide the system's sign. So it has the corners that a process of the least value would have to
learn.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.gp import ContourProcess, LeaveOneOut, Observations, ProcessOptions, SharedProcess
from skpce.reliability._settings import NOTABLE_DROP
from skpce.reliability.series._screening import (
    Group,
    feet_of,
    needs_screening,
    next_representatives,
    screen,
    unforeseen,
)

# Outputs are fitted so many at a time, and predicted so many values at a time, to bound the memory.
_BLOCK_OUTPUTS = 2048
_BLOCK_VALUES = 2**19


class SeriesProcess:
    """A `RefittableProcess` of the least of many outputs.

    Parameters
    ----------
    options, earlier
        As for `ContourProcess`.
    runs : Observations
        With a column of y for each output. The process keeps only those that it watches.
    thorough : bool
        Whether to choose the coordinates, the representatives and the watched outputs anew.

    Attributes
    ----------
    watched : ndarray
        The columns of the watched outputs.
    groups : list of Group
        Those outputs, by the representative that they share.
    """

    def __init__(
        self,
        options: ProcessOptions,
        runs: Observations,
        earlier: "SeriesProcess | None" = None,
        thorough: bool = True,
    ) -> None:
        X, U, Y, *_ = runs

        def fit(output: int, start: ContourProcess | None = None) -> ContourProcess:
            own = Observations(X, U, Y[:, output].copy())
            return ContourProcess(options, own, earlier=start, thorough=thorough, is_shared=True)

        kept = None if thorough else earlier
        self._sizes: Array = kept._sizes if kept else _sizes(Y)
        starts = earlier._representatives if earlier else {_likeliest(U, Y): None}
        self._representatives: dict[int, ContourProcess] = {
            output: fit(output, start) for output, start in starts.items()
        }
        self.watched: Array = self._to_watch(Y, U.shape[1], kept)
        self.groups = list(self._grouped(Y, self.watched))
        if thorough:
            self._choose_representatives(Y, U.shape[1], fit, n_rounds=2 if earlier else 5)
        fits = [group.fit for group in self.groups]
        self.values: Array = np.min([fit.values.min(axis=1) for fit in fits], axis=0)
        self.n_fitted = fits[0].representative.n_fitted
        self.noise = max(fit.representative.noise for fit in fits)
        self.contradicts_data = any(fit.representative.contradicts_data for fit in fits)

    def all_groups(self, Y: Array) -> Iterator[Group]:
        """Yield the fits of all the outputs of these runs, a block at a time."""
        for block in row_blocks(Y.shape[1], 1, _BLOCK_OUTPUTS):
            yield from self._grouped(Y, np.arange(Y.shape[1])[block])

    def latent(self, X: Array, Y: Array) -> Array:
        """Return the latent margins of further runs."""
        least = np.min(
            [fit.latent(Y[:, outputs]).min(axis=1) for outputs, fit in self.groups], axis=0
        )
        output, representative = next(iter(self._representatives.items()))
        others = np.delete(Y / self._sizes, self.watched, axis=1)
        if not others.size:
            return least
        # An output that is a little lower than a watched one says nothing against the process.
        others = representative.warp.with_log_slopes(others.min(axis=1) * self._sizes[output])[0]
        return np.where(others < least - NOTABLE_DROP, others, least)

    def mean(self, U: Array) -> Array:
        """Return the least of the outputs' means."""
        least = np.full(len(U), np.inf)
        for rows in self._blocks(U):
            for _, fit in self.groups:
                least[rows] = np.minimum(least[rows], fit.means(U[rows]).min(axis=1))
        return least

    def predict(self, U: Array) -> tuple[Array, Array]:
        """Return that, and a deviation that makes its sign as sure as the deciding output's."""
        return self._deciding(U)[:2]

    def governing(self, U: Array) -> Array:
        """Return the output that decides the sign at each point."""
        return np.concatenate([group.outputs for group in self.groups])[self._deciding(U)[2]]

    def covariance(self, U: Array) -> Array:
        """Return the covariance matrix of the points."""
        _, deviations, places = self._deciding(U)
        covariance = np.zeros((len(U), len(U)))
        start = 0
        for outputs, fit in self.groups:
            rows = np.flatnonzero((start <= places) & (places < start + len(outputs)))
            # Two outputs err alike in new places as far as they do at the runs.
            errors = (
                fit.errors[:, places[rows] - start]
                / fit.representative.leave_one_out().deviations[:, None]
            )
            errors += 1e-100
            errors *= (
                deviations[rows]
                / fit.representative.predict(U[rows])[1]
                / np.linalg.norm(errors, axis=0)
            )
            covariance[np.ix_(rows, rows)] = fit.representative.covariance(U[rows]) * (
                errors.T @ errors
            )
            start += len(outputs)
        return covariance

    def standard_errors(self, runs: Observations) -> Array:
        """Return the errors at further runs, over their predicted deviations."""
        mean, std, places = self._deciding(runs.U)
        noise, relative = self._noises[:, places]
        return (self.latent(runs.X, runs.y) - mean) / np.sqrt(std**2 + noise + relative * mean**2)

    def leave_one_out(self) -> LeaveOneOut:
        """Return how well each run's margin is predicted by the others."""
        fits = [group.fit for group in self.groups]
        values = np.hstack([fit.values for fit in fits])
        predicted = values - np.hstack([fit.errors for fit in fits])
        deviations = np.concatenate(
            [
                np.multiply.outer(fit.representative.leave_one_out()[1:], fit.amplitudes)
                for fit in fits
            ],
            axis=2,
        )
        # The output that was predicted to govern and the one that did can both be to blame.
        runs = np.arange(len(values))
        worst = np.maximum(*(deviations[:, runs, v.argmin(axis=1)] for v in (values, predicted)))
        return LeaveOneOut(self.values - predicted.min(axis=1), *worst)

    @property
    def is_foreseen(self) -> Array:
        """Whether each run has no watched output that failed against prediction."""
        return np.hstack([unforeseen(fit) for _, fit in self.groups]).sum(axis=1) == 0

    def feet(self, starts: Array) -> tuple[Array, Array]:
        """Return the feet of planes that touch the outputs' limit surfaces, as `tangent_feet`."""
        return feet_of(self.groups, starts)[:2]

    def _to_watch(self, Y: Array, n_inputs: int, kept: "SeriesProcess | None") -> Array:
        """Return the outputs to watch: all of a few, or else those `kept` or newly screened."""
        if not needs_screening(Y.shape[1], n_inputs):
            return np.arange(Y.shape[1])
        rng = np.random.default_rng(len(Y))
        watched = kept.watched if kept else screen(self.all_groups(Y), n_inputs, rng)
        # The output that came nearest to failure in a run is always watched.
        nearest = [(run / self._sizes).argmin() for run in Y]
        return np.union1d(watched, [*nearest, *self._representatives])

    def _choose_representatives(
        self, Y: Array, n_inputs: int, fit: Callable[[int], ContourProcess], n_rounds: int
    ) -> None:
        """Drop and add some, and group the watched outputs anew, until nothing changes."""
        for _ in range(n_rounds):
            representatives = next_representatives(
                self.groups, list(self._representatives), n_inputs
            )
            if representatives == list(self._representatives):
                break
            self._representatives = {
                representative: self._representatives.get(representative) or fit(representative)
                for representative in representatives
            }
            self.groups = list(self._grouped(Y, self.watched))

    @cached_property
    def _noises(self) -> Array:
        """The plain and the relative noise of each watched output."""
        return np.hstack(
            [
                [
                    fit.posterior.noise * fit.amplitudes**2,
                    np.full(len(outputs), fit.posterior.relative_noise),
                ]
                for outputs, fit in self.groups
            ]
        )

    def _deciding(self, U: Array) -> tuple[Array, Array, Array]:
        """Return the margins, their deviations, and the place in the groups of what decides."""
        least, scores, spare = np.full((3, len(U)), np.inf)
        places = np.zeros(len(U), dtype=np.intp)
        for rows in self._blocks(U):
            start = 0
            for outputs, fit in self.groups:
                means, std = fit.predict(U[rows])
                least[rows] = np.minimum(least[rows], means.min(axis=1))
                means /= fit.amplitudes
                own = means.argmin(axis=1)
                own_scores = means[np.arange(len(own)), own] / std
                decides = own_scores < scores[rows]
                scores[rows][decides] = own_scores[decides]
                places[rows][decides] = start + own[decides]
                spare[rows][decides] = (std * fit.amplitudes[own])[decides]
                start += len(outputs)
        return least, np.divide(least, scores, out=spare, where=scores != 0), places

    def _blocks(self, U: Array) -> Iterator[slice]:
        return row_blocks(len(U), len(self.watched), _BLOCK_VALUES)

    def _grouped(self, Y: Array, outputs: Array) -> Iterator[Group]:
        values = Y[:, outputs]
        sizes = self._sizes[outputs]
        fits = [
            SharedProcess.of(fit, values, sizes / self._sizes[representative])
            for representative, fit in self._representatives.items()
        ]
        best = np.argmin([fit.costs for fit in fits], axis=0)
        for place, fit in enumerate(fits):
            if (mine := best == place).any():
                yield Group(outputs[mine], fit if mine.all() else fit.take(mine))


def _sizes(Y: Array) -> Array:
    """Return the size of each output, much as a `ContourProcess` takes it."""
    sizes = np.empty(Y.shape[1])
    rank = int(0.8 * len(Y))
    for block in row_blocks(Y.shape[1], 1, _BLOCK_OUTPUTS):
        values = np.sort(np.abs(Y[:, block].T), axis=1)
        sizes[block] = np.where(values[:, rank], values[:, rank], values[:, -1])
    return np.where(sizes, sizes, 1.0)


def _likeliest(U: Array, Y: Array) -> int:
    """Return the output whose value near the origin is the fewest of its deviations from 0."""
    central = Y[np.linalg.norm(U, axis=1).argmin()]
    spreads = Y.std(axis=0)
    return int(
        np.divide(central, spreads, out=np.full(len(central), np.inf), where=spreads > 0).argmin()
    )
