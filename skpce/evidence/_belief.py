"""What a study believes of its inputs, given the evidence and the runs so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from skpce._utils import Array, BatchFunction
from skpce.distributions import Frame, JointDistribution, Steps, frame_of, in_frame
from skpce.evidence._likelihood import Likelihood, Stated
from skpce.evidence._outlying import holding_frame, holds, reframed, with_outlying
from skpce.evidence._predictor import Predictor
from skpce.evidence._tempering import N_POINTS, Draw, Softness, Tempered, refitted, temper
from skpce.learning import random_stream
from skpce.rare_events import (
    Measure,
    Mixture,
    fit_gaussian,
    fit_mixture,
    subset_simulation,
    unit_mixture,
    wide_mixture,
)

# The posterior is sought afresh from the prior once the runs have grown by this factor, since a
# better surrogate may show a further peak.
_GROWTH_TO_SEARCH = 1.3
# A frame stays while the posterior's mean is within this of its origin, and no deviation is off by
# more than the factor. A new frame moves the places at which a study has probed.
_MOST_SHIFT = 0.4
_MOST_STRETCH = 1.5
# The effective size of the sample at each step, and of the last, and the most that each draws.
_STEP_SIZE = 2000
_FINAL_SIZE = 40_000
_MOST_STEP_POINTS = 24_000
_MOST_FINAL_POINTS = 3_000_000
_MOST_VALUES = 2 * 10**8
_BLOCK_POINTS = 2**15
_N_PER_LEVEL = 300


@dataclass(frozen=True, eq=False)
class Weighted:
    """Points V of a frame, the quantities' `values` there, and `weights` that sum to 1.

    `log_mass` is the log of their sum before that, and `error` is its relative standard error.
    """

    V: Array
    values: Array
    weights: Array
    log_mass: float
    error: float


@dataclass(frozen=True, eq=False)
class Belief(Measure):
    """The posterior, as a measure in a frame of its own, in which it is roughly standard normal.

    A study works in that frame as it would in standard-normal space. So it probes around the
    posterior, and only its samples need the weights of `ratio`.

    Attributes
    ----------
    n_inputs : int
        The dimension of the frame.
    predictor : Predictor
        The surrogate of the observed quantities, with their likelihood.
    joint : JointDistribution
        The map between the frame and the physical inputs.
    bulk : Frame
        The frame of the posterior without its outlying parts. If it has none, that is the same one.
    mixture : Mixture
        A density in the frame that samples the posterior well.
    softness : Softness
        How soft the evidence is. That is the `blur`, unless no density could follow it so far.
    blur : ndarray
        The blur that stands for the surrogate's error.
    n_runs, n_at_search : int
        The number of runs now, and when the posterior was last sought from the prior.
    final_size : int
        The effective size of `final_points`.
    conflict : str or None
        How the readings seem to contradict one another, while the runs are too few to be sure.
    """

    predictor: Predictor
    joint: JointDistribution
    bulk: Frame
    mixture: Mixture
    softness: Softness
    blur: Array
    n_runs: int
    n_at_search: int
    final_size: int = _FINAL_SIZE
    conflict: str | None = None

    is_normal = False

    @classmethod
    def sought(cls, predictor: Predictor, n_runs: int, known: "Belief | None" = None) -> Self:
        """Seek the posterior from the prior. The frame of a `known` one stays if it still suits."""
        rng = _rng(predictor, n_runs, "posterior")
        start = wide_prior(predictor.joint)
        spreads = spreads_of(predictor)
        found = temper(predictor, start, spreads, rng)
        if not found.weights.any():
            raise _impossible(predictor.likelihood)
        blur = found.needed_blur
        softness = _no_softer_than_needed(found, blur)
        found = replace(found, softness=softness)
        bulk, mixture = refitted(
            found, rng, known.bulk if known and _suits(known.bulk, found) else None
        )
        frame = bulk
        found = Tempered(
            predictor, bulk, mixture, Draw.of(predictor, bulk, mixture, N_POINTS, rng), softness
        )
        if whole := with_outlying(found, start, spreads, rng):
            is_held = known and holds(known.frame, whole) and not _is_narrower(known.frame, whole)
            frame = known.frame if known and is_held else holding_frame(whole)
            mixture = reframed(whole.mixture, bulk, frame)
        joint = known.joint if known and frame is known.frame else in_frame(predictor.joint, frame)
        return cls(joint.n_random, predictor, joint, bulk, mixture, softness, blur, n_runs, n_runs)

    def update(self, predictor: Predictor, n_runs: int) -> "Belief":
        """Return the belief under a surrogate of further runs."""
        if n_runs < _GROWTH_TO_SEARCH * self.n_at_search:
            rng = _rng(predictor, n_runs, "posterior")
            draw = Draw.of(predictor, self.frame, self.mixture, N_POINTS, rng)
            found = Tempered(predictor, self.frame, self.mixture, draw, self.softness)
            blur = found.needed_blur if found.weights.any() else self.blur
            softness = (
                Softness(blur)
                if self.is_sharp
                else self.softness._replace(blur=np.maximum(self.softness.blur, blur))
            )
            found = replace(found, softness=softness)
            has_outlying = self.frame is not self.bulk
            if found.efficiency > self.efficiency / 2 and (
                has_outlying or _suits(self.frame, found)
            ):
                return replace(
                    self, predictor=predictor, softness=softness, blur=blur, n_runs=n_runs
                )
        return Belief.sought(predictor, n_runs, self)

    @property
    def likelihood(self) -> Likelihood:
        """That of the evidence."""
        return self.predictor.likelihood

    @property
    def frame(self) -> Frame:
        """The map from its coordinates to the prior's standard-normal ones."""
        return frame_of(self.joint)

    @property
    def is_sharp(self) -> bool:
        """Whether the evidence is no softer than the surrogate's error makes it."""
        return self.softness.power == 1 and np.array_equal(self.softness.blur, self.blur)

    @cached_property
    def sharpened(self) -> "Belief":
        """The belief that is sharp, however poorly its mixture samples it."""
        return self if self.is_sharp else replace(self, softness=Softness(self.blur))

    def rng(self, name: str) -> np.random.Generator:
        """Return a generator that depends only on the seed, the number of runs and a name."""
        return _rng(self.predictor, self.n_runs, name)

    def log_density(self, V: Array, softness: Softness | None = None) -> Array:
        """Return that of the posterior over the standard normal one, up to a constant."""
        softness = softness or self.softness
        values = self.predictor.values(self.frame.to_prior(V))
        return self.frame.log_prior(V) + self.likelihood.log(values, softness.blur, softness.power)

    def ratio(self, U: Array) -> Array:
        """Return the posterior's density over the standard normal one, at points of the frame."""
        if not len(U):
            return np.empty(0)
        return np.exp(np.minimum(self.log_density(U) - self.points.log_mass, 600.0))

    def sample(self, n_points: int, rng: np.random.Generator) -> Array:
        """Return points of the frame, of which some may be the same."""
        return self.points.V[rng.choice(len(self.points.V), n_points, p=self.points.weights)]

    @cached_property
    def efficiency(self) -> float:
        """The effective size of a sample of the mixture, over its size."""
        draw = Draw.of(self.predictor, self.frame, self.mixture, N_POINTS, self.rng("efficiency"))
        return Tempered(self.predictor, self.frame, self.mixture, draw, self.softness).efficiency

    @property
    def oversampling(self) -> int:
        """How many times as many points a sample needs as it would under the normal law."""
        return int(np.clip(round(0.6 / (self.efficiency + 1e-9)), 1, 5))

    @cached_property
    def points(self) -> Weighted:
        """A sample for one step of a study."""
        return self.weighted(self.mixture, self.softness, _STEP_SIZE, _MOST_STEP_POINTS)

    @cached_property
    def final_points(self) -> Weighted:
        """A large sample under the sharp evidence."""
        return self.weighted(self.mixture, Softness(self.blur), self.final_size, _MOST_FINAL_POINTS)

    def weighted(
        self,
        mixture: Mixture,
        softness: Softness,
        size: int,
        most_points: int,
        margin: BatchFunction | None = None,
    ) -> Weighted:
        """Sample the posterior, or its part where `margin` is at most 0, to an effective size."""
        rng = self.rng(f"sample of {size}")
        most_points = min(most_points, _MOST_VALUES // (self.n_inputs + len(self.likelihood)))
        kept: list[tuple[Array, Array, Array]] = []
        n_drawn = 0
        n_effective = 0.0
        while n_effective < size and n_drawn < most_points:
            n_points = min(max(size, n_drawn // 2), _BLOCK_POINTS)
            draw = Draw.of(self.predictor, self.frame, mixture, n_points, rng)
            logs = draw.log_weights(self.predictor, softness)
            rows = np.flatnonzero(logs > logs.max() - 16)
            if margin is not None:
                rows = np.flatnonzero(np.isfinite(logs))
                rows = rows[margin(draw.V[rows]) <= 0]
                rows = rows[logs[rows] > logs[rows].max(initial=-np.inf) - 16]
            kept.append((draw.V[rows], draw.values[rows], logs[rows]))
            n_drawn += n_points
            logs = np.concatenate([own for *_, own in kept])
            weights = special.softmax(logs) if len(logs) else logs
            n_effective = 1 / (weights @ weights) if len(logs) else 0.0
        V, values, _ = map(np.concatenate, zip(*kept, strict=True))
        if not n_effective:
            return Weighted(V, values, weights, -np.inf, np.inf)
        error = np.sqrt(max(1 / n_effective - 1 / n_drawn, 0.0))
        return Weighted(V, values, weights, special.logsumexp(logs) - np.log(n_drawn), error)

    def further_failures(
        self, g: BatchFunction, rng: np.random.Generator, is_thorough: bool
    ) -> tuple[Array, Array]:
        """Return points at which g is at most 0, and their masses, in outlying parts.

        A peak can be too slight for any search of the posterior, and yet hold most of its failures.
        One that `is_thorough` finds the prior's failures first, and applies the evidence to them.
        """
        sample = self.points
        fails = g(sample.V) <= 0 if self.frame is not self.bulk else np.zeros(len(sample.V), bool)
        found = [(sample.V[fails], sample.weights[fails])]
        if is_thorough:
            found.append(self._among_prior_failures(g, rng))
        points, masses = map(np.concatenate, zip(*found, strict=True))
        order = rng.permutation(len(points))
        return points[order], masses[order]

    def _among_prior_failures(
        self, g: BatchFunction, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        def in_prior(U: Array) -> Array:
            return g(self.frame.from_prior(U))

        normal = rng.standard_normal((_N_PER_LEVEL, self.n_inputs))
        subset = subset_simulation(in_prior, normal, in_prior(normal), rng)
        failed = subset.points[subset.values <= 0]
        if not len(failed):
            return failed, np.empty(0)
        start = fit_mixture(failed, np.ones(len(failed)), subset.probability, rng)
        spreads = spreads_of(self.predictor)
        found = temper(
            self.predictor,
            start,
            spreads,
            rng,
            least=self.softness,
            is_inside=lambda U: in_prior(U) <= 0,
        )
        logs = found.draw.log_weights(self.predictor, self.softness)
        masses = np.exp(np.minimum(logs - self.points.log_mass, 600.0)) / len(logs)
        rows = np.flatnonzero(masses > 1e-3 * masses.mean())
        return self.frame.from_prior(found.draw.U[rows]), masses[rows]

    def correction(
        self, mixture: Mixture, margin: BatchFunction, probability: float
    ) -> tuple[float, float]:
        """Return the factor that makes a `probability` exact, and its relative standard error.

        That was found with `ratio`, which rests on a small sample and may be of softer evidence.
        The `mixture` samples its region, in which the `margin` is at most 0.
        """
        whole = self.final_points
        if self.is_sharp:
            return float(np.exp(self.points.log_mass - whole.log_mass)), whole.error
        part = self.weighted(
            mixture, Softness(self.blur), _FINAL_SIZE // 2, _MOST_FINAL_POINTS, margin
        )
        if not len(part.V):
            return 1.0, np.inf
        return float(np.exp(part.log_mass - whole.log_mass) / probability), float(
            np.hypot(part.error, whole.error)
        )


def prior_values(predictor: Predictor) -> Array:
    """Return the quantities at a sample of the prior."""
    return predictor.values(
        np.random.default_rng(0).standard_normal((1000, predictor.joint.n_random))
    )


def spreads_of(predictor: Predictor) -> Array:
    """Return a positive size for the scatter of each quantity under the prior."""
    values = prior_values(predictor)
    spreads = values.std(axis=0)
    return np.where(spreads, spreads, np.abs(values).max(axis=0).clip(1.0))


def _rng(predictor: Predictor, n_runs: int, name: str) -> np.random.Generator:
    seed = predictor.options.random_state
    assert isinstance(seed, int)
    return random_stream(seed, n_runs, name)


def wide_prior(joint: JointDistribution) -> Mixture:
    """Return a density that samples the prior, its far tails and its rare events."""
    rare = Steps(joint).strata.centres
    plain = unit_mixture(np.vstack([np.zeros(joint.n_random), rare]))
    shares = np.concatenate([[0.6], np.full(len(rare), 0.2 / max(len(rare), 1)), [0.3]])
    scale = wide_mixture(joint.n_random, 1e-6).wide_scale
    return replace(plain, shares=shares / shares.sum(), wide_scale=scale)


def _no_softer_than_needed(found: Tempered, blur: Array) -> Softness:
    """Return the sharp evidence if the density can follow it, and else how far it has got."""
    sharp = replace(found, softness=Softness(blur))
    if sharp.efficiency > found.efficiency / 3:
        return sharp.softness
    return found.softness._replace(blur=np.maximum(found.softness.blur, blur))


def _suits(frame: Frame, found: Tempered) -> bool:
    """Tell whether the weighted draw is roughly standard normal in a frame."""
    gaussian = fit_gaussian(frame.from_prior(found.draw.U), found.weights + 1e-300)
    by_chance = len(gaussian.mean) * found.weights @ found.weights
    is_centred = gaussian.mean @ gaussian.mean < _MOST_SHIFT**2 + 2 * by_chance
    return bool(is_centred and (np.abs(np.log(gaussian.scales)) < np.log(_MOST_STRETCH)).all())


def _is_narrower(frame: Frame, found: Tempered) -> bool:
    """Tell whether the weighted draw spreads well beyond a frame, in any direction."""
    V = frame.from_prior(found.draw.U)
    return bool(np.linalg.eigvalsh(V.T * found.weights @ V)[-1] > (1.5 * _MOST_STRETCH) ** 2)


def _impossible(likelihood: Likelihood) -> ValueError:
    keys = [term.key for term in likelihood.others if isinstance(term, Stated)]
    return ValueError(
        f"The likelihood of evidence{keys} is 0 wherever the inputs' laws reach, so they and the "
        "model cannot explain it: check the function and its units."
    )
