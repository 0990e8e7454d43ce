"""The surrogates of OpenTURNS, chaospy and scikit-learn. Each fit returns its predictor."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import chaospy
import numpy as np
import openturns as ot
from peers import _marginal
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

Predictor = Callable[[np.ndarray], np.ndarray]

_MOST_LARS_DEGREE = 16
_MOST_LARS_TERMS = 3100

ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()


def fit_pipeline(X: np.ndarray, y: np.ndarray, laws: list[Any], degree: int) -> Predictor:
    """Fit `PolynomialFeatures` and `LinearRegression`."""
    return make_pipeline(PolynomialFeatures(degree), LinearRegression()).fit(X, y).predict


def fit_openturns(
    X: np.ndarray, y: np.ndarray, laws: list[Any], degree: int, sparse: bool = False
) -> Predictor:
    """Fit OpenTURNS's chaos by least squares, or by LARS with corrected leave-one-out."""
    marginals = [_marginal(law) for law in laws]
    basis = ot.OrthogonalProductPolynomialFactory(marginals)
    projection = ot.LeastSquaresStrategy()
    if sparse:
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        projection = ot.LeastSquaresStrategy(selection)
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(X),
        ot.Sample(y[:, None]),
        ot.JointDistribution(marginals),
        ot.FixedStrategy(basis, math.comb(len(laws) + degree, degree)),
        projection,
    )
    algorithm.run()
    model = algorithm.getResult().getMetaModel()
    return lambda X: np.asarray(model(X))[:, 0]


def fit_chaospy(X: np.ndarray, y: np.ndarray, laws: list[Any], degree: int) -> Predictor:
    """Fit chaospy's expansion in standardised inputs by least squares."""
    means, stds = np.transpose([(law.mean(), law.std()) for law in laws])
    joint = chaospy.J(*(chaospy.Normal() for _ in laws))
    model = chaospy.fit_regression(
        chaospy.generate_expansion(degree, joint), ((X - means) / stds).T, y
    )
    return lambda X: model(*((X - means) / stds).T)


def fit_gaussian_process(X: np.ndarray, y: np.ndarray) -> Predictor:
    """Fit an anisotropic RBF process to scaled inputs, with restarts so that it cannot collapse."""
    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(X.shape[1]), (1e-2, 1e4))
    process = GaussianProcessRegressor(
        kernel, alpha=1e-9, normalize_y=True, n_restarts_optimizer=3, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return make_pipeline(StandardScaler(), process).fit(X, y).predict


def lars_degrees(n_inputs: int) -> list[int]:
    """Return the degrees at which to try OpenTURNS's LARS."""
    degrees = range(1, _MOST_LARS_DEGREE + 1)
    return [k for k in degrees if math.comb(n_inputs + k, k) <= _MOST_LARS_TERMS]
