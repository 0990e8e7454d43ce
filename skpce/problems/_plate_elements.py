"""The plate's nine-node finite elements, on scikit-fem.

The plate, its load and its supports are symmetric about both centre lines, so one quarter with
4 x 4 elements has the solution of the whole with 8 x 8.
"""

from functools import cache
from typing import Any

import numpy as np

from skpce._utils import Array, import_extra

HALF_SIDE = 0.5  # m


@cache
def quarter_plate(n_elements: int) -> "QuarterPlate":
    """Return the mesh of a plate with so many elements along each side. Every solve shares it."""
    return QuarterPlate(n_elements // 2)


class QuarterPlate:
    """Integrals over the mesh. A field is an array of one value for each node.

    Attributes
    ----------
    free : ndarray of shape (5, n_nodes)
        Which values of u, v, w and the rotations in x and y are unknown.
    center : int
        The node at the centre of the whole plate.
    areas : ndarray of shape (n_nodes,)
        The nodal forces of a unit pressure.
    gradient_products : ndarray of shape (2, 2, n_nodes, n_nodes)
        The integrals of one shape function's slope along i times another's along j.
    unit_shear : ndarray of shape (3 * n_nodes, 3 * n_nodes)
        The transverse shear stiffness of w and the rotations, for a unit rigidity.
    """

    def __init__(self, n_elements: int) -> None:
        skfem = import_extra("skfem", "plate", "The composite plate")
        ticks = np.linspace(0, HALF_SIDE, n_elements + 1)
        mesh = skfem.MeshQuad.init_tensor(ticks, ticks)
        element = skfem.ElementQuad2()
        # 3 x 3 Gauss points, and 2 x 2 for the shear, which would otherwise lock.
        self._full = skfem.Basis(mesh, element, intorder=5)
        self._reduced = skfem.Basis(mesh, element, intorder=3)
        self._stiffness_form = skfem.BilinearForm(
            lambda u, v, w: np.einsum("ijeq,ieq,jeq->eq", w["moduli"], v.grad, u.grad)
        )
        self._force_form = skfem.LinearForm(
            lambda v, w: np.einsum("ieq,ieq->eq", w["stress"], v.grad)
        )

        edge_x, edge_y = np.isclose(self._full.doflocs, 0)
        middle_x, middle_y = np.isclose(self._full.doflocs, HALF_SIDE)
        # Edges hold what moves along them, and lines of symmetry what moves across them.
        along_x = edge_y | middle_x
        along_y = edge_x | middle_y
        self.free = ~np.array([along_x, along_y, edge_x | edge_y, along_x, along_y])
        self.center = int(np.argmax(middle_x & middle_y))
        self.areas = skfem.LinearForm(lambda v, _: v).assemble(self._full)

        def matrix(form: Any, basis: Any) -> Array:
            return skfem.BilinearForm(form).assemble(basis).toarray()

        self.gradient_products = np.array(
            [
                [
                    matrix(lambda u, v, _, i=i, j=j: v.grad[i] * u.grad[j], self._full)
                    for j in (0, 1)
                ]
                for i in (0, 1)
            ]
        )
        slopes = matrix(lambda u, v, _: (u.grad * v.grad).sum(axis=0), self._reduced)
        rotations = matrix(lambda u, v, _: u * v, self._reduced)
        x, y = (matrix(lambda u, v, _, i=i: u * v.grad[i], self._reduced) for i in (0, 1))
        zero = np.zeros_like(slopes)
        self.unit_shear = np.block([[slopes, x, y], [x.T, rotations, zero], [y.T, zero, rotations]])

    def gradients(self, fields: Array, *, reduced: bool = False) -> Array:
        """Return the slopes at the Gauss points, of shape (n_fields, 2, n_elements, n_points)."""
        basis = self._reduced if reduced else self._full
        shape_slopes = np.array([shape.grad for (shape,) in basis.basis])
        return np.einsum("fne,nieq->fieq", fields[:, basis.element_dofs], shape_slopes)

    def integral(self, density: Array) -> float:
        """Integrate values at the Gauss points."""
        return (density * self._full.dx).sum()

    def forces(self, stress: Array) -> Array:
        """Return the nodal forces of a stress that works on one field's gradient."""
        return self._force_form.assemble(self._full, stress=stress)

    def stiffness(self, moduli: Array) -> Array:
        """Return the matrix of moduli that join one field's gradient to another's."""
        return self._stiffness_form.assemble(self._full, moduli=moduli).toarray()
