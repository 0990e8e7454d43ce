"""Reliability-based design optimisation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import (
    EXPLANATIONS,
    Log,
    RandomState,
    as_generator,
    check_integer,
    recorded_warnings,
    warn_of,
)
from skpce.evaluation import seed_for
from skpce.learning import (
    Loop,
    Provenance,
    RunSource,
    StudyRecord,
    fields_of_runs,
    fields_of_source,
    open_source,
    run_to_end,
    use_of_coarse,
    warn_of_coarse,
)
from skpce.optimization._goal import OptimumGoal
from skpce.optimization._requirements import DesignTargets
from skpce.optimization._result import OptimalDesign
from skpce.optimization._space import DesignSpace
from skpce.optimization._start import n_first_runs, n_last_runs
from skpce.optimization._state import OptimumState, Step
from skpce.optimization._unseen import check_variables_reach_model, warn_of_idle_variables
from skpce.reliability import (
    MAX_BATCH,
    FailureMode,
    StudyOptions,
    check_system,
    integrate,
    modes_of,
)

_BUDGET = 250
_RUNS_PER_VARIABLE = 25
# The relative error of the sample that gives the failure modes their shares.
_ROUGH_SAMPLING = 0.03
_ADVICE = "Narrower bounds round this design make the surrogate sharper, and often help more."


def optimize_design(
    limit_state: Any,
    make_distribution: Callable[..., Any],
    cost: Callable[..., float],
    bounds: Mapping[str, tuple[float, float]],
    *,
    target_index: Any = None,
    target_probability: Any = None,
    constraints: Callable[..., Any] | None = None,
    system: Any = None,
    coarse: Any = None,
    max_calls: int | None = None,
    batch_size: int = 1,
    random_state: RandomState = None,
    verbose: int = 0,
) -> OptimalDesign:
    """Find the cheapest design that meets a reliability target, in few runs of a slow model.

    One surrogate serves all designs. The last design gets the same tests, and the same search for
    hidden failure modes, as a study does. It is aimed 4% below the target's probability, so that
    its interval meets the target too.

    Parameters
    ----------
    limit_state : callable, ExternalModel or LimitState
        The model g, which is the same for all designs. It learns of the design through its inputs,
        so a variable whose inputs it leaves out is an error.
    make_distribution : callable
        Gets the design variables by name, and returns the inputs of that design. A variable is one
        of the constants there, or sets a law's parameters.
    cost : callable
        Gets the design variables by name, and returns the number to minimise.
    bounds : dict
        The pair (low, high) of each design variable, of which there are at most 10.
    target_index, target_probability : float, list or dict
        Give one. The index is from 0 to 7. With several outputs and no `system`, each must meet
        the target, which may be a list, or a dict by the outputs' names.
    constraints : callable, optional
        Gets the design variables by name, and returns values that must be at least 0.
    system : {"series", "parallel"} or list of lists of int or str, optional
        How the outputs combine into one failure, as in `SequentialReliabilityEstimator`.
    coarse : callable, ExternalModel or LimitState, optional
        A far cheaper model of the same inputs and outputs, which guides the runs as in a study.
    max_calls : int, optional
        The most runs of the model; by default 250, and 25 for each design variable.
    batch_size : int, default=1
        How many runs to choose at a time. Match it to the `n_jobs` of a `LimitState`.
    random_state : int, Generator, RandomState or None, default=None
        Source of randomness. With None, a store lends its own seed.
    verbose : int, default=0
        With 1, print a line for each step.

    Returns
    -------
    OptimalDesign
        If no design is safe enough, it warns and has the safest.

    Notes
    -----
    The search keeps the target's quantile of g above 0, as Moustapha, Sudret, Bourinet and
    Guillaume (2016) do. It first runs the model at the cheapest design that *may* be safe enough,
    until the surrogate is sure of that design and has predicted three runs in a row well. Up to
    eight further runs go to cheaper designs that no run has been near, in case some are safe.

    A variable stays a millionth of its range away from a bound of 0, where a law may have no
    spread. A variable that the model leaves out is only a warning if a constraint ties it to
    another, or if the model takes one array. With a target for each output, an output that is far
    safer than it need be has an interval from 0.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import optimize_design
    >>> result = optimize_design(
    ...     lambda area, load: 100 * area - load,
    ...     lambda area: {"area": area, "load": stats.norm(500, 100)},
    ...     cost=lambda area: area,
    ...     bounds={"area": (5, 12)},
    ...     target_index=3,
    ...     random_state=0,
    ... )
    >>> round(result.design["area"], 1), result.converged
    (8.0, True)
    """
    check_system(system)
    targets = DesignTargets(target_index, target_probability, system)
    batch_size = check_integer("batch_size", batch_size, 1, MAX_BATCH)
    log = Log(verbose)
    space = DesignSpace(make_distribution, cost, bounds, constraints)
    unseen = check_variables_reach_model(space, limit_state)
    budget = _BUDGET + _RUNS_PER_VARIABLE * len(space.names)
    if max_calls is not None:
        budget = check_integer("max_calls", max_calls, 0, also="None")
    given_seed = seed_for(limit_state, random_state)
    seed = int(as_generator(given_seed).integers(2**31))
    with (
        recorded_warnings() as warned,
        open_source(limit_state, coarse, space.whole, budget, targets.check_outputs) as source,
    ):
        ledger = source.ledger
        options = StudyOptions(
            space.whole,
            batch_size=batch_size,
            seed=seed,
            counts_failures=ledger.counts_failures,
            has_jac=ledger.has_jac,
            has_coarse=coarse is not None,
        )
        state, stop_reason = _optimise(OptimumGoal(space, targets, options), source, log)
        result = _result(state, stop_reason, space, source)
        log.say(f"Stopped: {EXPLANATIONS[stop_reason]}")
        if result.converged:
            warn_of_idle_variables(space, state.knowledge, state.history[-1].point, unseen)
        runs = state.knowledge.fit.made
        coarse_use = use_of_coarse(runs, state.knowledge.surrogate.is_guided)
        warn_of_coarse(coarse_use)
        warn_of(stop_reason, "" if stop_reason == "no_safe_design" else _ADVICE)
    provenance = Provenance.now(given_seed, source.model_facts, warned)
    record = StudyRecord(
        **fields_of_runs(runs),
        **fields_of_source(source, runs),
        distribution=space.embedding(state.history[-1].point).joint,
        converged=result.converged,
        stop_reason=stop_reason,
        history=result.history,
        counts_failures=ledger.counts_failures,
        noise_std=result.noise_std,
        filter_noise=False,
        coarse_use=coarse_use,
        estimator=None,
        method="PC-Kriging over all designs",
        provenance=provenance,
    )
    return replace(result, record=record)


def _optimise(goal: OptimumGoal, source: RunSource, log: Log) -> tuple[OptimumState, str]:
    """Run the loop to its end, and log each step. Return the last state, and why it stopped."""
    space = goal.space
    n_left = source.ledger.remaining
    if (n_least := n_first_runs(space) + n_last_runs(space)) > n_left:
        raise ValueError(
            f"max_calls={n_left} is too few: the first designs and the check of the last need "
            f"{n_least} runs, new or stored. Raise max_calls."
        )
    log.say(f"Starting with {n_first_runs(space)} runs, of at most {n_left}")
    logged: Step | None = None

    def log_step(state: OptimumState) -> None:
        nonlocal logged
        if state.history and state.history[-1] is not logged:
            n_calls, point, indices = logged = state.history[-1]
            design = ", ".join(f"{name}={value:.5g}" for name, value in space.design(point).items())
            shown = ", ".join(f"{index:.2f}" for index in indices)
            log.say(f"{n_calls:4d} calls  cost {space.cost(point):.6g}  index {shown}  at {design}")

    # Stored runs that are older than this first design are of other analyses. They are no replay
    # of this one, so they must not use up its budget.
    loop = Loop(goal, source.first_runs)
    loop = loop.tell(source.take_stored_before(goal.first_design(loop.runs, source.situation).X))
    loop, stop_reason = run_to_end(loop, source, lambda loop: log_step(loop.current_state()))
    state = goal.finish(loop.current_state(), source.situation)
    log_step(state)
    return state, stop_reason


def _result(
    state: OptimumState, stop_reason: str, space: DesignSpace, source: RunSource
) -> OptimalDesign:
    answers = state.answers
    assert answers is not None
    targets = np.array([one.target for one in state.knowledge.requirements])
    probabilities = np.array([answer.probability for answer in answers])
    intervals = np.array([answer.interval for answer in answers])

    def as_given(values: Any) -> Any:
        """Drop the axis of the requirements if there is only one."""
        return values if len(targets) > 1 else values[0].tolist()

    n_calls, points, indices = zip(*state.history, strict=True)
    fit = state.knowledge.fit
    noise = fit.scatters_in_own_units()
    if state.knowledge.sizes is not None:
        noise = noise * state.knowledge.sizes
    return OptimalDesign(
        design=space.design(points[-1]),
        bounds=space.bounds,
        cost=space.cost(points[-1]),
        failure_probability=as_given(probabilities),
        confidence_interval=intervals if len(targets) > 1 else answers[0].interval,
        reliability_index=as_given(-special.ndtri(probabilities)),
        target_index=as_given(-special.ndtri(targets)),
        output_names=source.ledger.output_names,
        n_calls=source.ledger.n_calls,
        n_coarse_calls=source.n_coarse_calls,
        stop_reason=stop_reason,
        history={
            "n_calls": np.array(n_calls),
            "cost": np.array([space.cost(point) for point in points]),
            "reliability_index": np.array(indices)[:, slice(None) if len(targets) > 1 else 0],
            "design": np.array([list(space.design(point).values()) for point in points]),
        },
        noise_std=noise if len(noise) > 1 else float(noise[0]),
        suspect_runs=tuple(
            dict(zip(space.whole.names, x, strict=True)) for x in fit.made.X[fit.suspects].tolist()
        ),
        modes=_modes(state, space),
    )


def _modes(state: OptimumState, space: DesignSpace) -> tuple[tuple[FailureMode, ...], ...]:
    """Return each requirement's at the last design. One that was not seen to fail has none."""
    assert state.answers is not None
    if all(answer.interval == (0.0, 1.0) for answer in state.answers):
        return ((),) * len(state.answers)
    states = state.knowledge.states(space.embedding(state.history[-1].point))
    return tuple(
        modes_of(own, integrate(own, own.surface, _ROUGH_SAMPLING))
        if answer.rare_probability
        else ()
        for own, answer in zip((one.resampled() for one in states), state.answers, strict=True)
    )
