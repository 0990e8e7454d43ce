"""Gavin and Yau's method, with the arguments of their MATLAB program."""

from typing import Any

import numpy as np
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from skpce._utils import Array, RandomState, check_integer, checked_array, warn
from skpce.basis import row_blocks
from skpce.classical._sampling import LEAST_EVENTS
from skpce.designs import HighOrderDesign
from skpce.distributions import JointDistribution, quiet_fit
from skpce.evaluation import generator_for
from skpce.surrogates import HighOrderPCERegressor

MAX_SAMPLES = 10**8
_MAX_INPUTS = 1000
# The surface is in doubt if a shift by its typical error changes the probability by this factor.
_DOUBTFUL_FACTOR = 2.0


def hosrsm(
    limit_state: Any,
    n: int,
    g_idx: int = 0,
    tol: float = 0.01,
    h_ord: float = 3,
    h_reg: float = 3,
    n_samples: int = 10**6,
    z_mcs: Any = None,
    random_state: RandomState = None,
) -> tuple[float, Array]:
    """Estimate a failure probability by Monte Carlo on a high-order response surface.

    This is `HighOrderDesign`, `HighOrderPCERegressor` and a count of failures. It gives no
    interval, but warns if the surface fits too poorly, or too few samples fail, for the result to
    be trusted. `SequentialReliabilityEstimator` is more accurate in fewer runs.

    Parameters
    ----------
    limit_state : callable, fitted regressor or LimitState
        The model g, as a function of standard-normal values. Failure is g <= 0. Pass one written
        for a single point as ``LimitState(func, vectorized=False)``.
    n : int
        The number of its inputs.
    g_idx : int, default=0
        Which of its outputs to analyse, counting from 0.
    tol, h_ord, h_reg : float
        As in `HighOrderDesign`.
    n_samples : int, default=10**6
        Samples of the surface, at most 1e8. The program calls it N.
    z_mcs : array-like of shape (n_samples, n), optional
        Standard-normal samples to use instead.
    random_state : int, Generator, RandomState or None
        Source of randomness.

    Returns
    -------
    pf : float
        The share of the samples that fail.
    g : ndarray of shape (n_samples,)
        The surface at each sample.

    Notes
    -----
    For physical inputs, pass ``lambda Z: g(JointDistribution(inputs).from_standard(Z))``. A
    `LimitState` with ``on_error="fail"`` is refused. The warning of a poor fit comes only if the
    leave-one-out error could double the probability.

    Examples
    --------
    >>> from skpce import hosrsm
    >>> pf, g = hosrsm(lambda Z: 8 - Z[:, 0] ** 3, 2, n_samples=10**5, random_state=0)
    >>> print(round(pf, 2), g.shape)
    0.02 (100000,)
    """
    n = check_integer("n", n, 1, _MAX_INPUTS)
    g_idx = check_integer("g_idx", g_idx, 0)
    n_samples = check_integer("n_samples", n_samples, 1, MAX_SAMPLES)
    if z_mcs is not None:
        z_mcs = checked_array("z_mcs", z_mcs, ensure_2d=False)
        z_mcs = z_mcs[:, None] if z_mcs.ndim == 1 and n == 1 else z_mcs
        if z_mcs.shape[1:] != (n,):
            raise ValueError(
                f"z_mcs has shape {z_mcs.shape}, but n={n}: pass one row of {n} standard-normal "
                "values for each sample."
            )
        n_samples = len(z_mcs)
    if getattr(limit_state, "on_error", None) == "fail":
        raise ValueError(
            "on_error='fail' gives a polynomial no value to fit: pass on_error='skip', or use "
            "SequentialReliabilityEstimator."
        )

    def check_outputs(n_outputs: int, names: Any) -> None:
        if g_idx >= n_outputs:
            raise ValueError(
                f"g_idx={g_idx} is not valid for a limit state with {n_outputs} output(s): count "
                "from 0, not from 1 as in MATLAB."
            )

    rng = generator_for(limit_state, random_state)
    joint = JointDistribution([stats.norm()] * n)
    design = HighOrderDesign(tol=tol, h_ord=h_ord, h_reg=h_reg, random_state=rng)
    Z, y = design._run(limit_state, joint, slice(g_idx, g_idx + 1), check_outputs)
    y = y.reshape(len(y), -1)[:, g_idx]
    with quiet_fit():
        surface = HighOrderPCERegressor(design.degrees_.tolist(), distribution=joint).fit(Z, y)

    g = np.empty(n_samples)
    for rows in row_blocks(n_samples, n, 2**20):
        g[rows] = surface.predict(
            rng.standard_normal((len(g[rows]), n)) if z_mcs is None else z_mcs[rows]
        )
    _warn_if_doubtful(g, float(np.sqrt(surface.loo_error_) * y.std()), y)
    return float(np.mean(g <= 0)), g


def _warn_if_doubtful(g: Array, error: float, y: Array) -> None:
    n_failed = int((g <= 0).sum())
    if n_failed < LEAST_EVENTS:
        doubt = f"only {n_failed} of the {len(g):,} samples fail. Use more of them"
    elif y.min() > y.std():
        doubt = "no run came near failure, which is thus an extrapolation. Raise h_reg"
    elif (g <= error).sum() > _DOUBTFUL_FACTOR * n_failed:
        doubt = (
            f"the surface misses runs that are left out by about {error:.2g}, which is enough to "
            "double it. Check it"
        )
    else:
        return
    warn(
        f"The probability is doubtful: {doubt}, or use SequentialReliabilityEstimator.",
        ConvergenceWarning,
    )
