"""A study's surrogate on a line or a plane through the space of its inputs."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from skpce._utils import Array, in_order, refuse_masked, with_unit
from skpce.basis import row_blocks
from skpce.distributions import (
    JointDistribution,
    Steps,
    basic_laws,
    basic_names,
    by_column,
    from_basic,
    from_score,
    nearest_possible,
    to_basic,
    to_score,
)
from skpce.reliability import ReliabilityResult

# Each axis spans these normal scores at least, and a little more than the points that it shows.
_LEAST_SCORE = 3.0
_MARGIN = 0.25
_MOST_SCORE = 8.0
# A positive input that spans more than this factor gets a logarithmic axis.
_LOG_RATIO = 200
# More outputs than this get no line each.
_MOST_DRAWN = 16


@dataclass(frozen=True, kw_only=True)
class Section:
    """What `LimitSurfaceDisplay` draws. Points have one column for each input that is shown.

    Attributes
    ----------
    names, grids, scales : list
        The name, the physical values and the matplotlib scale of each axis.
    outputs : ndarray of shape (*grid_shape, n_outputs)
        The surrogate, unless its outputs are too many to draw. As in `contour`, the first input
        varies along the last axis of the grid.
    margin, distance : ndarray of shape grid_shape
        A value that is at most 0 where the system fails, and the length in standard space.
    held_at : str or None
        Where the other random inputs are held, if there are any.
    """

    names: list[str]
    grids: list[Array]
    scales: list[str]
    outputs: Array
    margin: Array
    distance: Array
    held_at: str | None
    runs: Array
    run_margins: Array
    purposes: Array
    output_names: list[str]
    valueless_runs: Array
    design_points: Array
    index: float


def section_of(result: ReliabilityResult, inputs: Any, through: Any, resolution: int) -> Section:
    """Predict on a grid of the `inputs`, with the others at their values in `through`."""
    joint = result.distribution
    places = _leading_places(result) if inputs is None else _named_places(joint, inputs)
    anchor, held_at = _anchor(result, through)
    laws = basic_laws(joint)
    runs, valueless, design_points = (
        to_basic(joint, X)[:, places]
        for X in (result.X_train, result.failed_X, result.design_points)
    )
    shown = np.vstack([runs, valueless, design_points]).T
    grids, scales = zip(
        *(_axis(laws[place], own, resolution) for place, own in zip(places, shown, strict=True)),
        strict=True,
    )
    possible = (
        nearest_possible(laws[place], grid) for place, grid in zip(places, grids, strict=True)
    )
    mesh = np.stack(np.meshgrid(*possible), axis=-1)
    basic = np.tile(to_basic(joint, anchor[None]), (mesh[..., 0].size, 1))
    basic[:, places] = mesh.reshape(len(basic), -1)
    Y = result.outputs
    shape = mesh.shape[:-1]
    outputs = []
    margins = []
    for rows in row_blocks(len(basic), len(joint.names) + Y.shape[1], 2**23):
        # The surrogate itself, since a study that was given a data frame would ask for another.
        X = from_basic(joint, basic[rows])
        values = result.estimator.predict(X).reshape(-1, Y.shape[1])
        margins.append(result.with_breakdown(X, result.margins(values)))
        outputs.append(values if Y.shape[1] <= _MOST_DRAWN else np.empty((len(values), 0)))
    U = Steps(joint).innermost(joint.dependence.to_standard(by_column(to_score, laws, basic)))
    return Section(
        names=[with_unit(basic_names(joint)[place], joint.units) for place in places],
        grids=list(grids),
        scales=list(scales),
        outputs=np.vstack(outputs).reshape(*shape, outputs[0].shape[1]),
        margin=np.concatenate(margins).reshape(shape),
        distance=np.linalg.norm(U, axis=1).reshape(shape),
        held_at=held_at if joint.n_random > len(places) else None,
        runs=runs,
        run_margins=result.margins(Y),
        purposes=result.purposes,
        output_names=list(result.output_names or map("output {}".format, range(Y.shape[1])))[
            :_MOST_DRAWN
        ],
        valueless_runs=valueless,
        design_points=design_points,
        # With evidence, points that are equally likely lie on no such curve.
        index=np.nan if result.posterior else result.hasofer_lind_index,
    )


def _leading_places(result: ReliabilityResult) -> list[int]:
    """Return the two most important basic variables."""
    joint = result.distribution
    importance = np.nan_to_num(result.importance_factors[joint.random_columns])
    if joint.n_random < np.count_nonzero(result.importance_factors) and len(result.design_points):
        # The factors are of a field's points, and not of its terms.
        importance = joint.to_standard(result.design_point) ** 2
    return sorted(np.argsort(-importance, kind="stable")[:2].tolist())


def _named_places(joint: JointDistribution, inputs: Any) -> list[int]:
    chosen = list(inputs) if isinstance(inputs, list | tuple | np.ndarray) else [inputs]
    names = basic_names(joint)
    places = []
    known = names if joint.fields else list(joint.names)
    for one in chosen:
        is_position = isinstance(one, Integral) and one in range(len(joint.names))
        name = joint.names[int(one)] if is_position else one
        if not isinstance(name, str) or name not in (*joint.names, *names):
            raise ValueError(
                f"inputs={inputs!r:.80} holds {one!r:.80}, which is no input: pass positions from "
                f"0 to {len(joint.names) - 1}, or names among {known!r:.300}."
            )
        if name not in names:
            is_constant = isinstance(joint.marginals[joint.names.index(name)], float)
            raise ValueError(
                f"inputs={inputs!r:.80} holds the {'constant' if is_constant else 'value'} "
                f"{name!r}, which the surrogate cannot vary: choose from {names!r:.300}."
            )
        places.append(names.index(name))
    if len(places) not in (1, 2) or len(set(places)) < len(places):
        raise ValueError(f"inputs={inputs!r:.80} is not valid: pass one input, or two that differ.")
    return places


def _anchor(result: ReliabilityResult, through: Any) -> tuple[Array, str]:
    joint = result.distribution
    if through is None and len(result.design_points):
        return result.design_point, "the design point"
    if through is None:
        return joint.from_standard(np.zeros(joint.n_random)), "their medians"
    refuse_masked("through", through, "pass a value for each input")
    try:
        point = np.asarray(in_order(through, joint.given_names), dtype=float)
        joint.to_standard(point.reshape(len(joint.names)))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"through={through!r:.80} is not valid: pass a physical value for each of the "
            f"{len(joint.names)} inputs, such as a row of design_points_. ({error})"
        ) from error
    return point.ravel(), "the given point"


def _axis(law: Any, values: Array, resolution: int) -> tuple[Array, str]:
    scores = to_score(law, values)
    ends = np.array([min(scores.min(), -_LEAST_SCORE), max(scores.max(), _LEAST_SCORE)])
    ends += [-_MARGIN, _MARGIN]
    low, high = from_score(law, ends.clip(-_MOST_SCORE, _MOST_SCORE))
    # The median tells a heavy upper tail from a law that merely starts at 0.
    if low > 0 and high > _LOG_RATIO * low and high > 20 * law.median():
        return np.geomspace(low, high, resolution), "log"
    return np.linspace(low, high, resolution), "linear"
