"""A chaos trend with a kriged residual."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from skpce._checks import as_generator, check_integer, check_real, is_auto
from skpce._threads import one_thread
from skpce._typing import Array, RandomState
from skpce._warn import warn
from skpce.distributions import Coordinates, is_normal
from skpce.surrogates._base import ChaosRegressor
from skpce.surrogates._process._blend import Blender
from skpce.surrogates._process._contour import remoteness_of, signed_margins
from skpce.surrogates._process._fence import find_fence
from skpce.surrogates._process._likelihood import Data, prior
from skpce.surrogates._process._posterior import Posterior, condition
from skpce.surrogates._process._selection import Candidate, contradicts, place, select
from skpce.surrogates._process._trend import SparseTrend
from skpce.surrogates._process._warp import unwarp
from skpce.surrogates._training import Targets

MAX_ROWS = 3000
MAX_TUNING_ROWS = 300
MAX_TREND_DEGREE = 8
_AUTO_DEGREE = 3
_LEAST_TESTED_ROWS = 10


class PCKrigingRegressor(ChaosRegressor):
    """A polynomial-chaos trend plus a Gaussian-process residual.

    Choose it for the most accuracy from few rows, and for its standard deviation. It can be fitted
    to fewer rows than the trend has terms.

    Parameters
    ----------
    degree : int or "auto", default="auto"
        Degree of the trend, at most 8. "auto" offers terms up to degree 3. Each group of terms
        has a prior variance of its own, so the data switch off those that they do not need.
        Without a `level`, "auto" may also add the sparse expansion of `PCERegressor`.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. The fit then uses either each input's
        own scale or standard-normal coordinates, whichever explains the data better. With None,
        each column is standardised.
    level : float or None, default=None
        A value of y whose contour matters most, such as 0 for a limit state. The fit may then
        warp y about it, and miss the rows far from it slightly. For one output with little noise.
    random_state : int, Generator, RandomState or None, default=None
        Chooses the rows that tune the covariance if there are over 300, and those that are kept
        if there are over 3,000. A warning says so, unless `level` tells which rows matter least.

    Attributes
    ----------
    degree_ : int
        The degree of the trend, which is less than the number of distinct rows.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, with the covariance held fixed.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    The trend's coefficients have normal priors, so trend and residual together are one Gaussian
    process. Its covariance is a sum of polynomial kernels, an anisotropic Matern 5/2 kernel and
    noise. Their parameters maximise the marginal likelihood under weak priors, and are shared by
    all outputs. The axes may be turned to the principal directions of the fitted gradients.

    Without a `level`, a Gaussian kernel may take the Matern one's place. A five-fold test then sets
    the share of the sparse expansion, and scales the standard deviations to cover 95% of the rows.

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

    # Version 0.1 had no sparse trend, and no box beyond which the process is held.
    _trend: SparseTrend | None = None
    _fence: Array | None = None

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

    def _check_options(self) -> None:
        if not is_auto(self.degree):
            check_integer("degree", self.degree, 0, MAX_TREND_DEGREE, also="'auto'")
        if self.level is not None:
            check_real("level", self.level, also="None")

    def _refit(
        self, X: Array, y: Array, earlier: list[Candidate], thorough: bool
    ) -> list[Candidate]:
        """Fit from the candidates of an earlier fit to fewer rows, and return the new ones."""
        self._warm: dict[str, Any] = {"earlier": earlier, "thorough": thorough}
        try:
            self.fit(X, y)
            return self._warm["fitted"]
        finally:
            del self._warm

    def _fit_targets(self, targets: Targets) -> None:
        U = self._use_standard_coordinates(targets)
        self._check_options()
        self.degree_ = _AUTO_DEGREE if is_auto(self.degree) else int(self.degree)
        self.degree_ = min(self.degree_, len(U) - 1)
        values = self._centre_on_level(targets)
        maps = [self._coordinates, *self._own_scales()]
        views = [U, *(own(targets.points) for own in maps[1:])]

        focused = self.level is not None
        remoteness = remoteness_of(U, values[:, 0]) if focused else np.zeros(len(U))

        data = Data(U, values, targets.weights, self.degree_, focused, remoteness)
        order = self._rows_by_priority(values)
        tuning, kept = np.sort(order[:MAX_TUNING_ROWS]), np.sort(order[:MAX_ROWS])
        warm: dict[str, Any] = getattr(self, "_warm", {})
        earlier, thorough = warm.get("earlier", []), warm.get("thorough", True)
        # The trend of a fit to very few rows has a lower degree, and so other parameters.
        earlier = [old for old in earlier if len(old.parameters) == len(prior(data)[0])]
        for strict in (True,) if any(old.strict for old in earlier) else (False, True):
            with one_thread():
                tuned = replace(data.subset(tuning), strict=strict), [v[tuning] for v in views]
                warm["fitted"] = select(*tuned, earlier, thorough=thorough)
                best = warm["fitted"][0]
                axes = place(*tuned, best)[1]
            points = views[best.view][kept] @ axes
            known = replace(data.subset(kept), points=points, nu=best.nu)
            self._state = condition(known, best.parameters, axes)
            self._contradicts_data = focused and contradicts(known, self._state)
            if not self._contradicts_data:
                break
            # A whole failure mode can pass for outliers if the other rows then fit exactly.
            earlier = []
        self._coordinates, self._trend, self._fence = maps[best.view], None, None
        self._largest, self._scatter = float(np.abs(values).max()), targets.scatter

        if focused or len(U) < _LEAST_TESTED_ROWS:
            # A study refits after every run and tests its own predictions: a rule of thumb will do.
            self._calibration = np.full(values.shape[1], 1 + (4 + 2 * U.shape[1]) / len(tuning))
            posterior = Posterior(self._state)
            errors = posterior.leave_one_out()[0]
            misses = known.values - self._unwarp(posterior, self._state["values"] - errors)[0]
        else:
            blender = Blender(targets, self._joint, data, views, tuning, kept)
            with one_thread():
                blend = blender.blend(warm["fitted"], self._state, sparse=is_auto(self.degree))
            self._state, self._trend, self._calibration, misses = blend
            if self._trend is not None:
                self.degree_ = max(self.degree_, self._trend.expansion.degree_)
            if self._joint is None and is_auto(self.degree):
                process, factor = Posterior(self._state), self._calibration.max()
                self._fence = find_fence(
                    lambda U: factor * process.mean_and_variance(U)[1], U, np.arange(U.shape[1])
                )
        to_variance = np.divide(
            self._y_scale, targets.scale, out=np.zeros_like(targets.scale), where=targets.scale > 0
        )
        squares = np.average(misses**2, axis=0, weights=known.weights) * to_variance**2
        self.loo_error_ = self._like_y(squares + targets.scatter)

    @property
    def _uses_scores(self) -> bool:
        trend = self._trend
        return super()._uses_scores or (trend is not None and trend.expansion._uses_scores)

    def _centre_on_level(self, targets: Targets) -> Array:
        """Return the outputs to model. With a level, they keep their sign about it."""
        if self.level is None:
            return targets.values
        if len(targets.scale) > 1:
            raise ValueError(
                f"level={self.level!r} needs one output, but y has {len(targets.scale)}: fit one "
                "regressor for each, or pass level=None."
            )
        values = signed_margins(targets.unscaled - self.level, targets.points)
        # Runs crowd at the level, and a few far from it can be huge: take a size between them.
        size = np.quantile(np.abs(values), 0.8) or np.abs(values).max()
        self._y_center, self._y_scale = np.array([float(self.level)]), np.array([size])
        return values / (size or 1.0)

    def _own_scales(self) -> list[Coordinates]:
        """Return the inputs' own scales as coordinates, unless they are the standard ones."""
        if self._joint is None:
            return []
        laws = [self._joint.marginals[i] for i in self._joint.random_columns]
        if not self._joint.is_correlated and all(map(is_normal, laws)):
            return []
        low, center, high = np.transpose([law.ppf([0.16, 0.5, 0.84]) for law in laws])
        return [Coordinates(self._joint.random_columns, center, (high - low) / 2)]

    def _rows_by_priority(self, values: Array) -> Array:
        rng = as_generator(self.random_state)
        if len(values) > MAX_ROWS and self.level is None:
            warn(
                f"X has {len(values):,} distinct rows, past the limit of {MAX_ROWS:,} for "
                "PCKrigingRegressor, whose process keeps that many. PCERegressor can use them all."
            )
        if len(values) <= MAX_TUNING_ROWS:
            return np.arange(len(values))
        keys = rng.random(len(values))
        if self.level is not None:
            keys *= stats.rankdata(np.abs(values[:, 0]))
        return np.argsort(keys)

    def _unwarp(self, posterior: Posterior, latent: Array) -> tuple[Array, Array]:
        """Return standardised outputs, and their slope in the latent values."""
        if self.level is None:
            return latent, np.ones_like(latent)
        size = self._state["size"]
        values, slopes = unwarp(latent[:, 0] * size, posterior.warp, self._largest)
        return values[:, None], slopes[:, None] * size

    def _predict_rows(self, X: Array, return_std: bool) -> tuple[Array, Array | None]:
        mean, std = super()._predict_rows(X, return_std)
        if self._trend is None:
            return mean, std
        trend, variance = self._trend.predict(X, return_std)
        return mean + trend, None if std is None else np.sqrt(std**2 + variance)

    def _gradient_rows(self, X: Array) -> Array:
        gradient = super()._gradient_rows(X)
        return gradient if self._trend is None else gradient + self._trend.gradient(X)

    def _predict_standard(self, U: Array, return_std: bool) -> tuple[Array, Array | None]:
        posterior = Posterior(self._state)
        inside = U if self._fence is None else np.clip(U, *self._fence)
        if not return_std:
            return self._unwarp(posterior, posterior.mean(inside))[0], None
        mean, variance = posterior.mean_and_variance(U)
        if (beyond := (inside != U).any(axis=1)).any():
            mean[beyond] = posterior.mean(inside[beyond])
        variance = variance + posterior.noise + posterior.relative_noise * mean[:, 0] ** 2
        std = np.sqrt(np.outer(variance, self._calibration) + self._scatter)
        # Under a warp, this is the deviation whose 95% interval reaches the farther true end.
        values, low, high = (self._unwarp(posterior, mean + k * std)[0] for k in (0, -1.96, 1.96))
        return values, np.maximum(high - values, values - low) / 1.96

    def _gradient_standard(self, U: Array) -> Array:
        posterior = Posterior(self._state)
        if self._fence is not None:
            inside = np.clip(U, *self._fence)
            return posterior.gradient(inside) * (inside == U)[:, None]
        return posterior.gradient(U) * self._unwarp(posterior, posterior.mean(U))[1][:, :, None]
