"""Gradients and coarse versions of the problems, as a solver or a coarser mesh would give them."""

import inspect
from collections.abc import Callable

import numpy as np
from scipy import special

from skpce import JointDistribution
from skpce.problems import Problem, plate_response


def differenced(model: Callable, joint: JointDistribution, error: float = 0.0) -> Callable:
    """Return the gradient by central differences. Each derivative is off by this share."""
    ends = joint.from_standard(np.outer([-1, 1], np.ones(joint.n_random)))
    steps = np.diag(1e-5 * np.maximum(np.ptp(ends, axis=0), 1e-3 * np.abs(ends[0])))
    factors = 1 + error * np.random.default_rng(0).choice([-1, 1], len(steps))

    def jac(X: np.ndarray) -> np.ndarray:
        rises = np.array([(model(x + steps) - model(x - steps)).T for x in X])
        return factors * rises / (2 * steps.diagonal())

    return jac


def of_one_array(model: Callable, names: tuple[str, ...]) -> Callable:
    """Return a model that takes its inputs by name, or gives a tuple, as one of arrays."""
    is_by_name = len(inspect.signature(model).parameters) > 1
    return lambda X: np.transpose(
        model(**dict(zip(names, X.T, strict=True))) if is_by_name else model(X)
    )


def _spread(problem: Problem) -> float:
    """Return how much g changes for each standard deviation, on the way to failure."""
    joint = problem.distribution
    values = problem.limit_state(joint.sample(2000, random_state=0))
    at_medians = problem.limit_state(joint.from_standard(np.zeros((1, joint.n_random))))[0]
    to_failure = abs(at_medians / special.ndtri(problem.failure_probability))
    return float(min(np.ptp(np.quantile(values, [0.16, 0.84])) / 2, to_failure))


def _waves(joint: JointDistribution, seed: int) -> Callable:
    """Return a smooth function of all the inputs, with a standard deviation of about 1."""
    rng = np.random.default_rng(seed)
    directions = rng.standard_normal((joint.n_random, 2))
    directions /= np.linalg.norm(directions, axis=0)
    phases = rng.uniform(0, 2 * np.pi, 2)
    return lambda X: 3 * np.sin(joint.to_standard(X) @ directions / 3 + phases).sum(axis=1)


def biased(problem: Problem) -> Callable:
    """Return 0.9 g, raised by half a standard deviation, with a smooth error of a tenth of one."""
    spread = _spread(problem)
    waves = _waves(problem.distribution, seed=1)
    return lambda X: 0.9 * problem.limit_state(X) + spread * (0.5 + 0.1 * waves(X))


def distorted(problem: Problem) -> Callable:
    """Return g of inputs that are each moved by about 0.15 standard deviations, and 3% narrower.

    Its kinks and its regimes are then not quite where those of g are.
    """
    joint = problem.distribution
    shifts = 0.15 * np.random.default_rng(2).standard_normal(joint.n_random)
    return lambda X: problem.limit_state(joint.from_standard(0.97 * joint.to_standard(X) + shifts))


def unrelated(problem: Problem) -> Callable:
    """Return a margin that has nothing to do with g."""
    spread = _spread(problem)
    waves = _waves(problem.distribution, seed=3)
    return lambda X: spread * (2.5 + waves(X))


def coarse_plate(problem: Problem) -> Callable:
    """Return the margin of the plate on a mesh that is half as fine."""
    names = problem.distribution.names
    return lambda X: 1 - plate_response(**dict(zip(names, X.T, strict=True)), n_elements=4)[1]


def biased_response(model: Callable, joint: JointDistribution) -> Callable:
    """Return a response that is a tenth too low, with a smooth error of 5% of its deviation."""
    spread = model(joint.sample(2000, random_state=0)).std()
    waves = _waves(joint, seed=1)
    return lambda X: 0.9 * model(X) + 0.05 * spread * waves(X)
