"""Sampling the true model: plain Monte Carlo and importance sampling."""

import math
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array, RandomState, check_integer, check_real, one_sided_stop, warn_of
from skpce.classical._results import SamplingResult
from skpce.distributions import Steps, as_joint, point_blocks
from skpce.evaluation import StandardLedger, generator_for
from skpce.rare_events import as_failure_interval, estimate_probability

_BATCH_VALUES = 2**20
LEAST_EVENTS = 10
# An estimate has not converged if the skipped runs could raise it by more than this share.
_MOST_SKIPPED = 0.1
# A model that is run more often than this is cheap, and its runs are not worth the memory.
_MAX_KEPT_RUNS = 200_000
_MAX_KEPT_VALUES = 20_000_000


def monte_carlo(
    limit_state: Any,
    distribution: Any,
    *,
    n_samples: int = 1_000_000,
    random_state: RandomState = None,
) -> SamplingResult:
    """Count the failures among independent samples of the inputs.

    It assumes nothing about the model, and needs about 100 / p runs to get a probability p to a
    coefficient of variation of 10%. With fewer than ten failures, it has not converged.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model g. Failure is g <= 0.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    n_samples : int, default=1_000_000
        Number of runs. They are made in batches, in bounded memory.
    random_state : int, Generator, RandomState or None
        Source of randomness.

    Returns
    -------
    result
        A frozen record with `failure_probability`, `reliability_index`, `relative_std`,
        `confidence_interval` (95%, Clopper-Pearson), `n_calls`, `converged` and `stop_reason`.

    Notes
    -----
    Runs that are left out under ``on_error="skip"`` widen the interval. Only the latest runs, some
    200,000, are kept unless the model is a `LimitState`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import monte_carlo
    >>> result = monte_carlo(lambda X: X - 0.2, [stats.uniform()], n_samples=10**5, random_state=0)
    >>> print(round(result.failure_probability, 2))
    0.2
    """
    joint = as_joint(distribution)
    rng = generator_for(limit_state, random_state)
    n_samples = check_integer("n_samples", n_samples, 1)
    batch = max(_BATCH_VALUES // (8 + len(joint.names)), 1)
    n_failed = 0
    n_skipped = 0
    with StandardLedger(limit_state, joint) as ledger:
        for start in range(0, n_samples, batch):
            U = rng.standard_normal((min(batch, n_samples - start), joint.n_random))
            values = _run_cheaply(ledger, U)
            n_failed += int((values <= 0).sum())
            n_skipped += int(np.isnan(values).sum())
        n_rare = min(n_failed, n_samples - n_skipped - n_failed)
        settled = n_rare >= LEAST_EVENTS and n_skipped <= _MOST_SKIPPED * n_rare
        stop_reason = "converged" if settled else "wide_interval"
        if not n_rare:
            stop_reason = one_sided_stop(n_failed > 0)
        warn_of(stop_reason)
    probability = n_failed / (n_samples - n_skipped)
    # A skipped run may have been a failure, or not.
    lower = stats.binomtest(n_failed, n_samples).proportion_ci().low
    upper = stats.binomtest(n_failed + n_skipped, n_samples).proportion_ci().high
    return SamplingResult(
        probability,
        ledger.n_calls,
        stop_reason,
        math.sqrt((1 - probability) / n_failed) if n_failed else math.inf,
        (float(lower), float(upper)),
    )


def importance_sampling(
    limit_state: Any,
    distribution: Any,
    *,
    relative_std: float = 0.02,
    max_calls: int = 200_000,
    random_state: RandomState = None,
) -> SamplingResult:
    """Sample the true model where it fails, whatever the shape of that region.

    Subset simulation finds the region, with no gradient, and a Gaussian mixture fitted to it is
    sampled. Expect some tens of thousands of runs at any probability down to about 1e-18.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model g. Failure is g <= 0.
    distribution : JointDistribution, list or dict
        The law of the inputs.
    relative_std : float, default=0.02
        The coefficient of variation at which to stop.
    max_calls : int, default=200_000
        The most runs of the model; at least 1,000.
    random_state : int, Generator, RandomState or None
        Source of randomness.

    Returns
    -------
    result
        A frozen record with `failure_probability`, `reliability_index`, `relative_std`,
        `confidence_interval` (95%), `n_calls`, `converged` and `stop_reason`.

    Notes
    -----
    Runs that are left out under ``on_error="skip"`` widen the interval. Only the latest runs, some
    200,000, are kept unless the model is a `LimitState`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import importance_sampling
    >>> result = importance_sampling(lambda U: 3.1 - abs(U), [stats.norm()], random_state=0)
    >>> print(f"{result.failure_probability:.0e}")
    2e-03
    """
    joint = as_joint(distribution)
    rng = generator_for(limit_state, random_state)
    relative_std = check_real("relative_std", relative_std, above=0, below=1)
    max_calls = check_integer("max_calls", max_calls, 1000)
    with StandardLedger(limit_state, joint) as ledger:
        estimate = estimate_probability(
            lambda U: _run_cheaply(ledger, U),
            joint.n_random,
            rng,
            relative_std=relative_std,
            max_calls=max_calls,
            n_per_level=min(max_calls // 10, 2000),
            strata=Steps(joint).strata,
        )
        rare = estimate.rare_probability
        probability = estimate.probability
        if rare:
            stop_reason = "converged" if estimate.std <= relative_std * rare else "max_calls"
            lower = rare - 1.96 * estimate.std
            upper = rare + 1.96 * estimate.std
        else:
            stop_reason = one_sided_stop(estimate.rare_is_safe)
            lower = 0.0
            upper = estimate.bound
        if rare and estimate.unknown > _MOST_SKIPPED * rare:
            stop_reason = "wide_interval"
        warn_of(stop_reason)
    return SamplingResult(
        probability,
        ledger.n_calls,
        stop_reason,
        (estimate.std if rare else 0.0) / probability if probability else math.inf,
        as_failure_interval(lower, upper + estimate.unknown, estimate.rare_is_safe),
    )


def _run_cheaply(ledger: StandardLedger, U: Array) -> Array:
    values = []
    joint = ledger.joint
    for rows in point_blocks(joint, len(U)):
        if len(ledger) > min(_MAX_KEPT_RUNS, _MAX_KEPT_VALUES / len(joint.names)):
            ledger.forget()
        values.append(ledger(U[rows]))
    return np.concatenate(values)
