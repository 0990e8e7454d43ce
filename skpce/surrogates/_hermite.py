"""The global Hermite chaos."""

from skpce.gp import Targets
from skpce.surrogates._spaces import Space, hermite_space
from skpce.surrogates._truncated import TruncatedRegressor


class HermitePCERegressor(TruncatedRegressor):
    """Polynomial chaos in orthonormal Hermite polynomials of standard-normal coordinates.

    Choose it for a smooth response of roughly normal inputs, and for its mean and variance. An
    input with point masses gets its own polynomials.

    Parameters
    ----------
    degree : int or "auto", default="auto"
        Total degree, at most 40 and for at most 10,000 terms. "auto" raises it, up to 20, while the
        leave-one-out error falls.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. With None, each column is
        standardised and taken as normal, and "auto" yields to a ridge where a query is too unlike
        the rows.
    q : float, default=1.0
        Keep the terms whose exponents have a q-norm of at most `degree`. Below 1 this drops
        high-order interactions.
    max_interaction : int or None, default=None
        The most inputs in one term.
    solver : {"auto", "ols", "ridge", "lars"}, default="auto"
        "ols" is least squares, of least norm if the design is singular. "ridge" penalises all
        terms but the constant, by the amount with the least leave-one-out error. "lars" keeps
        only the terms that least-angle regression and the corrected leave-one-out error select.
        "auto" is "ols" for an integer degree and a design of full rank, "ridge" for a singular
        design, and the best of all three under ``degree="auto"``; with no distribution, it is then
        a weighted mean of several fits.

    Attributes
    ----------
    term_coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Coefficients, the constant first.
    multi_indices_ : ndarray of shape (n_terms, n_features)
        The exponents of each term. A column with k distinct values has none above k - 1.
    degree_ : int
        The degree used.
    alpha_ : float
        The ridge penalty on the sum of squared coefficients; 0 for least squares.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared error of leaving out each distinct row, over the variance of y. NaN, with a
        warning, if some row alone determines a coefficient. Where terms were chosen, it is
        corrected upwards; with few rows, by repeating the whole choice without each of 8 folds.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
        Moments of the expansion under the distribution. With none, and columns that are
        correlated or far from normal, they are those over the training rows.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share in the variation of the prediction, which scikit-learn's selectors read.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    With standard coordinates u and exponents p, the model is the sum over terms of
    ``c[p] * prod(He(p[i], u[i]) / sqrt(p[i]!))``. The terms are orthonormal, so the mean is
    ``c[0]`` and the variance is the sum of the other squared coefficients.

    Examples
    --------
    >>> from scipy import stats
    >>> from skpce import CollocationDesign, HermitePCERegressor
    >>> inputs = [stats.norm(1, 2), stats.norm(0, 1)]
    >>> X, y = CollocationDesign(3).run(lambda X: X[:, 0] ** 2 + X[:, 1], inputs)
    >>> model = HermitePCERegressor(distribution=inputs).fit(X, y)
    >>> print(model.degree_, round(model.mean_, 6), round(model.variance_, 6))
    2 5.0 49.0
    """

    def _spaces(self, targets: Targets, degree: int, least_degree: int) -> list[Space]:
        return [hermite_space(self._joint, targets)]
