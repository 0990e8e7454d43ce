"""A chaos trend with a kriged residual."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skpce._utils import (
    Array,
    RandomState,
    as_generator,
    check_integer,
    check_real,
    check_size,
    is_auto,
)
from skpce.distributions import validate_queries
from skpce.gp import LevelFit, OutputWarp, ProcessOptions, Targets, fit_about_level, row_priority
from skpce.surrogates._gradients import GradientRegressor
from skpce.surrogates._models._model import Leaf, Trial
from skpce.surrogates._models._outputs import fit_outputs
from skpce.surrogates._models._polynomial import Polynomial
from skpce.surrogates._process._fitting import (
    Sample,
    coordinate_choices,
    draft_process,
    fit_with_gradients,
    rule_of_thumb,
)
from skpce.surrogates._process._model import ProcessModel
from skpce.surrogates._process._table import fit_table
from skpce.surrogates._training import as_dense

MAX_TREND_DEGREE = 8
MAX_COVARIANCE_VALUES = 10**8


class PCKrigingRegressor(GradientRegressor):
    """A polynomial-chaos trend plus a Gaussian-process residual.

    Choose it for the most accuracy, and wherever `GaussianProcessRegressor` would stand. It can be
    fitted to fewer rows than the trend has terms, and to a hundred thousand.

    Parameters
    ----------
    degree : int or "auto", default="auto"
        Degree of the trend, at most 8. "auto" offers terms up to degree 3. Each group of terms
        has a prior variance of its own, so the data switch off those that they do not need.
        Without a `level`, "auto" may also add the sparse expansion of `PCERegressor`.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. The fit then uses either each input's
        own scale or standard-normal coordinates, whichever explains the data better. With None,
        each column is standardised, and "auto" averages several processes, a chaos and a ridge.
    level : float or None, default=None
        A value of y whose contour matters most, such as 0 for a limit state. The fit may then
        warp y about it, and miss the rows far from it slightly. For one output with little noise.
    random_state : int, Generator, RandomState or None, default=None
        Chooses the rows that tune the covariance if there are over 300, and the inducing points
        if there are over 2,000. With a `level`, it keeps at most 3,000 rows: those near that
        level, and those that it could not predict.

    Attributes
    ----------
    degree_ : int
        The degree of the trend, which is less than the number of distinct rows.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, with the covariance held fixed.
    length_scales_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The correlation length along each column at its median, in that column's units.
    noise_level_ : float or ndarray of shape (n_outputs,)
        The variance of the noise, in the units of y squared.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share in the variation of the prediction, which scikit-learn's selectors read.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    The trend's coefficients have normal priors, so trend and residual together are one Gaussian
    process. Its covariance is a sum of polynomial kernels, an anisotropic Matern 5/2 kernel and
    noise. Their parameters maximise the marginal likelihood under weak priors, and are shared by
    like outputs. The axes may be turned to the principal directions of the fitted gradients.

    Without a `level`, a Gaussian kernel may take the Matern one's place. A five-fold test then sets
    the share of the sparse expansion, and scales the standard deviations to cover 95% of the rows.
    Past 2,000 rows the process is the partially independent conditional approximation, with 1,000
    inducing points, falling to 400 at 20,000 rows, and blocks of somewhat fewer rows. On a table,
    it is averaged with a Matern 3/2 process of the compressed columns, and with one of log y if y
    is skewed. With a `level`, rows that are clipped at it are modelled as below it, and a rounded y
    is lowered by half a step.

    References
    ----------
    E. Snelson and Z. Ghahramani, "Local and global sparse Gaussian process approximations",
    Artificial Intelligence and Statistics, 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from skpce import PCKrigingRegressor
    >>> X = np.linspace(0, 6, 15)[:, None]
    >>> model = PCKrigingRegressor().fit(X, np.sin(X[:, 0]))
    >>> mean, std = model.predict([[1.5], [9.0]], return_std=True)
    >>> print(mean[0].round(2), std[0] < 0.01 < std[1])
    1.0 True
    """

    def __init__(
        self,
        degree: int | str = "auto",
        *,
        distribution: Any = None,
        level: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.degree = degree
        self.distribution = distribution
        self.level = level
        self.random_state = random_state

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """Predict the outputs.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Inputs in physical units.
        return_std : bool, default=False
            Whether to return the standard deviation of a new observation's error too. It holds
            noise, lack of fit and the uncertainty of the fit.
        return_cov : bool, default=False
            Whether to return the covariance of those errors instead, of at most 1e8 values. Its
            diagonal is the square of the standard deviations.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            Predictions.
        std : ndarray of the same shape
            Only with `return_std`.
        cov : ndarray of shape (n_samples, n_samples) or (n_samples, n_samples, n_outputs)
            Only with `return_cov`.
        """
        if not return_cov:
            return super().predict(X, return_std)
        if return_std:
            raise RuntimeError(
                "return_std=True and return_cov=True cannot both be given: pass return_cov alone, "
                "and take the square root of its diagonal."
            )
        mean, covariance = self._mean_and_covariance(X)
        return self._like_y(mean, axis=1), self._like_y(covariance, axis=2)

    def sample_y(self, X: Any, n_samples: int = 1, random_state: RandomState = 0) -> Array:
        """Draw new observations, with the mean and the covariance that `predict` gives.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_features)
            Inputs in physical units.
        n_samples : int, default=1
            The number of draws. Each holds the noise, and the outputs are drawn independently.
        random_state : int, Generator, RandomState or None, default=0
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_rows, n_samples) or (n_rows, n_outputs, n_samples)
        """
        n_samples = check_integer("n_samples", n_samples, 1)
        rng = as_generator(random_state)
        mean, covariance = self._mean_and_covariance(X)
        check_size(
            f"n_samples={n_samples}",
            mean.size * n_samples,
            MAX_COVARIANCE_VALUES,
            "values",
            "Lower it.",
        )
        draws = rng.standard_normal((*mean.shape, n_samples))
        for output in range(mean.shape[1]):
            variances, axes = np.linalg.eigh(covariance[:, :, output])
            # The symmetric root does not depend on the signs that LAPACK gives to the axes.
            draws[:, output] = (
                axes * np.sqrt(np.maximum(variances, 0)) @ (axes.T @ draws[:, output])
            )
        return self._like_y(mean[:, :, None] + draws, axis=1)

    @property
    def length_scales_(self) -> Array:
        """The residual's correlation length along each column at its median, in its own units.

        The shape is (n_features,) or (n_outputs, n_features), and a constant column has infinity.
        A length is that of scikit-learn's `Matern` or `RBF`, in the process of the most weight.
        It means nothing if the trend leaves no residual, so rank the columns by
        `feature_importances_` instead.
        """
        check_is_fitted(self)
        median = np.median(self._runs, axis=0)
        lengths = np.empty((len(self._y_scale), len(median)))
        most = np.full(len(lengths), -1.0)
        for process, outputs, weights in self._processes():
            lengths[outputs[weights > most[outputs]]] = process.length_scales(median)
            most[outputs] = np.maximum(most[outputs], weights)
        return self._like_y(lengths)

    @property
    def noise_level_(self) -> Any:
        """The variance of the noise in y, in its own units; a float, or one for each output."""
        check_is_fitted(self)
        # The error bounds the noise, and stands for it in the share of the fits that model none.
        most = np.full(len(self._y_scale), self.loo_error_ if self.level is None else np.inf)
        noise = np.zeros_like(most)
        rest = np.ones_like(most)
        for model, outputs, weights in self._model.leaves():
            if isinstance(model, ProcessModel):
                noise[outputs] += weights * np.minimum(model.noise, most[outputs])
                rest[outputs] -= weights
        noise += np.where(rest > 1e-9, most, 0.0) * rest
        return self._like_y(noise * self._y_scale**2)

    def _processes(self) -> list[Leaf]:
        """Return the processes in the model, with weights that sum to 1 for each output."""
        leaves = [leaf for leaf in self._model.leaves() if isinstance(leaf.model, ProcessModel)]
        leaves = [leaf._replace(weights=leaf.weights + 1e-9) for leaf in leaves]
        totals = np.zeros(len(self._y_scale))
        for leaf in leaves:
            totals[leaf.outputs] += leaf.weights
        return [leaf._replace(weights=leaf.weights / totals[leaf.outputs]) for leaf in leaves]

    def _mean_and_covariance(self, X: Any) -> tuple[Array, Array]:
        X = validate_queries(self, X, accept_sparse="csr")
        shape = X.shape[0], X.shape[0], len(self._y_scale)
        what = f"The covariance of X with {shape[0]:,} rows"
        remedy = "Pass fewer rows, or use return_std."
        check_size(what, math.prod(shape), MAX_COVARIANCE_VALUES, "values", remedy)
        X = as_dense(X)
        covariance = np.zeros(shape)
        for process, outputs, weights in self._processes():
            covariance[:, :, outputs] += process.correlation(X)[:, :, None] * weights
        mean, variance = self._standard_prediction(X, True)
        std = np.sqrt(variance) * self._y_scale
        covariance *= std[:, None] * std
        return mean * self._y_scale + self._y_center, covariance

    @property
    def _is_automatic(self) -> bool:
        return is_auto(self.degree) and self.level is None

    def _check_options(self) -> None:
        if not is_auto(self.degree):
            check_integer("degree", self.degree, 0, MAX_TREND_DEGREE, also="'auto'")
        if self.level is not None:
            check_real("level", self.level, also="None")

    def _fit_targets(self, targets: Targets) -> Trial:
        self._check_options()
        self._unseen_variance = 0.0
        options = ProcessOptions(self._joint, self.degree, self.random_state)
        if self.level is not None:
            if len(targets.scale) > 1:
                raise ValueError(
                    f"level={self.level!r} needs one output, but y has {len(targets.scale)}: fit "
                    "one regressor for each, or pass level=None."
                )
            choices = coordinate_choices(self._joint, targets)
            tangents = targets.tangents(
                self._joint, np.abs(targets.unscaled[:, 0] - self.level).argsort()
            )
            if tangents:
                tangents = replace(tangents, gradients=tangents.gradients * targets.scale[0])
            fit = fit_about_level(options, targets, self.level, choices, tangents=tangents)
            return self._trial_of(fit, targets)
        n_slopes = (
            0 if targets.gradients is None else int(np.isfinite(targets.gradients[:, 0]).sum())
        )
        self.degree_ = options.degree_for(len(targets.weights) + n_slopes)
        order = row_priority(len(targets.weights), as_generator(self.random_state))
        trial = fit_outputs(partial(self._fit_like_outputs, order), targets)
        for leaf in trial.model.leaves():
            if isinstance(leaf.model, Polynomial):
                self.degree_ = max(self.degree_, int(leaf.model.indices.sum(axis=1).max()))
        return trial

    def _fit_like_outputs(self, order: Array, targets: Targets) -> Trial:
        sample = Sample(targets, order)
        sparse = is_auto(self.degree)
        if not sample.is_large and (tangents := targets.tangents(self._joint)):
            return fit_with_gradients(sample, tangents, self._joint, self.degree_, sparse=sparse)
        draft = draft_process(sample, self._joint, self.degree_, sparse=sparse)
        if self._is_table(targets):
            return fit_table(sample, draft)
        return (draft.extended(sample) if sample.is_large else draft).trial(targets)

    def _trial_of(self, fit: LevelFit, targets: Targets) -> Trial:
        """Return the model of a process about the `level`, and set the units that it has."""
        posterior = fit.posterior
        self.degree_ = posterior.degree
        self._y_center = np.array([self.level], dtype=float)
        self._y_scale = np.array([fit.scale])
        # A study refits after every run and tests its own predictions: a rule of thumb will do.
        factor = np.array([rule_of_thumb(fit.n_tuning_rows, len(posterior.axes))])
        largest = float(np.abs(fit.values).max())
        warp = OutputWarp(posterior.warp_parameters, largest, posterior.size)
        left_out = warp.outputs(posterior.values - posterior.leave_one_out()[0])[0]
        misses = fit.values[fit.kept_rows] - left_out[: len(fit.kept_rows)]
        squares = np.average(misses**2, axis=0, weights=targets.weights[fit.kept_rows])
        to_deviations = fit.scale / targets.scale[0] if targets.scale[0] else 0.0
        model = ProcessModel(fit.coordinates, posterior, factor, targets.scatter, warp)
        return Trial(model, squares * to_deviations**2 + targets.scatter)
