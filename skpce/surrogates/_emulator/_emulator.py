"""A law over the responses that could have given some runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from skpce._utils import Array, one_thread
from skpce.basis import row_blocks
from skpce.distributions import JointDistribution, Steps
from skpce.gp import Tangents
from skpce.surrogates._emulator._committee import N_MEMBERS, Chance, Committee

# So many outputs get a committee each. More are sorted into the second number of groups.
_MOST_ALONE = 6
_N_GROUPS = 3
_MOST_ROWS = 2000
# So many slopes are kept, and two more for each input. Each costs as much time as a run does.
_MOST_NEIGHBOURS = 400
# Draws are exact at this many points. More would add little but time.
_N_ANCHORS = 160
_BLOCK_VALUES = 2**21
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Emulator:
    """Committees of processes for all the outputs of a model, as functions of physical rows.

    Attributes
    ----------
    committees : tuple of Committee
        One for each group of outputs that vary.
    owners, columns : ndarray of shape (n_outputs,)
        The committee of each output, or -1 if it is constant, and its place in that.
    Y : ndarray of shape (n_runs, n_outputs)
        The outputs of the runs.
    outcomes : ndarray of shape (n_runs, n_inputs) or None
        The runs themselves, if all inputs are discrete. A sample then meets them again and again.
    """

    committees: tuple[Committee, ...]
    owners: Array
    columns: Array
    Y: Array
    outcomes: Array | None

    @classmethod
    def of(
        cls,
        joint: JointDistribution | None,
        X: Array,
        Y: Array,
        rng: np.random.Generator,
        is_noisy: Array | None = None,
        most_rows: int = _MOST_ROWS,
        gradients: Array | None = None,
    ) -> Self:
        """Fit the runs, in any order. `is_noisy` tells for each output, if that is known.

        Any `gradients` have the shape (n_runs, n_outputs, n_inputs), with NaN for the unknown.
        """
        # Exact repeats say nothing new, and sorting makes the order of the rows immaterial.
        rows = np.unique(np.column_stack([X, Y.sum(axis=1)]), axis=0, return_index=True)[1]
        if len(rows) > most_rows:
            rows = rng.choice(rows, most_rows, replace=False)
        X = X[rows]
        Y = Y[rows]
        varying = np.flatnonzero(np.ptp(Y, axis=0) > _ROUND_OFF * np.abs(Y).max(axis=0))
        owners = np.full(Y.shape[1], -1)
        owners[varying] = np.arange(len(varying))
        if len(varying) > _MOST_ALONE:
            owners[varying] = _nearest(Y[:, varying], _N_GROUPS, is_signed=False)[1]
        columns = np.zeros_like(owners)
        committees = []
        for owner in range(owners.max() + 1):
            own = owners == owner
            columns[own] = np.arange(own.sum())
            noisy = None if is_noisy is None else is_noisy[own]
            neighbours = None
            if gradients is not None:
                order = rng.permutation(len(X))
                tangents = Tangents.of(X, Y[:, own], gradients[np.ix_(rows, own)], order, joint)
                n_kept = _MOST_NEIGHBOURS + 2 * X.shape[1]
                neighbours = tangents.neighbours(n_kept) if tangents else None
            with one_thread():
                committees.append(Committee.of(joint, X, Y[:, own], noisy, rng, neighbours))
        is_discrete = joint is not None and Steps(joint).is_discrete
        is_repeatable = len(np.unique(X, axis=0)) == len(X)
        return cls(
            tuple(committees), owners, columns, Y, X if is_discrete and is_repeatable else None
        )

    def __repr__(self) -> str:
        return f"Emulator({len(self.Y)} runs, {self.n_outputs} output(s))"

    @property
    def n_outputs(self) -> int:
        """The number of outputs."""
        return len(self.owners)

    @cached_property
    def errors(self) -> Array:
        """Each output's mean squared error at runs that were held out, over its variance."""
        return np.mean(self.misses**2, axis=0) / (self.Y.var(axis=0) + 1e-300)

    @property
    def misses(self) -> Array:
        """Each of `Y` less its prediction when it was held out."""
        misses = np.zeros_like(self.Y)
        for owner, committee in enumerate(self.committees):
            misses[:, self.owners == owner] = committee.misses
        return misses

    @cached_property
    def nuggets(self) -> Array:
        """The share of each output's variance that no smooth function explains, noise or not."""
        return self._by_output(
            [one.central.nugget * one.central.sizes**2 for one in self.committees]
        )

    @cached_property
    def noise_in_errors(self) -> Array:
        """The share of each output's `errors` that is scatter from run to run."""
        noise = self.nuggets * self._by_output([one.noise_shares for one in self.committees])
        return np.minimum(noise / (self.errors + 1e-300), 1.0)

    def response(self, X: Array, noise: Array | None = None, outputs: Array | None = None) -> Array:
        """Return the likeliest response at physical rows, with a column for some or all `outputs`.

        A noisy output gets its scatter, times the standard-normal `noise` of each row. With None,
        it is averaged over that scatter.
        """
        outputs = np.arange(self.n_outputs) if outputs is None else outputs
        values = np.tile(self.Y[0, outputs], (len(X), 1))
        for owner, own, columns in self._groups(outputs):
            values[:, own] = self.committees[owner].response(X, noise, columns)
        rows, runs = self._repeats(X)
        values[rows] = self.Y[np.ix_(runs, outputs)]
        return values

    def predict(self, X: Array, return_std: bool = False) -> Any:
        """Return the likeliest trend, as a regressor does, and if asked a new run's deviation."""
        outputs = np.arange(self.n_outputs)
        like_y = 0 if self.n_outputs == 1 else slice(None)
        mean = self.response(X)
        if not return_std:
            return mean[:, like_y]
        std = np.zeros_like(mean)
        for owner, own, columns in self._groups(outputs):
            for rows in row_blocks(len(X), len(self.Y) + len(columns), _BLOCK_VALUES):
                std[rows, own] = self.committees[owner].deviations(X[rows], columns)
        return mean[:, like_y], std[:, like_y]

    def draws(self, points: Array, n_draws: int, rng: np.random.Generator) -> "Draws":
        """Return about so many plausible responses, for use at rows like these physical points."""
        anchors = np.unique(points, axis=0)
        anchors = anchors[rng.permutation(len(anchors))[:_N_ANCHORS]]
        chance = Chance.of(len(self.Y), len(anchors), 2 * -(-n_draws // (2 * N_MEMBERS)), rng)
        return Draws(self, anchors, chance)

    def representatives(self, at_most: int) -> tuple[Array, Array]:
        """Return a few outputs that stand for all, and the place among them of each one's own.

        They are unlike one another, and the first is the one that is predicted worst.
        """
        if self.n_outputs <= at_most:
            return np.arange(self.n_outputs), np.arange(self.n_outputs)
        return _nearest(self.Y, at_most, is_signed=True, first=int(self.errors.argmax()))

    def _repeats(self, X: Array) -> tuple[Array, Array]:
        """Return the rows whose outputs are known, for being discrete runs, and those runs."""
        if self.outcomes is None:
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        sizes = np.abs(self.outcomes).max(axis=0) + 1e-300
        distances, runs = KDTree(self.outcomes / sizes).query(X / sizes, distance_upper_bound=1e-12)
        return np.flatnonzero(np.isfinite(distances)), runs[np.isfinite(distances)]

    def _groups(self, outputs: Array) -> list[tuple[int, Array, Array]]:
        """Return each committee that has some of the outputs, their mask, and their columns."""
        owners = self.owners[outputs]
        return [
            (owner, owners == owner, self.columns[outputs[owners == owner]])
            for owner in np.unique(owners[owners >= 0])
        ]

    def _by_output(self, by_committee: list[Array]) -> Array:
        values = np.zeros(self.n_outputs)
        for owner, own in enumerate(by_committee):
            values[self.owners == owner] = own
        return values


class Draws:
    """Responses that are all plausible, given the runs. Each is one function, wherever it is read.

    The draws of several outputs are right for each alone, and say nothing of their dependence.
    """

    def __init__(self, emulator: Emulator, anchors: Array, chance: Chance) -> None:
        self._emulator = emulator
        self._chance = chance
        self._anchored = [
            [member.anchored(anchors) for member in committee.members]
            for committee in emulator.committees
        ]

    def __len__(self) -> int:
        return self._chance.sizes.size

    def __call__(self, X: Array, noise: Array, outputs: Array, *, is_trend: bool) -> Array:
        """Return them at physical rows, with shape (n_rows, n_outputs, n_draws).

        The standard-normal `noise` of each row stands for what is too fine to draw. Unless
        `is_trend`, it also gives a noisy output its scatter.
        """
        emulator = self._emulator
        values = np.empty((len(X), len(outputs), N_MEMBERS, len(self) // N_MEMBERS))
        values[:] = emulator.Y[0, outputs, None, None]
        width = max(values[0, :, 0].size, len(emulator.Y) + _N_ANCHORS)
        for owner, own, columns in emulator._groups(outputs):
            for number, anchored in enumerate(self._anchored[owner]):
                for some in row_blocks(len(X), width, _BLOCK_VALUES):
                    values[some, own, number] = emulator.committees[owner].draws(
                        number, anchored, X[some], columns, self._chance, noise[some], is_trend
                    )
        rows, runs = emulator._repeats(X)
        values[rows] = emulator.Y[np.ix_(runs, outputs)][:, :, None, None]
        return values.reshape(len(X), len(outputs), -1)


def _nearest(Y: Array, size: int, is_signed: bool, first: int = 0) -> tuple[Array, Array]:
    """Return columns that are as unlike as can be, and the likest of them for each column."""
    centred = Y - Y.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    is_constant = lengths <= _ROUND_OFF * np.abs(Y).max(axis=0)
    directions = centred / np.where(is_constant, np.inf, lengths)
    chosen = [first]
    likeness = []
    while True:
        correlations = directions[:, chosen[-1]] @ directions
        likeness.append(correlations if is_signed else np.abs(correlations))
        best = np.where(is_constant, 1.0, np.max(likeness, axis=0))
        if len(chosen) == size or best.min() > 1 - 1e-6:
            return np.array(chosen), np.argmax(likeness, axis=0)
        chosen.append(int(best.argmin()))
