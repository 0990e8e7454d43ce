"""The probes that a study still needs, and the probability that could hide without them."""

import numpy as np

from skpce._typing import Array
from skpce.rare_events import index_of
from skpce.reliability._assessment import Assessment
from skpce.reliability._exploration import Explorer
from skpce.reliability._skipped import skipped_probability, skipped_probe
from skpce.reliability._study import Study
from skpce.reliability._tracing import are_several, is_explained, known_modes

# A run answers for a point at the edge of interest if it is within this share of its distance.
_CHECKED = 0.2


def probes(
    study: Study, belief: Assessment, size: int, traced: list[Array], shunned: Array
) -> Array:
    """Return up to `size` probes away from `shunned`, each given that those before prove safe."""
    safe, margin, smallest = study.hiding_places(belief)
    chosen = safe[:0]
    while len(chosen) < size:
        known = (np.vstack([safe, chosen]), margin, smallest, shunned)
        probe = study.explorer.probe(*known)
        if probe is None and (narrow := _narrow_explorer(study, belief, traced)):
            probe = narrow.probe(*known)
        if probe is None and len(study.skipped):
            probe = study.explorer.approach(*known[:3], study.skipped)
        if probe is None and not len(chosen):
            probe = skipped_probe(study, belief)
        if probe is None or not study.is_new(probe, *chosen):
            break
        chosen = np.vstack([chosen, probe])
    return chosen


def loose_ends(study: Study, belief: Assessment) -> Array:
    """Return the points, on the way to far failures of no known mode, that no run has checked.

    It stands in for tracing where there is no history to tell which failures were surprises.
    """
    _, margin, smallest = study.hiding_places(belief)
    edge, modes = index_of(smallest) + 0.2, known_modes(belief, study.rng)
    radii = np.linalg.norm(study.U, axis=1)
    far = study.U[((study.margins > 0) == belief.rare_is_safe) & (radii > (1 + _CHECKED) * edge)]
    ends = far[:0]
    for run in np.unique(far, axis=0):
        end = run[None] * edge / np.linalg.norm(run)
        gap = np.linalg.norm(np.vstack([study.U, ends]) - end, axis=1).min()
        if gap > _CHECKED * edge and not is_explained(run, modes) and margin(end)[0] > 0:
            ends = np.vstack([ends, end])
    return ends


def hidden_probability(study: Study, belief: Assessment) -> float:
    """Return the probability of the likeliest mode that the runs have not ruled out."""
    if study.explored and not len(study.skipped):
        return 0.0
    # Where runs were skipped, nothing shows that the model is safe.
    known = (*study.hiding_places(belief), study.failed_U[: None if study.counts_failures else 0])
    hidden = max(study.explorer.unexplored_probability(*known), skipped_probability(study, belief))
    if study.explored or not study.seeks_several_modes:
        return hidden
    if narrow := _narrow_explorer(study, belief, []):
        hidden = max(hidden, narrow.unexplored_probability(*known))
    if belief.rare_probability and len(loose_ends(study, belief)):
        hidden = max(hidden, 2 * study.tol * belief.rare_probability)
    return hidden


def _narrow_explorer(study: Study, belief: Assessment, traced: list[Array]) -> Explorer | None:
    """Return the closer search, which an output gets once it has shown two modes."""
    if study.narrow_explorer is None:
        modes = np.reshape(known_modes(belief, study.rng) + traced, (-1, study.n_inputs))
        owners = study.reference.governing(modes) if len(modes) else np.empty(0)
        if any(are_several(list(modes[owners == owner])) for owner in np.unique(owners)):
            study.narrow_explorer = Explorer(study.n_inputs, study.rng, narrow=True)
    return study.narrow_explorer
