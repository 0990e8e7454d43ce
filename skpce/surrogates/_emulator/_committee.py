"""Processes of the same outputs, which differ in what the runs leave open about their parameters.

One process with its likeliest parameters is too sure of itself. So each member of a committee is
tuned under a prior of its own, and without one fold of the runs. Their spread adds the doubt about
the parameters, and their errors on those folds calibrate their deviations.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.gp import Neighbours
from skpce.surrogates._emulator._features import FeatureMap
from skpce.surrogates._emulator._member import Anchored, Member
from skpce.surrogates._emulator._tuning import likeliest_forms, perturbed, shares_of

N_MEMBERS = 8
# Each step of tuning costs the cube of its rows, so it reads at most this many, and two for each
# input past 50.
_MOST_TUNING_ROWS = 200
# Several outputs are tuned on at most so many of their principal components.
_MOST_COMPONENTS = 12
# Rival forms get members as if their log probabilities differed this many times less.
_TEMPERATURE = 2.5
# Without twins, the rows tell noise from a rough response only if there are so many for each input,
# plus two inputs.
_ROWS_TO_SEE_NOISE = 15
# No fold tests how a process extrapolates, and it tends to level off where a response takes off. So
# its deviation grows by this share, times the squared distance beyond the runs.
_BEYOND = 0.5


@dataclass(frozen=True, eq=False)
class Committee:
    """The processes of one output, or of several that share their parameters.

    Arrays have an entry for each output.

    Attributes
    ----------
    central : Member
        The likeliest process, tuned on all the rows.
    members : tuple of Member
        The others.
    center, scale : ndarray
        What turns their results into outputs.
    amplitudes : ndarray
        The calibrated factor on their deviations.
    noise_shares : ndarray
        The share of their nugget that is scatter from run to run. The rest is an error of the fit.
    misses : ndarray of shape (n_runs, n_outputs)
        Each run less its prediction by the member that has not seen it, in the outputs' units.
    """

    central: Member
    members: tuple[Member, ...]
    center: Array
    scale: Array
    amplitudes: Array
    noise_shares: Array
    misses: Array

    @classmethod
    def of(
        cls,
        joint: JointDistribution | None,
        X: Array,
        Y: Array,
        is_noisy: Array | None,
        rng: np.random.Generator,
        neighbours: Neighbours | None = None,
    ) -> Self:
        """Fit outputs that vary. If `is_noisy` is None, only these rows can tell which are."""
        n_rows, n_outputs = Y.shape
        # A single output stays in its units, in which 0 is a natural pole for its warp.
        center = Y.mean(axis=0) * (n_outputs > 1)
        scale = Y.std(axis=0) if n_outputs > 1 else np.ones(1)
        feature_maps = FeatureMap.choices(joint, X)
        owners = np.arange(n_rows)
        if neighbours is not None:
            X = np.vstack([X, neighbours.X])
            Y = np.vstack([Y, neighbours.Y])
            owners = np.append(owners, neighbours.owners)
        Y = (Y - center) / scale
        n_inputs = len(feature_maps[0].is_major)
        order = rng.permutation(n_rows)
        n_tuning = _MOST_TUNING_ROWS + 2 * max(n_inputs - 50, 0)
        tuning = np.append(order, np.arange(n_rows, len(X)))[:n_tuning]
        shared = None if neighbours is None else owners
        rivals = likeliest_forms(feature_maps, X, _leading_components(Y), tuning, rng, shared)
        central = Member.of(rivals[0], Y)

        members = []
        scores, misses = np.empty((2, n_rows, n_outputs))
        ends = shares_of(rivals, _TEMPERATURE).cumsum()
        for number in range(N_MEMBERS):
            fold = order[number::N_MEMBERS]
            rival = rivals[np.searchsorted(ends, (number + 0.5) / N_MEMBERS)]
            others = np.sort(tuning[~np.isin(owners[tuning], fold)])
            member = Member.of(perturbed(rival, others, rng), Y)
            errors, deviations = member.leave_one_out()
            scores[fold] = (errors / deviations)[fold]
            misses[fold] = (Y - member.outputs(member.values - errors))[fold]
            members.append(member)

        amplitudes = np.maximum(np.sqrt(np.mean(scores**2, axis=0)), central.sizes)
        if is_noisy is not None:
            noise_shares = is_noisy.astype(float)
        else:
            noise_shares = _even_share(central, n_rows) * (
                n_rows >= _ROWS_TO_SEE_NOISE * (n_inputs + 2)
            )
        return cls(central, tuple(members), center, scale, amplitudes, noise_shares, misses * scale)

    def response(self, X: Array, noise: Array | None, columns: Array) -> Array:
        """Return the central process's outputs, as `Emulator.response` describes them."""
        mean = self.central.mean(X, columns)
        scatter = np.sqrt(self.central.nugget * self.noise_shares) * self.central.sizes
        values = _scattered(self.central, mean, scatter[columns], noise)
        return self.center[columns] + self.scale[columns] * values

    def deviations(self, X: Array, columns: Array) -> Array:
        """Return the standard deviation of a new run about the central process's trend."""
        trend = (self.response(X, None, columns) - self.center[columns]) / self.scale[columns]
        squares = np.zeros_like(trend)
        for member in self.members:
            mean, _, variance, beyond = member.anchored(X[:0])(X, columns)
            variance = variance * (1 + _BEYOND * beyond**2) ** 2 + member.nugget
            std = np.outer(np.sqrt(variance), self.amplitudes[columns])
            # Two points give the mean square of a warped normal value nearly enough.
            squares += sum((member.outputs(mean + side * std) - trend) ** 2 for side in (-1, 1))
        return self.scale[columns] * np.sqrt(squares / (2 * N_MEMBERS))

    def draws(
        self,
        number: int,
        anchored: Anchored,
        X: Array,
        columns: Array,
        chance: "Chance",
        noise: Array,
        is_trend: bool,
    ) -> Array:
        """Return one member's draws, of shape (n_rows, n_columns, n_draws)."""
        member = self.members[number]
        mean, root, rest, beyond = anchored(X, columns)
        mean = mean[:, :, None]
        sizes = chance.sizes[number]
        nuggets = member.nugget * np.outer(member.sizes[columns], chance.noise_sizes[number]) ** 2
        shares = self.noise_shares[columns, None]
        scatter = np.sqrt(shares * nuggets)
        # The warp would raise a calibrated deviation to a power, so the factor is applied outside.
        unit = member.sizes[columns, None]
        factors = self.amplitudes[columns, None] / unit * (1 + _BEYOND * beyond**2)[:, None, None]
        # What is too fine for the anchors or for the runs acts on a statistic as noise would. Every
        # other draw takes it with the opposite sign, which cancels its chance effects.
        too_fine = rest[:, None, None] * (unit * sizes) ** 2 + (1 - shares) * nuggets / factors**2
        signed = np.outer(noise, (-1.0) ** np.arange(len(sizes)))[:, None]
        deviations = (
            unit * sizes * (root @ chance.coef[number])[:, None] + np.sqrt(too_fine) * signed
        )
        of_runs = None if is_trend else noise[:, None]
        expected = _scattered(member, mean, scatter, of_runs)
        drawn = _scattered(member, mean + deviations, scatter, of_runs)
        values = expected + factors * (drawn - expected)
        return self.center[columns, None] + self.scale[columns, None] * values


