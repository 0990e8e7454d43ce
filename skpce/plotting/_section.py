"""A study's surrogate on a line or a plane through the space of its inputs."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from skpce._frames import in_order
from skpce._typing import Array
from skpce.active_learning import output_sizes, system_for
from skpce.distributions import JointDistribution, from_score, to_score

# Each axis spans these normal scores at least, and a little more than the points that it shows.
_LEAST_SCORE, _MARGIN, _MOST_SCORE = 3.0, 0.25, 8.0
# A positive input that spans more than this factor gets a logarithmic axis.
_LOG_RATIO = 200


@dataclass(frozen=True, kw_only=True)
class Section:
    """What `LimitSurfaceDisplay` draws. Points have one column for each input that is shown.

    Attributes
    ----------
    names, grids, scales : list
        The name, the physical values and the matplotlib scale of each axis.
    outputs : ndarray of shape (*grid_shape, n_outputs)
        The surrogate. As in `contour`, the first input varies along the last axis of the grid.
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
    valueless_runs: Array
    design_points: Array
    index: float


def section_of(study: Any, inputs: Any, through: Any, resolution: int) -> Section:
    """Predict on a grid of the `inputs`, with the others at their values in `through`."""
    joint = study._joint
    columns = _leading_columns(study) if inputs is None else _named_columns(joint, inputs)
    anchor, held_at = _anchor(study, through)
    shown = np.vstack([study.X_train_, study.failed_X_, study.design_points_])
    grids, scales = zip(
        *(_axis(joint.marginals[column], shown[:, column], resolution) for column in columns),
        strict=True,
    )
    mesh = np.stack(np.meshgrid(*grids), axis=-1)
    X = np.tile(anchor, (mesh[..., 0].size, 1))
    X[:, columns] = mesh.reshape(len(X), -1)
    # The surrogate itself, since a study that was given a data frame would ask for another.
    outputs = np.reshape(study.estimator_.predict(X), (len(X), -1))

    Y = study.y_train_.reshape(len(study.y_train_), -1)
    system, shape = system_for(study._system, Y.shape[1]), mesh.shape[:-1]
    sizes = output_sizes(Y)
    return Section(
        names=[joint.names[column] for column in columns],
        grids=list(grids),
        scales=list(scales),
        outputs=outputs.reshape(*shape, -1),
        margin=system.margin(outputs / sizes).reshape(shape),
        distance=np.linalg.norm(joint.to_standard(X), axis=1).reshape(shape),
        held_at=held_at if joint.n_random > len(columns) else None,
        runs=study.X_train_[:, columns],
        run_margins=system.margin(Y / sizes),
        valueless_runs=study.failed_X_[:, columns],
        design_points=study.design_points_[:, columns],
        index=study.hasofer_lind_index_,
    )


def _leading_columns(study: Any) -> list[int]:
    random = study._joint.random_columns
    order = np.argsort(-np.nan_to_num(study.importance_factors_[random]), kind="stable")
    return sorted(random[order[:2]])


def _named_columns(joint: JointDistribution, inputs: Any) -> list[int]:
    chosen = list(inputs) if isinstance(inputs, list | tuple | np.ndarray) else [inputs]
    columns = []
    for one in chosen:
        if isinstance(one, str) and one in joint.names:
            columns.append(joint.names.index(one))
        elif isinstance(one, Integral) and one in range(len(joint.names)):
            columns.append(int(one))
        else:
            raise ValueError(
                f"inputs={inputs!r:.80} holds {one!r:.80}, which is no input: pass positions from "
                f"0 to {len(joint.names) - 1}, or names among {list(joint.names)!r:.300}."
            )
        if columns[-1] not in joint.random_columns:
            raise ValueError(
                f"inputs={inputs!r:.80} holds the constant {joint.names[columns[-1]]!r}, which "
                "the surrogate cannot vary: choose a random input."
            )
    if len(columns) not in (1, 2) or len(set(columns)) < len(columns):
        raise ValueError(f"inputs={inputs!r:.80} is not valid: pass one input, or two that differ.")
    return columns


def _anchor(study: Any, through: Any) -> tuple[Array, str]:
    joint = study._joint
    if through is None and len(study.design_points_):
        return study.design_point_, "the design point"
    if through is None:
        return joint.from_standard(np.zeros(joint.n_random)), "their medians"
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
