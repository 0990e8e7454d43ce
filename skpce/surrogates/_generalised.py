"""The chaos in each input's own polynomials."""

from skpce.gp import Targets
from skpce.surrogates._spaces import Space, own_spaces, table_spaces
from skpce.surrogates._truncated import TruncatedRegressor


class PCERegressor(TruncatedRegressor):
    """Polynomial chaos in the orthonormal polynomials of each input's law, or of its data.

    Choose it for a table, for inputs that are not normal, and for a short formula whose
    coefficients give the mean, the variance and the Sobol indices.

    Parameters
    ----------
    degree : int or "auto", default="auto"
        Total degree, at most 40 and for at most 10,000 terms. "auto" raises it, up to 20, while the
        leave-one-out error falls.
    distribution : JointDistribution, list, dict or None, default=None
        The law of the columns as this step receives them. With None, each column's law is that of
        its own values. "auto" may then compress a column's long tail, and yields to a ridge where
        a query is too unlike the rows.
    q : float, default=1.0
        Keep the terms whose exponents have a q-norm of at most `degree`.
    max_interaction : int or None, default=None
        The most inputs in one term.
    solver : {"auto", "ols", "ridge", "lars"}, default="auto"
        As in `HermitePCERegressor`. With ``degree="auto"``, "auto" takes the better of a dense
        and a sparse expansion, or with no distribution a weighted mean of several. With an
        integer degree it is dense, and "lars" is sparse.

    Attributes
    ----------
    term_coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        Coefficients, the constant first. `term_table` names them.
    multi_indices_ : ndarray of shape (n_terms, n_features)
        The exponents of each term.
    degree_ : int
        The degree used.
    alpha_ : float
        The ridge penalty, of the heaviest fit if there are several; 0 for least squares.
    loo_error_ : float or ndarray of shape (n_outputs,)
        Mean squared leave-one-out error over the variance of y, as in `HermitePCERegressor`.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
        Moments of the expansion under the distribution. With none, and columns that are
        correlated, they are those over the training rows.
    feature_importances_ : ndarray of shape (n_features,)
        Each column's share in the variation of the prediction, which scikit-learn's selectors read.
    n_features_in_ : int
        Number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Notes
    -----
    A normal input gets Hermite's polynomials, a uniform one Legendre's, a beta Jacobi's, a gamma or
    an exponential Laguerre's, and any other law polynomials computed by quadrature. An input that
    lacks the moments for `degree` gets Hermite's polynomials of its standard-normal coordinate.
    Heavy-tailed inputs, such as lognormal ones, are tried both ways, and so are dependent ones. The
    terms are orthonormal under the distribution, unless dependent inputs keep their own
    polynomials; `mean_` and `variance_` then come by quadrature. Where the terms are of
    standard-normal coordinates, a value on the edge of a bounded support is read as the farthest
    one inside it.

    A search of dense expansions stops after three degrees that gain under 2%. A sparse search
    offers the terms so far, their neighbours and sets of rising degree, and stops after four rounds
    that gain under 5%. With "auto", there are at most 2,000 dense terms, and fewer for many rows.
    They are chosen on 4,000 rows, or on 2,000 for sparse terms.

    On a table, fits are weighted by their error to the power -3, and dropped under 8%. The
    prediction is ``ridge + (fit - ridge) / (1 + (v / (c * D))**2)``, where v is the fit's variance
    beyond that at any training row, D its mean squared departure from the ridge, and c is 3 to 30.
    `term_coef_` is that of the plain polynomial. A category of under eight rows enters no product.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skpce import JointDistribution, PCERegressor
    >>> inputs = JointDistribution([stats.uniform(-np.pi, 2 * np.pi)] * 3)
    >>> X = inputs.sample(150, random_state=0)
    >>> y = np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2
    >>> model = PCERegressor(distribution=inputs).fit(X, y)
    >>> print(round(model.mean_, 3), round(model.variance_, 3))
    3.5 13.845
    """

    _assumes_normal = False

    @property
    def _uses_scores(self) -> bool:
        return bool(self._coordinates.scored)

    def _spaces(self, targets: Targets, degree: int, least_degree: int) -> list[Space]:
        if self._is_table(targets):
            return table_spaces(targets, degree)
        laws = [self._joint]
        if self._joint is not None and not self._joint.dependence.is_independent:
            # A model is a simple function of its own inputs, and seldom of their mixtures.
            laws.insert(0, self._joint._uncorrelated())
        X = targets.points
        return [
            one for law in laws for one in own_spaces(law, X, targets.weights, degree, least_degree)
        ]
