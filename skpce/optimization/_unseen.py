"""Design variables that the model does not see.

The cost alone sets such a variable, usually to its cheapest bound. If the real structure does
depend on it, the optimum is unsafe, however well the optimisation has converged.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from skpce._utils import Array, warn
from skpce.distributions import Embedding, JointDistribution, describe, input_laws
from skpce.evaluation import as_limit_state, ignored_inputs
from skpce.optimization._knowledge import Knowledge
from skpce.optimization._reserve import Reserve
from skpce.optimization._space import DesignSpace
from skpce.rare_events import index_of

# A variable has an effect if it moves a reliability index by this much, even after allowing for
# so many standard deviations of the surrogate.
_LEAST_EFFECT = 0.05
_DEVIATIONS = 3.0
# The values of a variable that are tried on the surrogate, from bound to bound.
_N_SHARES = 5
# The share of its range within which a variable, or a constraint, is at its limit.
_AT_LIMIT = 1e-3


def check_variables_reach_model(space: DesignSpace, limit_state: Any) -> list[str]:
    """Refuse, before any run, a variable that cannot reach the model.

    One that a constraint ties to another variable may serve only to state that constraint and the
    cost, so it gets a warning instead. The names of those are returned.
    """
    ignored = ignored_inputs(as_limit_state(limit_state).func, space.whole.given_names)
    unseen = []
    for name in space.names:
        fault = _why_unseen(space, name, ignored)
        if fault is None:
            continue
        if not _is_tied(space, name):
            raise ValueError(fault)
        warn(f"{fault} As it is, only cost and constraints choose {name!r}.")
        unseen.append(name)
    return unseen


def warn_of_idle_variables(
    space: DesignSpace, knowledge: Knowledge, optimum: Array, known: Collection[str]
) -> None:
    """Warn of variables, besides the `known` ones, on which the runs show no dependence.

    Only the runs can tell that of a model that takes one array, or that never uses an argument.
    """
    embedding = space.embedding(optimum)
    rng = np.random.default_rng(0)
    reserves = [
        Reserve.all_round(embedding, surrogate, index_of(requirement.target), 0.0, rng)
        for surrogate, requirement in zip(knowledge.parts, knowledge.requirements, strict=True)
    ]
    for name in space.names:
        if name in known or not _is_at_a_limit(space, optimum, name):
            continue
        shares = np.linspace(0, 1, _N_SHARES)
        others = [space.embedding(space.moved(optimum, name, share)) for share in shares]
        if not any(_differs(reserve, embedding, others) for reserve in reserves):
            value = space.design(optimum)[name]
            warn(
                f"The runs show no effect of {name!r} on the reliability of this design, so its "
                f"value of {value:.6g} does not follow from the target. Check that the model uses "
                "the inputs that it sets."
            )


def _is_at_a_limit(space: DesignSpace, optimum: Array, name: str) -> bool:
    """Tell whether a bound or a constraint holds a variable. Otherwise the target does."""
    share = optimum[space.names.index(name)]
    slacks = space.rules(optimum)[_rules_with(space, name)]
    return bool(min(share, 1 - share, *slacks) < _AT_LIMIT)


def _differs(reserve: Reserve, optimum: Embedding, others: list[Embedding]) -> bool:
    """Tell whether some other design has plainly another reliability than the optimum."""
    at_optimum = reserve(optimum)
    at_best = replace(reserve, optimism=_DEVIATIONS)
    at_worst = replace(reserve, optimism=-_DEVIATIONS)
    return any(
        at_best(other) < at_optimum - _LEAST_EFFECT or at_worst(other) > at_optimum + _LEAST_EFFECT
        for other in others
    )


def _why_unseen(space: DesignSpace, name: str, ignored: Collection[str]) -> str | None:
    """Return the reason and the remedy if the model cannot see a variable, and else None."""
    pairs = [(space.joint(low), space.joint(high)) for low, high in space.lines_along(name)]
    if all(repr(low) == repr(high) for low, high in pairs):
        return (
            f"make_distribution returns the same inputs whatever {name!r} is, so the model "
            "cannot see that variable: make it a constant there, or a law's parameter."
        )
    changed = sorted(set().union(*(_changed_inputs(low, high) for low, high in pairs)))
    # A variable that changes no law sets a correlation, which needs no argument of its own.
    if changed and set(changed) <= set(ignored):
        return (
            f"The design variable {name!r} sets the inputs {changed}, which limit_state leaves "
            "out, so the model cannot see that variable: give the model an argument or a "
            f"placeholder of that name, or take {name!r} out of bounds."
        )
    return None


def _changed_inputs(one: JointDistribution, other: JointDistribution) -> set[str]:
    laws = input_laws(one)
    other_laws = input_laws(other)
    return {name for name in laws if describe(laws[name]) != describe(other_laws[name])}


def _is_tied(space: DesignSpace, name: str) -> bool:
    """Tell whether some constraint involves both this variable and another."""
    own = _rules_with(space, name)
    return any((own & _rules_with(space, other)).any() for other in space.names if other != name)


def _rules_with(space: DesignSpace, name: str) -> Array:
    """Tell which of the constraints change with a variable."""
    changes = [space.rules(low) != space.rules(high) for low, high in space.lines_along(name)]
    return np.any(changes, axis=0)
