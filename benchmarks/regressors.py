"""Our regressors under short names."""

from functools import partial

import skpce

REGRESSORS = {
    "PCE": skpce.PCERegressor,
    "Hermite": skpce.HermitePCERegressor,
    "HighOrder": skpce.HighOrderPCERegressor,
    "MLS": skpce.MLSPCERegressor,
    "PCKriging": partial(skpce.PCKrigingRegressor, random_state=0),
}
