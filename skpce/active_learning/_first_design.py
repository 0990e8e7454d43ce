"""The initial experimental design, which needs no surrogate."""

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.active_learning._hidden_modes import covering, on_sphere
from skpce.active_learning._monotonicity import Monotonicity
from skpce.active_learning._options import Options
from skpce.active_learning._runs import Runs
from skpce.active_learning._settings import SETTINGS
from skpce.active_learning._spacing import gaps
from skpce.active_learning._state import generator
from skpce.active_learning._system import output_sizes, system_for

# With known signs, this many points stay far out: probing against teaching. Suite.
_N_FAR = 10
# Points round the origin, beyond one for each input: directions ruled out against runs. Suite.
_N_SPARE = 4
# With many inputs: the probes that come first, and the share of the way to the worst of them at
# which the slopes are measured. Farther clears a fold at the origin, but adds curvature. Hard.
_N_SCOUTS, _PART_OF_THE_WAY = 12, 0.15
# In standard deviations: curvature against the rounding of a solver's output. Not measured.
_STEP = 0.5


def first_design(options: Options, runs: Runs, size: int | None = None) -> Array:
    """Return what the runs leave of the first design: none once a surrogate can be fitted.

    Otherwise there are `size` points, if that is given and discrete inputs have so many.
    """
    n_distinct, can_fit = len(np.unique(runs.U, axis=0)), runs.has_value.sum() > options.n_inputs
    if can_fit and n_distinct >= first_size(options):
        return runs.U[:0]
    design = _in_stages(options, runs) if options.has_many_inputs else _whole_design(options)
    design = options.steps.snapped(design)
    design = design[np.sort(np.unique(design.round(9), axis=0, return_index=True)[1])]
    n_missing = max(len(design) - n_distinct, 0)
    chosen = design[np.sort(np.argsort(-gaps(design, runs.U), kind="stable")[:n_missing])][:size]
    if n_missing or not can_fit:
        size = size or n_missing or options.batch_size
        return _filled_evenly(options, runs, chosen, size)
    return chosen


def first_size(options: Options) -> int:
    """Return the most runs that the first design takes."""
    return 1 + options.n_inputs + (_N_SCOUTS + 1 if options.has_many_inputs else _N_SPARE)


def _in_stages(options: Options, runs: Runs) -> Array:
    """Return the origin and a few probes and, once those are run, a step along each input.

    A far point for each of many inputs would mix their slopes with all their curvatures. The steps
    measure the slopes alone. They start part of the way to the worst probe, since a response that
    fails on both sides has no slope at the origin.
    """
    n_inputs, rng = options.n_inputs, generator(options, 0, "first design")
    starts = on_sphere(_N_SCOUTS, n_inputs, rng)
    scouts = covering(starts, SETTINGS.first_distance, SETTINGS.first_limit)
    if options.monotonic is not None:
        scouts = Monotonicity.of(options.joint, -options.monotonic).held_back(scouts)
    design = np.vstack([np.zeros(n_inputs), scouts])
    if len(np.unique(runs.U, axis=0)) < len(design):
        return design
    made, worst = runs.valued[gaps(runs.valued.U, options.steps.snapped(scouts)) < 1], scouts[0]
    if len(made):
        system = system_for(options.system, made.Y.shape[1])
        margins = system.margin(made.Y / output_sizes(made.Y))
        worst = scouts[gaps(options.steps.snapped(scouts), made.U[[margins.argmin()]]).argmin()]
    centre = _PART_OF_THE_WAY * worst
    steps = np.diag(np.copysign(_STEP, centre))
    for place in options.steps.with_atoms:
        steps[place, place] = np.copysign(SETTINGS.first_limit, centre[place])
    return np.vstack([design, centre, centre + steps])


def _whole_design(options: Options) -> Array:
    """Return the origin, and points along the axes or all round it that also serve as probes."""
    n_inputs, rng = options.n_inputs, generator(options, 0, "first design")
    if options.monotonic is not None and n_inputs > 1:
        return _monotonic_design(options, options.monotonic, rng)
    if n_inputs == 1:
        return np.array([[0.0], [3.6], [-3.6], [1.7], [-1.7]]) * rng.uniform(0.9, 1.1, (5, 1))
    # One side of each axis gives the slopes, and half of the extremes that a study must visit. Two
    # inputs need no such help, since a few points all round lie near every axis.
    axes = options.joint.dependence.axes[: n_inputs * (2 < n_inputs <= SETTINGS.most_alone)]
    n_points = n_inputs + _N_SPARE - len(axes)
    directions = on_sphere(n_points, n_inputs, rng)
    for _ in range(100):
        cosines = directions @ directions.T - 2 * np.eye(n_points)
        directions -= 0.2 * special.softmax(3 * cosines, axis=1) @ directions
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = covering(directions, SETTINGS.first_distance, SETTINGS.first_limit)
    extremes = SETTINGS.first_limit * rng.choice([-1, 1], (len(axes), 1)) * axes
    return np.vstack([np.zeros(n_inputs), extremes, points])


def _monotonic_design(options: Options, signs: Array, rng: np.random.Generator) -> Array:
    """Return the origin, a point for each input, and two with all inputs harmful or harmless.

    Each of the middle ones has half of the inputs at their harmful extreme, and the others eased
    so that it stays near the likely limit surface. It then probes and teaches at once. The last
    one can show that a sign is wrong.
    """
    n_inputs, known = len(signs), Monotonicity.of(options.joint, -signs)
    n_high, limit = n_inputs // 2, SETTINGS.first_limit
    offsets = np.append(0, 1 + rng.permutation(n_inputs - 1)[: n_high - 1])
    is_high = np.isin((np.arange(n_inputs) - np.arange(n_inputs)[:, None]) % n_inputs, offsets)
    eased = (3 * np.sqrt(n_inputs) - n_high * limit) / (n_inputs - n_high)
    eased = np.maximum(eased + rng.uniform(-1, 1, is_high.shape), -SETTINGS.harmless_limit)
    scores = np.where(is_high, limit, eased)
    # Past the few that probing needs, nearer points teach more.
    scores[_N_FAR:] *= rng.uniform(0.2, 1, (len(scores[_N_FAR:]), 1))
    ends = np.outer([limit / np.sqrt(n_inputs), -SETTINGS.harmless_limit], np.ones(n_inputs))
    scores = np.vstack([np.zeros(n_inputs), scores, ends])
    sides = np.where(known.harm, known.harm, rng.choice([-1, 1], scores.shape))
    return known.from_scores(scores * sides)


def _filled_evenly(options: Options, runs: Runs, chosen: Array, size: int) -> Array:
    """Add points like those of the first design, each as far as can be from all the others."""
    rng, n_candidates = generator(options, len(runs), "fill"), 20 * size + 200
    radii = np.sqrt(options.n_inputs + 20) * rng.uniform(0.3, 1, (n_candidates, 1))
    pool = radii * on_sphere(n_candidates, options.n_inputs, rng)
    pool = np.clip(pool, -SETTINGS.first_limit, SETTINGS.first_limit)
    pool = options.steps.snapped(np.vstack([pool, options.steps.strata.centres]))
    distances = gaps(pool, np.vstack([runs.U, chosen]))
    while len(chosen) < size and distances.max() > 1e-9:
        chosen = np.vstack([chosen, pool[distances.argmax()]])
        distances = np.minimum(distances, gaps(pool, chosen[-1:]))
    return chosen
