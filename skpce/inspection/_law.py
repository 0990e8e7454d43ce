"""The surrogate's error in the moments and in all the quantiles of a response."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.inspection._doubt import Doubt
from skpce.inspection._own_rows import doubt_of, is_exact
from skpce.inspection._sampling import Responses, Sample, Sampler
from skpce.inspection._statistics import QUANTILES, Measured, measured, statistics_of
from skpce.inspection._subject import Subject

# The errors are found for the quantiles at these normal scores, and are interpolated between them.
SCORES = np.linspace(-6, 6, 49)
# The sample gets centres in the tails beyond these.
_TAIL_SCORES = np.outer([-1, 1], [2.0, 3.1, 4.2, 5.3]).ravel()
_MOST_FOLLOWED = 6
_EMPHASIS = 0.05
_ROUGH_SIZE = 2**12
_FAIR_SIZE = 2**14


@dataclass(frozen=True, eq=False)
class LawAnalysis:
    """A `subject`, the `doubt` about it if there is any, and a `sampler` of its tails."""

    subject: Subject
    doubt: Doubt | None
    sampler: Sampler

    @classmethod
    def of(cls, subject: Subject, rng: np.random.Generator) -> Self:
        """Fit the emulator of the runs, and search for the tails."""
        doubt = None if is_exact(subject) else doubt_of(subject)
        n_outputs = math.prod(subject.output_shape)
        followed = np.unique(np.linspace(0, n_outputs - 1, _MOST_FOLLOWED).round().astype(int))

        def values_at(sample: Sample) -> Array:
            own = subject.at(_responses(subject, doubt), sample)[:, followed]
            if doubt is None or doubt.surrogate is None or len(followed) > 1:
                return own
            # The true tails may lie where the surrogate has none.
            return np.hstack([own, subject.at(doubt.likeliest, sample)])

        sampler = subject.sampler.reaching(_TAIL_SCORES, values_at, rng)
        return cls(subject, doubt, replace(sampler, emphasis=_EMPHASIS))

    @property
    def includes_surrogate_error(self) -> bool:
        """Whether that error is known."""
        return self.doubt is not None or is_exact(self.subject)

    def values_at(self, sample: Sample) -> Array:
        """Return the response whose law is wanted, with a column for each output."""
        return self.subject.at(_responses(self.subject, self.doubt), sample)

    def probability_bounds(self, levels: Array, found: Array, rng: np.random.Generator) -> Array:
        """Return two rows that bound the true probabilities of a response at most some levels.

        The surrogate's own probabilities have been `found`. These bounds leave their sampling out.
        """
        if self.doubt is None:
            return np.array([found, found])
        sample = self.sampler(_FAIR_SIZE, rng)
        quantiles = statistics_of(self.values_at(sample), sample.weights, SCORES)[0, QUANTILES]
        lower, upper = np.nan_to_num(
            quantiles + self.offsets(rng)[:, 0, QUANTILES], posinf=1e300, neginf=-1e300
        )
        # Quantiles rise, so a bound on one holds for its neighbours on one side too. A quantile
        # that may be lower makes a probability that may be higher.
        curves = quantiles, np.minimum.accumulate(upper[::-1])[::-1], np.maximum.accumulate(lower)
        own, least, most = (np.interp(levels, curve, SCORES, -np.inf, np.inf) for curve in curves)
        scores = special.ndtri(found)
        is_inside = np.isfinite(own) & np.isfinite(scores)
        # The found probability is more exact than the sample's, so only the shifts are taken over.
        correction = np.subtract(scores, own, out=np.zeros_like(own), where=is_inside)
        ends = np.array([np.minimum(least, SCORES[-1]), np.maximum(most, SCORES[0])])
        bounds = special.ndtr(ends + correction)
        return np.array([np.minimum(bounds[0], found), np.maximum(bounds[1], found)])

    def offsets(self, rng: np.random.Generator) -> Array:
        """Return `Doubt.offsets` for the statistics at `SCORES`; zeros without any doubt."""
        subject = self.subject
        if self.doubt is None:
            return np.zeros((2, math.prod(subject.output_shape), 2 + len(SCORES)))
        rough = self.sampler(_ROUGH_SIZE, rng)

        def measure(responses: Responses, is_rough: bool) -> Measured:
            if not is_rough:
                fair = self.sampler(_FAIR_SIZE, rng)
                return measured(subject.at(responses, fair), fair, SCORES)
            found = statistics_of(subject.at(responses, rough), rough.weights, SCORES, smooth=True)
            return Measured(found, np.zeros_like(found))

        points = subject.from_standard(rough.U[::4])
        return self.doubt.offsets(measure, points, rng, has_units=True)


def _responses(subject: Subject, doubt: Doubt | None) -> Responses:
    """Return the model's predictions; those of a study of the response have its scatter too."""
    return subject.responses if doubt is None else doubt.surrogate or doubt.likeliest
