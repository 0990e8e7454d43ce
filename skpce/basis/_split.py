"""Each term of a basis as the product of two parts, of which there are far fewer than terms.

The 1,001 terms of degree 4 in 10 inputs have under 100 parts. An expansion is a quadratic form in
the parts, so matrix products evaluate it without forming any term.
"""

import numpy as np

from skpce._utils import Array

# What one multiplication of gathered rows costs, in entries of a matrix product.
GATHER_COST = 15


class Split:
    """The parts are the rows of a flattened table, and then products of those.

    Parameters
    ----------
    sides : ndarray of shape (2, n_terms, n_factors)
        The rows of the table in each term's light and heavy part, padded with 0.
    n_inputs, n_table : int
        The table's number of inputs and of rows.
    shared : bool
        Whether a product can be the light part of one term and the heavy part of another.

    Attributes
    ----------
    pairs : ndarray of shape (2, n_terms)
        The light and the heavy part of each term.
    products : ndarray of shape (n_factors, n_products)
        The factors of the parts that are not rows of the table.
    n_parts : int
        The number of parts.
    """

    def __init__(self, sides: Array, n_inputs: int, n_table: int, shared: bool) -> None:
        sides = np.sort(sides)[..., ::-1]
        kinds = _kinds(sides, n_inputs)
        is_product = kinds % 2 == 1
        # Light parts of one kind then meet only a short run of the heavy ones.
        order = kinds + np.array([[0 if shared else kinds.max() + 1], [0]])
        keys = np.column_stack([order[is_product], sides[is_product]])
        distinct, position = np.unique(keys, axis=0, return_inverse=True)
        self.pairs = sides[..., 0].copy()
        self.pairs[is_product] = n_table + position.ravel()
        self.products = distinct.T[1 : max(distinct.any(axis=0).sum(), 2)]
        self.n_parts = n_table + len(distinct)
        groups = [np.flatnonzero(kinds[0] == kind) for kind in np.unique(kinds[0])]
        self._blocks = [
            (group, _run(self.pairs[0, group]), _run(self.pairs[1, group])) for group in groups
        ]

    def cost(self, n_outputs: int) -> int:
        """Return the work of evaluating the quadratic forms at one row."""
        entries = (_size(light) * (_size(heavy) + GATHER_COST) for _, light, heavy in self._blocks)
        return n_outputs * sum(entries) + GATHER_COST * self.products.size

    def quadratic_form(self, coef: Array) -> list[tuple[slice | Array, slice, Array]]:
        """Return blocks whose ``parts[light] @ matrix @ parts[heavy]`` sum to the expansion."""
        form: list[tuple[slice | Array, slice, Array]] = []
        # Blocks of one light part each are quicker as one matrix product.
        thin = [group for group, light, _ in self._blocks if _size(light) == 1]
        if len(thin) > 1:
            group = np.concatenate(thin)
            lights, rows = np.unique(self.pairs[0, group], return_inverse=True)
            heavy = _run(self.pairs[1, group])
            matrix = np.zeros((len(lights), _size(heavy)))
            matrix[rows, self.pairs[1, group] - heavy.start] = coef[group]
            form.append((lights, heavy, matrix))
        for group, light, heavy in self._blocks:
            if len(thin) > 1 and _size(light) == 1:
                continue
            matrix = np.zeros((_size(light), _size(heavy)))
            rows, columns = self.pairs[:, group]
            matrix[rows - light.start, columns - heavy.start] = coef[group]
            form.append((light, heavy, matrix))
        return form


def best_split(factors: Array, n_inputs: int, n_table: int) -> Split:
    """Split the terms with these `factor_rows` by degree or by input, whichever is cheaper."""
    by_degree = Split(_balanced_sides(factors, n_inputs), n_inputs, n_table, shared=True)
    if by_degree.cost(1) < 6 * factors.shape[1] or len(factors) < 3:
        return by_degree
    in_first_half = factors.T % n_inputs < n_inputs // 2
    halves = factors.T * np.array([in_first_half, ~in_first_half])
    by_input = Split(halves, n_inputs, n_table, shared=False)
    return min(by_degree, by_input, key=lambda split: split.cost(1))


def _balanced_sides(factors: Array, n_inputs: int) -> Array:
    """Deal out the factors, the highest degree first, to the side whose degree is lower so far."""
    terms = np.arange(factors.shape[1])
    sides = np.zeros((2, *factors.T.shape), dtype=np.intp)
    degrees = np.zeros((2, len(terms)), dtype=np.intp)
    for place, factor in enumerate(np.sort(factors, axis=0)[::-1]):
        side = (degrees[1] <= degrees[0]).astype(np.intp)
        sides[side, terms, place] = factor
        degrees[side, terms] += factor // n_inputs
    light, heavy = _kinds(sides, n_inputs)
    return np.where((light > heavy)[:, None], sides[::-1], sides)


def _kinds(sides: Array, n_inputs: int) -> Array:
    """Return twice each part's degree, plus 1 if it has several factors."""
    return 2 * (sides // n_inputs).sum(axis=-1) + (np.count_nonzero(sides, axis=-1) > 1)


def _run(parts: Array) -> slice:
    return slice(parts.min(), parts.max() + 1)


def _size(run: slice) -> int:
    return int(run.stop - run.start)
