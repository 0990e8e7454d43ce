"""One-sided observations: rows of which only the sign is known, or only the sign is to be used.

A sign is no Gaussian observation. Expectation propagation (Rasmussen and Williams 2006, section
3.6) puts a Gaussian one in its place, called a *site*: a made-up value, with a variance. Each site
is chosen so that, given all the others, it moves the process as the sign itself would.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from skpce._utils import Array
from skpce.gp._kernel import factorise

# All sites move at once, so each goes only this share of the way. More would overshoot.
_DAMPING = 0.6
# They have settled once no prediction moves by more than this share of its standard deviation.
_TOLERANCE = 0.02
_MAX_SWEEPS = 60
# A sign that was certain anyway still removes this share of the variance, to keep its site finite.
_LEAST_SHRINKAGE = 1e-5
# In standard deviations: about where the tails of such a process are taken to end.
_THIN_FROM = 3.0


class Sites(NamedTuple):
    """What a process is conditioned on in place of the rows' own values.

    Attributes
    ----------
    values : ndarray of shape (n_rows, 1)
        The made-up value of each sign, and the latent value of every other row.
    variances : ndarray of shape (n_rows,)
        The variance of each about the row; 0 where its value is known.
    cost : float
        What to add to the negative log density of those values, to get that of the signs.
    """

    values: Array
    variances: Array
    cost: float


def given_sign(signs: Array, means: Array, deviations: Array) -> Array:
    """Return the means of normal variables once they are known to have these signs."""
    return means + signs * deviations * _hazard(signs * means / deviations)


def thinned_tails(means: Array, deviations: Array) -> Array:
    """Return smaller deviations where a process of signs alone is already fairly sure.

    Its true law is cut off at every run, and so has thinner tails than the normal one that stands
    in for it. No further run could remove the doubt that those leave, even at the run itself.
    """
    return deviations / np.sqrt(1 + np.minimum(np.abs(means) / deviations / _THIN_FROM, 2) ** 4)


def sites_for(
    covariance: Array, values: Array, is_sign: Array, start: Sites | None = None
) -> Sites:
    """Return the sites of rows with this covariance, noise included, from those of a like fit."""
    signs = np.where(values[is_sign, 0] > 0, 1.0, -1.0)
    targets = values[:, 0].copy()
    variances = np.zeros(len(values))
    targets[is_sign] = signs if start is None else start.values[is_sign, 0]
    variances[is_sign] = 1.0 if start is None else start.variances[is_sign]
    earlier = np.inf
    for sweep in range(_MAX_SWEEPS):
        whiten = lapack.dtrtri(factorise(covariance.copy(), variances), lower=1, overwrite_c=1)[0]
        own = whiten[:, is_sign]
        totals = 1 / np.einsum("ij,ij->j", own, own)
        errors = (whiten @ targets) @ own * totals
        # This is the prediction of each row from all the others, which is called its cavity.
        means = targets[is_sign] - errors
        deviations = np.sqrt(np.maximum(totals - variances[is_sign], 1e-9 * totals))
        scores = signs * means / deviations
        # A sign that is plainly as predicted has no effect, however its cavity wavers.
        settled = np.minimum(scores, 4.0)
        if np.abs(settled - earlier).max() < _TOLERANCE or sweep == _MAX_SWEEPS - 1:
            break
        earlier = settled

        hazards = _hazard(scores)
        shrinkage = np.clip(hazards * (hazards + scores), _LEAST_SHRINKAGE, 1 - 1e-6)
        new = _DAMPING * shrinkage / (1 - shrinkage) / deviations**2
        old = (1 - _DAMPING) / variances[is_sign]
        matching = means + signs * deviations * hazards / shrinkage
        targets[is_sign] = (new * matching + old * targets[is_sign]) / (new + old)
        variances[is_sign] = 1 / (new + old)
    of_sites = (np.log(totals) + errors**2 / totals).sum() / 2
    return Sites(targets[:, None], variances, float(-special.log_ndtr(scores).sum() - of_sites))


def _hazard(scores: Array) -> Array:
    """Return the standard normal density over its distribution function."""
    return np.sqrt(2 / np.pi) / special.erfcx(-scores / np.sqrt(2))
