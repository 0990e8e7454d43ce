"""The runs with which a study starts."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from skpce._typing import Array
from skpce.evaluation import StandardLedger
from skpce.reliability._exploration import on_sphere
from skpce.reliability._study import Study


def first_design(n_inputs: int, rng: np.random.Generator) -> Array:
    """Return the origin, and points in well-spread directions at the radii where failure starts."""
    if n_inputs == 1:
        return np.array([[0.0], [3.6], [-3.6], [1.7], [-1.7]]) * rng.uniform(0.9, 1.1, (5, 1))
    n_points = n_inputs + 4
    directions = on_sphere(n_points, n_inputs, rng)
    for _ in range(100):
        cosines = directions @ directions.T - 2 * np.eye(n_points)
        directions -= 0.2 * special.softmax(3 * cosines, axis=1) @ directions
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.sqrt(n_inputs + np.linspace(7, 20, n_points))
    return np.vstack([np.zeros(n_inputs), np.clip(directions * radii[:, None], -4.5, 4.5)])


def rest_of_first_design(study: Study, made: Array) -> Array:
    """Return the part of the first design that the points already `made` leave to do."""
    design = first_design(study.n_inputs, study.rng)
    if not len(made):
        return design
    gaps = cdist(design, made).min(axis=1)
    n_missing = max(len(design) - len(np.unique(made, axis=0)), 0)
    return design[np.sort(np.argsort(-gaps)[:n_missing])]


def run_first_design(study: Study, ledger: StandardLedger, U: Array, remedy: str = "") -> None:
    """Run the first points, or refuse, before any call, a budget that cannot pay for them."""
    needed = ledger.count_new(ledger.joint.from_standard(U))
    if needed > ledger.remaining:
        raise ValueError(
            f"max_calls leaves {ledger.remaining} runs, but the first design needs {needed}: "
            f"raise max_calls{remedy}."
        )
    study.progress.say(f"Starting with {needed} runs, of at most {ledger.remaining}")
    study.run(ledger, U)
