"""Which outputs of a long series system to watch, and which are to represent the others."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.gp import SharedProcess
from skpce.rare_events import mixture_on, systematic_sample, tangent_feet, wide_mixture

# More outputs than this are screened. Watching all would be slow, and watching few would leave more
# to the last count of all outputs.
_MOST_UNSCREENED = 500
# The screening looks at so many points near likely failure, and so many far out in any direction.
_N_NEAR = 800
_N_WIDE = 100
# So many outputs are drawn to find where failure is likely.
_N_CENTRES = 300
# In standard deviations: the step of the differences at the origin.
_STEP = 0.5
# Each representative costs as much time as a study of one output, so there are at most this many.
_MAX_REPRESENTATIVES = 5
# An output becomes one if it has this share of the likeliest output's probability, if it errs by
# this many times as much as its representative, and if that is this share of its size.
_LEAST_SHARE = 0.02
_UNLIKE_AMPLITUDE = 2.0
_LEAST_ERROR = 5e-4
# A failed output was foreseen if its leave-one-out error is below this share of its size. More
# would miss hidden modes, and less would cost probes.
_FORESEEN_WITHIN = 0.1


class Group(NamedTuple):
    """Some `outputs`, by their columns in Y, and the `fit` that they share."""

    outputs: Array
    fit: SharedProcess


def feet_of(groups: Sequence[Group], normal: Array) -> tuple[Array, Array, Array]:
    """Return `tangent_feet` from a pair of opposite points for each output, and those outputs."""
    found = []
    start = 0
    for outputs, fit in groups:
        places = np.tile(np.arange(len(outputs)), 2)
        starts = normal[(start + np.arange(len(outputs))) % len(normal)]
        own = tangent_feet(partial(fit.tangents, outputs=places), np.vstack([starts, -starts]))
        found.append((*own, outputs[places]))
        start += len(outputs)
    feet, probabilities, owners = map(np.concatenate, zip(*found, strict=True))
    return feet, probabilities, owners


def first_order(groups: Sequence[Group], n_inputs: int) -> Array:
    """Return each output's probability if it were linear, in the order of the groups."""
    stencil = np.vstack([np.zeros(n_inputs), _STEP * np.eye(n_inputs)])
    indices = []
    for _, fit in groups:
        means = fit.means(stencil)
        slopes = np.linalg.norm(means[1:] - means[0], axis=0) / _STEP
        indices.append(means[0] / (slopes + 1e-9 * np.abs(means[0]) + 1e-300))
    return special.ndtr(-np.minimum(np.concatenate(indices), 30))


def drawn_from(
    groups: Sequence[Group], odds: Array, rng: np.random.Generator
) -> tuple[list[Group], Array]:
    """Draw a few hundred outputs by odds in the order of the groups, and give every chance."""
    rows, chances = systematic_sample(odds, _N_CENTRES, rng)
    is_drawn = np.isin(np.arange(len(odds)), rows)
    masks = np.split(is_drawn, np.cumsum([len(group.outputs) for group in groups])[:-1])
    pairs = zip(groups, masks, strict=True)
    drawn = [Group(outputs[mine], fit.take(mine)) for (outputs, fit), mine in pairs if mine.any()]
    return drawn, chances


def unforeseen(fit: SharedProcess) -> Array:
    """Tell, for each run and output, whether it failed unlike what the other runs predict."""
    return (fit.values <= 0) & (np.abs(fit.errors) > _FORESEEN_WITHIN)


def needs_screening(n_outputs: int, n_inputs: int) -> bool:
    """Tell whether the outputs are too many to watch them all."""
    # With many inputs, the kernel costs more than further outputs do.
    return n_outputs > _MOST_UNSCREENED + 4 * n_inputs


def screen(all_groups: Iterable[Group], n_inputs: int, rng: np.random.Generator) -> Array:
    """Return the outputs that may govern at likely failures or far points, and odd ones."""
    groups = list(all_groups)
    drawn = drawn_from(groups, np.sqrt(first_order(groups, n_inputs)), rng)[0]
    feet, probabilities, _ = feet_of(drawn, rng.standard_normal((_N_CENTRES, n_inputs)))
    points = wide_mixture(n_inputs, 1e-9).sample(_N_WIDE, rng)
    if near := mixture_on(feet, probabilities):
        points = np.vstack([points, near.sample(_N_NEAR, rng)])
    # Every other point takes the outputs at their worst, to find those that are poorly known.
    optimism = 2.0 * (np.arange(len(points)) % 2)
    least = np.full(len(points), np.inf)
    governing = np.zeros(len(points), dtype=np.intp)
    for outputs, fit in groups:
        means, std = fit.predict(points)
        means -= np.outer(optimism * std, fit.amplitudes)
        places = means.argmin(axis=1)
        lowest = means[np.arange(len(points)), places]
        governing[lowest < least] = outputs[places[lowest < least]]
        least = np.minimum(least, lowest)
    # The output that each run shows to be most unlike its prediction may have a hidden mode.
    drops = np.hstack([np.abs(fit.errors) * unforeseen(fit) for _, fit in groups])
    odd = np.concatenate([group.outputs for group in groups])[drops.argmax(axis=1)]
    return np.union1d(governing, odd[drops.any(axis=1)])


def next_representatives(
    groups: Sequence[Group], representatives: list[int], n_inputs: int
) -> list[int]:
    """Return those that still matter, and one more if an output that matters is unlike them."""
    outputs = np.concatenate([group.outputs for group in groups])
    normal = np.random.default_rng(0).standard_normal((len(outputs), n_inputs))
    # Starts near the origin rank the outputs with little noise, and still find a slope.
    _, probabilities, owners = feet_of(groups, 0.1 * normal)
    odds = np.bincount(owners, probabilities)[outputs] + 1e-3 * first_order(groups, n_inputs)
    odds /= odds.max()
    own = {output: odds[outputs == output][0] for output in representatives}
    kept = [output for output in representatives if own[output] >= _LEAST_SHARE]
    if not kept:
        return [int(outputs[odds.argmax()])]
    amplitudes = np.concatenate([fit.amplitudes for _, fit in groups])
    errors = np.concatenate([np.median(np.abs(fit.errors), axis=0) for _, fit in groups])
    is_unlike = (amplitudes > _UNLIKE_AMPLITUDE) & (errors > _LEAST_ERROR)
    is_unlike &= (odds >= _LEAST_SHARE) & ~np.isin(outputs, kept)
    if is_unlike.any() and len(kept) < _MAX_REPRESENTATIVES:
        kept.append(int(outputs[(odds * errors * is_unlike).argmax()]))
    return kept