@dataclass(frozen=True, eq=False)
class Chance:
    """The random numbers of some draws. Each array has a first axis for the members.

    Attributes
    ----------
    coef : ndarray of shape (n_members, n_anchors, n_draws)
        The coefficients of their smooth deviations.
    sizes, noise_sizes : ndarray of shape (n_members, n_draws)
        Factors for the doubt about the size of those deviations, and about that of the nugget.
    """

    coef: Array
    sizes: Array
    noise_sizes: Array

    @classmethod
    def of(cls, n_runs: int, n_anchors: int, n_draws: int, rng: np.random.Generator) -> Self:
        """Return those of so many draws for each member."""
        half = rng.standard_normal((N_MEMBERS, n_anchors, n_draws // 2))
        # The errors of neighbouring runs are related, so they count as fewer independent ones.
        freedom = np.array([2 + n_runs / 4, 2 + n_runs])[:, None, None]
        sizes = np.sqrt(freedom / rng.chisquare(freedom, (2, N_MEMBERS, n_draws)))
        return cls(np.concatenate([half, -half], axis=2), *sizes)


def _scattered(member: Member, latent: Array, scatter: Array, noise: Array | None) -> Array:
    """Return outputs with this `noise`; with None, their mean over it, by a rule of two points."""
    if not scatter.any():
        return member.outputs(latent)
    if noise is None:
        return (member.outputs(latent + scatter) + member.outputs(latent - scatter)) / 2
    return member.outputs(latent + scatter * noise[:, None])


def _even_share(member: Member, n_runs: int) -> Array:
    """Return the share of the errors' variance that their median accounts for.

    Noise is everywhere, while the errors at a kink or a step are large and few.
    """
    errors, deviations = (part[:n_runs] for part in member.leave_one_out())
    squares = (errors / deviations) ** 2
    share = np.median(squares, axis=0) / (0.455 * squares.mean(axis=0) + 1e-300)
    # Normal noise gives 1, give or take its chance.
    return np.clip(share * (1 + 4 / np.sqrt(len(errors))), 0.0, 1.0)


def _leading_components(Y: Array) -> Array:
    """Return a few columns whose mean likelihood is about that of all the outputs."""
    if Y.shape[1] <= _MOST_COMPONENTS:
        return Y
    variances, axes = np.linalg.eigh(Y @ Y.T / Y.shape[1])
    components = axes[:, ::-1] * np.sqrt(variances[::-1].clip(0))
    # The many small components are the roughest, so they stay, as one sum.
    leading = components[:, : _MOST_COMPONENTS - 1]
    columns = np.column_stack([leading, components[:, _MOST_COMPONENTS - 1 :].sum(axis=1)])
    return columns * np.sqrt(columns.shape[1])
