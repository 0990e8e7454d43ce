"""The runs that need no emulator: a first design, each input's extremes, and corners."""

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from skpce._utils import Array
from skpce.learning import Runs, distances_to_nearest
from skpce.reliability import first_design as first_probes
from skpce.response._options import ResponseOptions

# The first design has two runs for each of this many inputs, one for each further input, and six.
_FEW_INPUTS = 12
_N_SPARE = 6
_N_TRIES = 30
# A coarse model gets a first design of this many times the size.
_COARSE_DESIGNS = 3
# In standard deviations. A model may change its regime where one input is extreme, and no emulator
# expects that unless a run has been there. So each input goes out to the first score on both sides,
# unless a run has passed the second.
_EXTREME = 3.2
_FAR_ENOUGH = 2.6
_EXTREMES_PER_RUN = 2
# So many corners are run, each with its opposite. Their inputs lie at this score, or nearer in if
# they are many. More or farther ones would find rarer regimes, but are harder to fit, and to solve.
_N_CORNER_PAIRS = 4
_CORNER = 2.5
_MOST_RARE_STEPS = 8
_FARTHEST = 4.5
# So many runs of any kind have touched whatever the corners would.
_ENOUGH_RUNS = 200


def first_size(options: ResponseOptions) -> int:
    """Return the most runs that the first design takes.

    Gradients or a coarse model make it no smaller, since it is also the search for a peak.
    """
    n_inputs = options.joint.n_random
    return n_inputs + min(n_inputs, _FEW_INPUTS) + _N_SPARE


def coarse_design(options: ResponseOptions, coarse: Runs | None) -> Array:
    """Return the first points of a coarse model, which can afford many, and the corners too."""
    if coarse is not None:
        return coarse.U[:0]
    n_runs = first_size(options)
    none = Runs.without_values(options.joint)
    design = first_design(options, none, n_runs)[: _COARSE_DESIGNS * n_runs]
    return np.vstack([design, unvisited_corners(options, design)])


def first_design(options: ResponseOptions, runs: Runs, size: int | None) -> Array:
    """Return standard-normal candidates for what the runs leave of it, the most urgent first.

    Any run stands in for the nearest point. With a `size`, further points follow the design's own.
    """
    n_runs = first_size(options)
    design = _hypercube(options, n_runs, options.rng(0, "first design"))
    if options.rarest:
        # The runs with which a reliability study starts also probe a rare tail for its modes.
        probes = first_probes(options.for_reliability, runs[:0])
        design = np.vstack([probes, design])[:n_runs]
    else:
        design = _with_extremes(design, _sides(options), options.rng(0, "extremes"))
    further = _hypercube(options, (size or 0) + 4 * n_runs, options.rng(len(runs), "fill"))
    design = options.steps.snapped(design)
    farthest_first = np.argsort(-distances_to_nearest(design, runs.U), kind="stable")
    return np.vstack([design[np.sort(farthest_first[: max(n_runs - len(runs), 0)])], further])


def unvisited_extremes(options: ResponseOptions, U: Array) -> Array:
    """Return points that take each input to the extremes which none of the points U has reached."""
    sides = _sides(options)
    needed = np.einsum("ij,ij->i", options.steps.snapped(_FAR_ENOUGH * sides), sides)
    # A correlated input that is at a point mass can be snapped to a point farther out.
    sides = sides[(U @ sides.T).max(axis=0, initial=0.0) < np.minimum(needed, _FAR_ENOUGH) - 1e-6]
    if not len(sides):
        return U[:0]
    rng = options.rng(len(U), "extremes")
    n_points = max(-(-len(sides) // _EXTREMES_PER_RUN), np.abs(sides).sum(axis=0).max())
    return _with_extremes(_hypercube(options, int(n_points), rng), sides, rng)


def unvisited_corners(options: ResponseOptions, U: Array) -> Array:
    """Return points with all the inputs far out at once, unless one of the points U is near.

    A regime may set in along a mixture of the inputs, or where two events meet. Few random points
    would reach it, but one of a few corners that are square to one another most likely does.
    """
    n_inputs = options.joint.n_random
    order = 2 ** int(np.ceil(np.log2(n_inputs)))
    # The seed plays no part, so that runs which were enough under one seed are so under any other.
    rng = np.random.default_rng(0)
    rows = np.append(0, 1 + rng.permutation(order - 1))[:_N_CORNER_PAIRS]
    signs = linalg.hadamard(order)[rows][:, rng.permutation(order)[:n_inputs]]
    signs = np.stack([signs, -signs], axis=1).reshape(-1, n_inputs)
    # An input with a rare step goes past it.
    size = _CORNER * min(1.0, np.sqrt(_FEW_INPUTS / n_inputs))
    rare = np.vstack([np.zeros(n_inputs), options.steps.strata.centres[:_MOST_RARE_STEPS]])
    corners = np.where(signs > 0, rare.max(axis=0).clip(size), rare.min(axis=0).clip(max=-size))
    corners = options.steps.snapped(corners.clip(-_FARTHEST, _FARTHEST))
    return corners[(distances_to_nearest(corners, U) > 1) & (len(U) < _ENOUGH_RUNS)]


def _sides(options: ResponseOptions) -> Array:
    """Return a unit row for each side of each axis, the two sides of one axis together."""
    return np.kron(np.eye(options.joint.n_random), [[1.0], [-1.0]])


def _hypercube(options: ResponseOptions, size: int, rng: np.random.Generator) -> Array:
    """Return the normal scores of the Latin hypercube whose points keep farthest apart."""
    # Older SciPy knows this argument only as seed.
    sampler = qmc.LatinHypercube(options.joint.n_random, seed=rng)
    cubes = [sampler.random(size) for _ in range(_N_TRIES if 1 < size < 100 else 1)]
    best = max(cubes, key=lambda cube: pdist(cube).min()) if len(cubes) > 1 else cubes[0]
    return special.ndtri(best).clip(-_EXTREME, _EXTREME)


def _with_extremes(U: Array, sides: Array, rng: np.random.Generator) -> Array:
    """Return the points, with each side given to one of them, and to all as evenly as can be."""
    U = U.copy()
    rows = rng.permutation(len(U))[np.arange(len(sides)) % len(U)]
    U[rows, np.abs(sides).argmax(axis=1)] = _EXTREME * sides.sum(axis=1)
    return U
