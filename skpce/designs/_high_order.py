"""Gavin and Yau's design: probe each axis for its degree, then scatter the regression points."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from sklearn.base import BaseEstimator

from skpce._utils import Array, RandomState, check_real
from skpce.basis import check_capped_size
from skpce.distributions import JointDistribution, Steps, as_joint
from skpce.evaluation import Ledger, OutputCheck, any_outputs, generator_for

_N_NODES = 8
_LEAST_DEGREE = 2
# The two-sided 1% point of Student's t with 7 degrees of freedom.
_CRITICAL_RATIO = 3.499
_ROUND_OFF = 1e-11
_MAX_HALF_WIDTH = 10.0


class HighOrderDesign(BaseEstimator):
    """Runs for a polynomial whose degree in each input is first found by probing that axis.

    Choose it for `HighOrderPCERegressor`, with ``degree=design.degrees_``. It costs 8 runs for each
    input, and then two for each term. Curvature that is absent on the axes goes unseen.

    Parameters
    ----------
    tol : float, default=0.01
        A Chebyshev coefficient counts only if it is this share of the largest lower one, the
        constant aside.
    h_ord : float, default=3
        Half-width of the probes, in standard-normal space. The other inputs stay at their medians.
    h_reg : float, default=3
        Half-width of the box in which the regression points are uniform. It should reach the
        failure region.
    random_state : int, Generator, RandomState or None, default=None
        Draws the regression points.

    Attributes
    ----------
    degrees_ : ndarray of shape (n_inputs,)
        From 2 to 7 for each random input, and 0 for a constant. With several outputs, the highest.
    n_calls_ : int
        The rows that the model was given, probes included.

    Notes
    -----
    A series of degree k = 3, 4, ... is fitted to K = 8 Chebyshev nodes. Its top coefficient is
    significant at 3.499 standard errors, whose square is ``(2 / K) * RSS / (K - k)``. The search
    ends at two insignificant degrees in a row, since odd and even functions skip every other one.

    References
    ----------
    H. P. Gavin and S. C. Yau, "High-order limit state functions in the response surface method
    for structural reliability analysis", Structural Safety, 2008.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import HighOrderDesign
    >>> design = HighOrderDesign(random_state=0)
    >>> X, y = design.run(lambda U: U[:, 0] ** 4 + U[:, 1], [stats.norm(), stats.norm()])
    >>> print(design.degrees_, len(X))
    [4 2] 40
    """

    def __init__(
        self,
        *,
        tol: float = 0.01,
        h_ord: float = 3,
        h_reg: float = 3,
        random_state: RandomState = None,
    ) -> None:
        self.tol = tol
        self.h_ord = h_ord
        self.h_reg = h_reg
        self.random_state = random_state

    def run(self, limit_state: Any, distribution: Any) -> tuple[Array, Array]:
        """Probe the axes, and run the regression points.

        Parameters
        ----------
        limit_state : callable, fitted regressor or LimitState
            The model.
        distribution : JointDistribution, list or dict
            The law of the inputs.

        Returns
        -------
        X : ndarray of shape (n_points, n_inputs)
            The distinct probes and regression points that got a value, in physical units.
        y : ndarray of shape (n_points,) or (n_points, n_outputs)
            The model's values.
        """
        return self._run(limit_state, as_joint(distribution), slice(None), any_outputs)

    def _run(
        self,
        limit_state: Any,
        joint: JointDistribution,
        outputs: slice,
        check_outputs: OutputCheck,
    ) -> tuple[Array, Array]:
        """Run the design for the degrees of some of the outputs."""
        tol = check_real("tol", self.tol, at_least=0, below=1)
        h_ord = check_real("h_ord", self.h_ord, above=0, at_most=_MAX_HALF_WIDTH)
        h_reg = check_real("h_reg", self.h_reg, above=0, at_most=_MAX_HALF_WIDTH)
        rng = generator_for(limit_state, self.random_state)
        n_inputs = joint.n_random
        remedy = "Raise tol, or use SequentialReliabilityEstimator."
        check_capped_size([_LEAST_DEGREE] * n_inputs, _LEAST_DEGREE, remedy)
        nodes = chebyshev.chebpts1(_N_NODES)
        steps = Steps(joint)
        with Ledger(
            limit_state,
            len(joint.names),
            joint.given_names,
            None,
            check_outputs,
            fitting=True,
            law=joint,
        ) as ledger:
            probes = joint.from_standard(
                _over_steps(steps, np.kron(np.eye(n_inputs), h_ord * nodes[:, None]), h_ord)
            )
            values = ledger.run(probes).reshape(n_inputs, _N_NODES, -1)
            degrees = []
            for place, axis in enumerate(values):
                at = nodes
                rows = np.arange(_N_NODES)
                if place in steps.with_atoms:
                    # The polynomial is one of the input's own values, of which there may be few.
                    own = probes[place * _N_NODES + rows, joint.random_columns[place]]
                    own, rows = np.unique(own, return_index=True)
                    at = np.interp(own, own[[0, -1]], [-1, 1])
                found = max(_degree(at, output, tol) for output in axis[rows].T[outputs])
                degrees.append(min(found, max(len(rows) - 1, 1)))
            n_terms = check_capped_size(degrees, max(degrees), remedy)
            spread = rng.uniform(-h_reg, h_reg, (2 * n_terms, n_inputs))
            ledger.run(joint.from_standard(_over_steps(steps, spread, h_reg)))
            self.degrees_ = np.zeros(len(joint.names), dtype=np.intp)
            self.degrees_[joint.random_columns] = degrees
            self.n_calls_ = ledger.n_calls
        return ledger.X, ledger.y


def _over_steps(steps: Steps, U: Array, half_width: float) -> Array:
    """Stretch the outer half of an input's range so that it lies past its first rare step."""
    scores = steps.joint.dependence.to_scores(U).copy()
    is_done = set()
    tails = steps.strata[np.isinf(steps.strata.highs)]
    for foot in steps.joint.dependence.to_scores(tails.normals * tails.lows[:, None]):
        place = int(np.abs(foot).argmax())
        if (side := (place, foot[place] > 0)) not in is_done:
            is_done.add(side)
            is_outer = scores[:, place] * np.sign(foot[place]) > half_width / 2
            shift = max(abs(foot[place]) - half_width / 2, 0.0)
            scores[is_outer, place] += np.copysign(shift, foot[place])
    return steps.joint.dependence.to_standard(scores) if is_done else U


def _degree(nodes: Array, values: Array, tol: float) -> int:
    """Return the degree of a function of one input, from its values at Chebyshev nodes."""
    nodes = nodes[np.isfinite(values)]
    values = values[np.isfinite(values)]
    n_nodes = len(nodes)
    degree = _LEAST_DEGREE
    for trial in range(_LEAST_DEGREE + 1, n_nodes):
        if trial > degree + 2:
            break
        series = chebyshev.chebfit(nodes, values, trial)
        residuals = values - chebyshev.chebval(nodes, series)
        error = np.sqrt(2 / n_nodes * (residuals @ residuals) / (n_nodes - trial))
        floors = tol * np.abs(series[1:-1]).max(), _ROUND_OFF * np.abs(values).max()
        if abs(series[-1]) > max(_CRITICAL_RATIO * error, *floors):
            degree = trial
    return degree
