"""Multi-indices and the evaluation of polynomial bases. For the other packages alone."""

from skpce.basis._capped import capped_indices, check_capped_size, count_capped
from skpce.basis._families import (
    discrete_recurrence,
    hermite_recurrence,
    jacobi_recurrence,
    laguerre_recurrence,
)
from skpce.basis._kernel import Basis, basis_for, hermite_table, row_blocks
from skpce.basis._multi_indices import (
    MAX_DEGREE,
    MAX_TERMS,
    check_truncation,
    count_terms,
    graded_order,
    multi_indices,
    term_names,
)
from skpce.basis._tables import polynomial_table, quadratic_parts

__all__ = [
    "MAX_DEGREE",
    "MAX_TERMS",
    "Basis",
    "basis_for",
    "capped_indices",
    "check_capped_size",
    "check_truncation",
    "count_capped",
    "count_terms",
    "discrete_recurrence",
    "graded_order",
    "hermite_recurrence",
    "hermite_table",
    "jacobi_recurrence",
    "laguerre_recurrence",
    "multi_indices",
    "polynomial_table",
    "quadratic_parts",
    "row_blocks",
    "term_names",
]
