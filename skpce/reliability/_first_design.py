"""The initial experimental design, which needs no surrogate."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.stats import qmc

from skpce._utils import Array
from skpce.learning import MIN_PAIRS, Request, Runs, distances_to_nearest
from skpce.reliability._hidden_modes import covering, on_sphere
from skpce.reliability._monotonicity import HARMLESS_LIMIT, Monotonicity
from skpce.reliability._options import StudyOptions
from skpce.reliability._settings import EXTREME_SCORE, FEW_INPUTS, MAX_OWN_PROCESSES
from skpce.reliability._system import output_sizes, system_for

# In standard deviations. The design rules out modes up to this distance, as probes would for an
# index near 3. Runs at the likely radii would teach a little more, but cost a tenth more in all.
_DISTANCE = 3.8
# It has this many points beyond the origin and one for each input.
_N_SPARE = 4
# A model that gives gradients gets only so many of its points.
_N_WITH_GRADIENTS = 3
# A coarse model is also run at so many points for each input, whose scores have this deviation.
_SCAN_PER_INPUT = 6
_SCAN_SPREAD = 2.0
# With stated signs, this many of its points stay far out to probe. The others teach more nearer in.
_N_FAR = 10
# With many inputs, so many probes come first.
_N_SCOUTS = 12
# The slopes are then measured at this share of the way to the worst probe. Farther would add
# curvature, and nearer would not clear a fold at the origin.
_PART_OF_THE_WAY = 0.15
# In standard deviations: the step for those slopes, which must outweigh a solver's rounding.
_STEP = 0.5


def first_request(options: StudyOptions, runs: Runs, size: int | None) -> Request:
    """Return the request for the `first_design`. A coarse model first gets a larger one."""
    request = Request.of(options.joint.from_standard(first_design(options, runs, size)), "initial")
    if not (options.has_coarse and len(request)):
        return request
    coarse = Runs.without_values(options.joint) if runs.coarse is None else runs.coarse
    U = first_design(options.without_help(), coarse)
    if runs.coarse is None:
        U = np.vstack([U, _scan(options)])
    return replace(request, previews=options.joint.from_standard(U))


def _scan(options: StudyOptions) -> Array:
    """Return further points for a coarse model: each input at both extremes, and some between."""
    n_inputs = options.n_inputs
    extremes = EXTREME_SCORE * options.joint.dependence.axes[: _n_axes(options)]
    size = _SCAN_PER_INPUT * min(n_inputs + 2, FEW_INPUTS // 2)
    cube = qmc.LatinHypercube(n_inputs, seed=options.rng(0, "scan")).random(size)
    between = np.clip(_SCAN_SPREAD * special.ndtri(cube), -EXTREME_SCORE, EXTREME_SCORE)
    return options.steps.snapped(np.vstack([extremes, -extremes, between]))


def first_design(options: StudyOptions, runs: Runs, size: int | None = None) -> Array:
    """Return what the runs leave of the first design: none once a surrogate can be fitted.

    Otherwise there are `size` points, if that is given and discrete inputs have so many.
    """
    n_distinct = len(np.unique(runs.U, axis=0))
    can_fit = runs.has_value.sum() > options.n_inputs
    if can_fit and n_distinct >= first_size(options):
        return runs.U[:0]
    design = _in_stages(options, runs) if options.has_many_inputs else _whole_design(options)
    # Gradients or a coarse model leave little to learn from a design. A few runs show whether they
    # are of use, and the probes then go where they are needed.
    n_short = MIN_PAIRS if options.has_coarse else _N_WITH_GRADIENTS * options.has_jac
    if n_distinct < n_short:
        design = np.delete(design, 1 + np.arange(_n_axes(options)), axis=0)[:n_short]
        can_fit = False
    elif n_short and _is_helped(options, runs):
        return runs.U[:0]
    design = options.steps.snapped(design)
    # Points can coincide once they are moved to the values of discrete inputs.
    design = design[np.sort(np.unique(design.round(9), axis=0, return_index=True)[1])]
    n_missing = max(len(design) - n_distinct, 0)
    # Any run stands in for the point of the design that is nearest to it.
    farthest_first = np.argsort(-distances_to_nearest(design, runs.U), kind="stable")
    chosen = design[np.sort(farthest_first[:n_missing])][:size]
    if n_missing or not can_fit:
        size = size or n_missing or options.batch_size
        return _filled_evenly(options, runs, chosen, size)
    return chosen


def _n_axes(options: StudyOptions) -> int:
    """Return how many inputs get a run at one of their extremes.

    One side of each axis gives the slopes, and half of the extremes that a study must visit. Two
    inputs need no such help, since a few points all round lie near every axis.
    """
    return options.n_inputs if 2 < options.n_inputs <= FEW_INPUTS else 0


def _is_helped(options: StudyOptions, runs: Runs) -> bool:
    """Tell whether the runs have gradients, or coarse ones that follow them."""
    has_help = options.is_slice or runs.has_gradients or runs.has_related_coarse
    # The outputs of a long series share their processes, which learn from values alone.
    has_help &= runs.Y.shape[1] <= MAX_OWN_PROCESSES
    return has_help and len(runs.valued) >= _N_WITH_GRADIENTS


def first_size(options: StudyOptions) -> int:
    """Return the most runs that the first design takes."""
    return 1 + options.n_inputs + (_N_SCOUTS + 1 if options.has_many_inputs else _N_SPARE)


def _in_stages(options: StudyOptions, runs: Runs) -> Array:
    """Return the origin and a few probes and, once those are run, a step along each input.

    A far point for each of many inputs would mix their slopes with all their curvatures. The steps
    measure the slopes alone. They start part of the way to the worst probe, since a response that
    fails on both sides has no slope at the origin.
    """
    n_inputs = options.n_inputs
    rng = options.rng(0, "first design")
    starts = on_sphere(_N_SCOUTS, n_inputs, rng)
    scouts = covering(starts, _DISTANCE, EXTREME_SCORE)
    if options.monotonic is not None:
        scouts = Monotonicity(-options.monotonic, options.joint.dependence).held_back(scouts)
    design = np.vstack([np.zeros(n_inputs), scouts])
    if len(np.unique(runs.U, axis=0)) < len(design):
        return design
    made = runs.valued[distances_to_nearest(runs.valued.U, options.steps.snapped(scouts)) < 1]
    worst = scouts[0]
    if len(made):
        system = system_for(options.system, made.Y.shape[1])
        margins = system.margin(made.Y / output_sizes(made.Y))
        worst = scouts[
            distances_to_nearest(options.steps.snapped(scouts), made.U[[margins.argmin()]]).argmin()
        ]
    centre = _PART_OF_THE_WAY * worst
    steps = np.diag(np.copysign(_STEP, centre))
    for place in options.steps.with_atoms:
        steps[place, place] = np.copysign(EXTREME_SCORE, centre[place])
    return np.vstack([design, centre, centre + steps])


def _whole_design(options: StudyOptions) -> Array:
    """Return the origin, and points along the axes or all round it that also serve as probes."""
    n_inputs = options.n_inputs
    rng = options.rng(0, "first design")
    if options.monotonic is not None and n_inputs > 1:
        return _monotonic_design(options, options.monotonic, rng)
    if n_inputs == 1:
        return np.array([[0.0], [3.6], [-3.6], [1.7], [-1.7]]) * rng.uniform(0.9, 1.1, (5, 1))
    axes = options.joint.dependence.axes[: _n_axes(options)]
    n_points = n_inputs + _N_SPARE - len(axes)
    directions = on_sphere(n_points, n_inputs, rng)
    # The directions repel one another, and so spread evenly.
    for _ in range(100):
        cosines = directions @ directions.T - 2 * np.eye(n_points)
        directions -= 0.2 * special.softmax(3 * cosines, axis=1) @ directions
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = covering(directions, _DISTANCE, EXTREME_SCORE)
    extremes = EXTREME_SCORE * rng.choice([-1, 1], (len(axes), 1)) * axes
    return np.vstack([np.zeros(n_inputs), extremes, points])


def _monotonic_design(options: StudyOptions, signs: Array, rng: np.random.Generator) -> Array:
    """Return the origin, a point for each input, and two with all inputs harmful or harmless.

    Each of the middle ones has half of the inputs at their harmful extreme, and the others eased
    so that it stays near the likely limit surface. It then probes and teaches at once. The last
    one can show that a sign is wrong.
    """
    n_inputs = len(signs)
    dependence = options.joint.dependence
    known = Monotonicity(-signs, dependence)
    n_high = n_inputs // 2
    limit = EXTREME_SCORE
    offsets = np.append(0, 1 + rng.permutation(n_inputs - 1)[: n_high - 1])
    is_high = np.isin((np.arange(n_inputs) - np.arange(n_inputs)[:, None]) % n_inputs, offsets)
    eased = (3 * np.sqrt(n_inputs) - n_high * limit) / (n_inputs - n_high)
    eased = np.maximum(eased + rng.uniform(-1, 1, is_high.shape), -HARMLESS_LIMIT)
    scores = np.where(is_high, limit, eased)
    # Past the few that probing needs, nearer points teach more.
    scores[_N_FAR:] *= rng.uniform(0.2, 1, (len(scores[_N_FAR:]), 1))
    ends = np.outer([limit / np.sqrt(n_inputs), -HARMLESS_LIMIT], np.ones(n_inputs))
    scores = np.vstack([np.zeros(n_inputs), scores, ends])
    sides = np.where(known.harm, known.harm, rng.choice([-1, 1], scores.shape))
    return dependence.to_standard(dependence.centres + dependence.spreads * scores * sides)


def _filled_evenly(options: StudyOptions, runs: Runs, chosen: Array, size: int) -> Array:
    """Add points like those of the first design, each as far as can be from all the others."""
    rng = options.rng(len(runs), "fill")
    n_candidates = 20 * size + 200
    radii = np.sqrt(options.n_inputs + 20) * rng.uniform(0.3, 1, (n_candidates, 1))
    pool = radii * on_sphere(n_candidates, options.n_inputs, rng)
    pool = np.clip(pool, -EXTREME_SCORE, EXTREME_SCORE)
    pool = options.steps.snapped(np.vstack([pool, options.steps.strata.centres]))
    distances = distances_to_nearest(pool, np.vstack([runs.U, chosen]))
    while len(chosen) < size and distances.max() > 1e-9:
        chosen = np.vstack([chosen, pool[distances.argmax()]])
        distances = np.minimum(distances, distances_to_nearest(pool, chosen[-1:]))
    return chosen
