"""Shapley effects: shares of a response's variance that sum to 1, for dependent inputs too.

The inputs become known one by one, in a random order. Each takes away some of the variance that is
left, and its effect is the mean of that over all orders. What is left once some are known is half
the mean squared change of the response when all the others are drawn again, given those.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array, RandomState, as_generator, check_size, columns_by_input, warn
from skpce.distributions import Independence
from skpce.inspection._coverage import check_bulk
from skpce.inspection._display import shapley_html
from skpce.inspection._groups import columns_of_groups
from skpce.inspection._input_law import InputLaw
from skpce.inspection._sampling import MAX_VALUES, N_BLOCKS, Responses, spread_normal
from skpce.inspection._shares import LARGE_ERROR, ROUND_OFF, share_errors, share_offsets
from skpce.inspection._statistics import Measured
from skpce.inspection._subject import Subject
from skpce.inspection._variance_parts import FAIR_OVER_ROUGH, rough_size

# Sampling goes on in rounds of about the first number of predictions, until the standard errors are
# within the aim or it has made the second number.
_ROUND_POINTS = 2**18
_MOST_POINTS = 2**22
_AIM = 0.0015
# So many points share one order, since an order costs a factorisation.
_POINTS_PER_ORDER = 8


@dataclass(frozen=True, eq=False)
class ShapleyEffects:
    """Shares of the variance, in input order. With several outputs, each has a first axis for them.

    Attributes
    ----------
    names : tuple of str
        The groups, and then the inputs that are in none. A field is one.
    effects : ndarray of shape (n_inputs,)
        They sum to 1.
    errors : ndarray of shape (n_inputs,)
        Standard errors: the true effect lies within 1.96 of them with a probability of 95%.
    includes_surrogate_error : bool
        Whether those hold the surrogate's error, besides that of sampling.
    """

    names: tuple[str, ...]
    effects: Array
    errors: Array
    includes_surrogate_error: bool

    def _repr_html_(self) -> str:
        return shapley_html(self)


def shapley_effects(
    model: Any,
    distribution: Any = None,
    *,
    groups: Mapping[str, Any] | None = None,
    X: Any = None,
    random_state: RandomState = 0,
) -> ShapleyEffects:
    """Share the variance of a surrogate's response among its inputs, which may be dependent.

    An interaction is split equally among its inputs, and so is what dependent inputs explain
    together. So an input that the model never reads gets a share if it is correlated with one that
    matters. For independent inputs, each effect lies between the first-order and the total Sobol
    index. The errors include the surrogate's own, as in `propagate`.

    Parameters
    ----------
    model : fitted regressor, pipeline or callable
        The surrogate. A function is called at up to four million points, so it must be cheap.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the inputs, as in `propagate`.
    groups : dict, optional
        Lists of inputs, by name or position. Each list is taken as one input, under its key. They
        must not overlap, and an input in none of them stands alone.
    X : array-like of shape (n_runs, n_inputs), optional
        The rows that the model was fitted to, as in `propagate`.
    random_state : int, Generator, RandomState or None, default=0
        Source of randomness.

    Returns
    -------
    result
        A frozen record with `names`, `effects`, `errors` and `includes_surrogate_error`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import JointDistribution, shapley_effects
    >>> laws = {"a": stats.norm(), "b": stats.norm()}
    >>> inputs = JointDistribution(laws, correlation={("a", "b"): 0.6})
    >>> shapley_effects(lambda a, b: a, inputs).effects.round(2)
    array([0.82, 0.18])
    """
    subject = Subject(model, distribution, X)
    rng = as_generator(random_state)
    players = _players(subject, groups)
    places = list(players.values())
    size = 2 ** max(round(math.log2(_ROUND_POINTS / (len(places) + 1))), 8)
    n_values = size * len(places) * math.prod(subject.output_shape)
    check_size("The model", n_values, MAX_VALUES, "values", "Use fewer outputs.")
    check_bulk(subject)
    gains = _gains(subject, subject.responses, places, size, rng)
    for _ in range(_MOST_POINTS // (size * (len(places) + 1))):
        if _shares(gains).errors.max() < _AIM:
            break
        gains = np.concatenate([gains, _gains(subject, subject.responses, places, size, rng)])
    shares = _shares(gains)
    is_constant = ~shares.values.any(axis=1, keepdims=True)
    if is_constant.any():
        warn("A response is constant, so there is no variance to share: its effects are NaN.")
    if shares.errors.max() > LARGE_ERROR:
        warn(
            f"The effects have sampling errors of up to {shares.errors.max():.2g}, so they cannot "
            "be trusted. If a few extreme points make most of the variance, analyse the response's "
            "logarithm."
        )

    def measure(responses: Responses, is_rough: bool) -> Measured:
        size = 2 * rough_size(len(places)) * (1 if is_rough else FAIR_OVER_ROUGH)
        return _shares(_gains(subject, responses, places, size, rng))

    offsets, is_known = share_offsets(subject, measure, rng)
    found = np.where(
        is_constant, np.nan, [shares.values, share_errors(shares, offsets, subject.n_rows_of_law)]
    )
    effects, errors = found if subject.output_shape else found[:, 0]
    return ShapleyEffects(tuple(players), effects, errors, is_known)


def _players(subject: Subject, groups: Any) -> dict[str, Array]:
    """Return the places in standard space of each group, and of each input that is in none."""
    columns = columns_of_groups(groups, subject.names)
    counts = np.bincount(np.concatenate([*columns.values()]), minlength=len(subject.names))
    if counts.max() > 1:
        raise ValueError(
            f"groups has {subject.names[counts.argmax()]!r} in more than one group, but shares "
            "that sum to 1 need each input once: take it out of all but one."
        )
    for name, at in columns_by_input(subject.names).items():
        if not counts[at].any():
            if name in columns:
                raise ValueError(
                    f"groups has the key {name!r}, which is also an input that is in no group: "
                    "give that group another name."
                )
            columns[name] = np.atleast_1d(at)
    if (joint := subject.joint) is None:
        return columns
    for expansion in joint._expansions:
        if not any(np.isin(expansion.columns, at).all() for at in columns.values()):
            names = [subject.names[column] for column in np.arange(len(counts))[expansion.columns]]
            raise ValueError(
                f"distribution has a singular correlation among {names!r:.200}, so that some fix "
                "the others: put them together with groups=."
            )
    return {name: np.flatnonzero(np.isin(joint.random_columns, at)) for name, at in columns.items()}


def _gains(
    inputs: InputLaw,
    responses: Responses,
    players: list[Array],
    size: int,
    rng: np.random.Generator,
) -> Array:
    """Return the variance that each takes away, of shape (n_blocks, n_responses, n_players)."""
    U, fresh = np.hsplit(spread_normal(size, 2 * inputs.n_random, rng), 2)
    weights = np.ones(size)
    if inputs.steps:
        (U, tilts), (fresh, fresh_tilts) = inputs.steps.tilted(U), inputs.steps.tilted(fresh)
        weights = tilts * fresh_tilts
    # Each order is followed by its reverse, whose errors are opposite to its own.
    half = rng.random((size // (2 * _POINTS_PER_ORDER), len(players)))
    ranks = np.stack([half, -half], axis=1).reshape(-1, len(players)).argsort().argsort()
    turns = np.empty((len(ranks), inputs.n_random), dtype=int)
    for player, places in enumerate(players):
        turns[:, places] = ranks[:, [player]]
    dependence = Independence(inputs.n_random) if inputs.joint is None else inputs.joint.dependence
    redraws = dependence.redraws(U, fresh, turns, len(players))

    def predict(points: Array) -> Array:
        return responses(inputs.from_standard(points), rng.standard_normal(size))

    known = predict(U)
    changes = [known - predict(points) for points in redraws]
    is_constant = np.abs(changes[0]).max(axis=0) <= ROUND_OFF * np.abs(known).max(axis=0)
    left = np.array([*changes, np.zeros_like(known)]) ** 2 * (weights[:, None] * ~is_constant)
    by_turn = (left[:-1] - left[1:]).reshape(len(players), len(ranks), _POINTS_PER_ORDER, -1)
    by_player = np.take_along_axis(by_turn.sum(axis=2), ranks.T[:, :, None], axis=0)
    return (
        by_player.reshape(len(players), N_BLOCKS, -1, known.shape[1]).sum(axis=2).transpose(1, 2, 0)
    )


def _shares(gains: Array) -> Measured:
    """Return the shares of the gains of all blocks; 0 for a constant response."""
    variances = gains.sum(axis=2, keepdims=True)
    whole = variances.sum(axis=0) + 1e-300
    shares = gains.sum(axis=0) / whole
    errors = np.sqrt(len(gains)) * (gains - shares * variances).std(axis=0, ddof=1) / whole
    return Measured(shares, errors)
