"""The equilibrium of a shear-deformable plate with von Karman strains, by Newton's method.

The five fields are the displacements u, v and w, and the normal's rotations in x and y.
"""

import numpy as np
from scipy import linalg

from skpce._utils import Array
from skpce.problems._laminate import Laminate
from skpce.problems._plate_elements import QuarterPlate, quarter_plate

PRESSURE = 9e-5  # GPa

_MAX_STEPS = 100
# A step's share of the energy. The step is still taken, and Newton's method squares the error.
_TOLERANCE = 1e-12
# The strains (xx, yy, xy) from the slope of field a along axis i, indexed [strain, a, i].
_STRAIN_OF_SLOPE = np.array([[[1.0, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])


def solve_plate(
    laminate: Laminate, *, nonlinear: bool, n_elements: int = 8
) -> tuple[float, Array, Array]:
    """Return the centre's deflection, and the strains and curvatures at the 2 x 2 Gauss points."""
    mesh = quarter_plate(n_elements)
    plate = _Plate(laminate, mesh)
    fields = plate.nonlinear_fields() if nonlinear else plate.linear_fields()
    gradients = mesh.gradients(fields, reduced=True)
    strains = _membrane_strains(gradients) if nonlinear else _linear_strains(gradients[:2])
    curvatures = _linear_strains(gradients[3:])
    return fields[2, mesh.center], strains.reshape(3, -1), curvatures.reshape(3, -1)


def _linear_strains(gradients: Array) -> Array:
    return np.tensordot(_STRAIN_OF_SLOPE, gradients, 2)


def _membrane_strains(gradients: Array) -> Array:
    return _linear_strains(gradients[:2] + gradients[2, :, None] * gradients[2] / 2)


class _Plate:
    def __init__(self, laminate: Laminate, mesh: QuarterPlate) -> None:
        self.mesh = mesh
        self.free, self.n_nodes = self.mesh.free.ravel(), len(self.mesh.areas)
        self.membrane, bending, shear = laminate.stiffness()
        n = self.n_nodes
        self.in_plane = self._plane_stiffness(self.membrane)
        self.flexural = shear * self.mesh.unit_shear
        self.flexural[n:, n:] += self._plane_stiffness(bending)
        self.linear = linalg.block_diag(self.in_plane, self.flexural)[np.ix_(self.free, self.free)]
        self.load = np.outer([0, 0, PRESSURE, 0, 0], self.mesh.areas)

    def linear_fields(self) -> Array:
        return self._solve(self.linear, self.load)

    def nonlinear_fields(self) -> Array:
        """Descend the potential energy, from the best multiple of the linear solution."""
        fields = self.linear_fields()
        bending = (self.load * fields).sum()
        stretching = self._stretching_energy(fields)
        # The energy of s times that solution is (s**2 / 2 - s) * bending + s**4 * stretching.
        fields *= np.roots([4 * stretching, 0, bending, -bending]).real.max()
        energy = self._energy(fields)
        for _ in range(_MAX_STEPS):
            residual, tangent = self._linearise(fields)
            step = self._descent(tangent, residual)
            if (step * residual).sum() <= _TOLERANCE * abs(energy):
                return fields + step
            # Rounding in the energy must not refuse the last, short steps.
            while (trial := self._energy(fields + step)) > energy + 1e-9 * abs(energy):
                step /= 2
            fields = fields + step
            energy = trial
        raise np.linalg.LinAlgError(f"no equilibrium in {_MAX_STEPS} Newton steps")

    def _plane_stiffness(self, moduli: Array) -> Array:
        """Return the matrix of a pair of fields whose symmetric gradient meets these moduli."""
        blocks = np.tensordot(_tensor(moduli), self.mesh.gradient_products, ([1, 3], [0, 1]))
        return blocks.transpose(0, 2, 1, 3).reshape(2 * self.n_nodes, -1)

    def _stretching_energy(self, fields: Array) -> float:
        strains = _membrane_strains(self.mesh.gradients(fields[:3]))
        return self.mesh.integral(strains * np.tensordot(self.membrane, strains, 1)) / 2

    def _energy(self, fields: Array) -> float:
        bent = fields[2:].ravel()
        bending = bent @ self.flexural @ bent / 2
        return self._stretching_energy(fields) + bending - (self.load * fields).sum()

    def _linearise(self, fields: Array) -> tuple[Array, Array]:
        """Return the unbalanced forces and the tangent stiffness of the unknowns."""
        mesh = self.mesh
        n = self.n_nodes
        gradients = mesh.gradients(fields[:3])
        slope = gradients[2]
        resultants = np.tensordot(self.membrane, _membrane_strains(gradients), 1)
        stress = np.tensordot(_STRAIN_OF_SLOPE, resultants, (0, 0))
        residual = self.load.copy()
        residual[:3] -= [mesh.forces(s) for s in (*stress, (stress * slope).sum(axis=1))]
        residual[2:] -= (self.flexural @ fields[2:].ravel()).reshape(3, n)

        coupling_moduli = np.einsum("aibj,beq->aijeq", _tensor(self.membrane), slope)
        coupling = np.vstack([mesh.stiffness(moduli) for moduli in coupling_moduli])
        tangent = linalg.block_diag(self.in_plane, self.flexural)
        w = slice(2 * n, 3 * n)
        tangent[: 2 * n, w] = coupling
        tangent[w, : 2 * n] = coupling.T
        tangent[w, w] += mesh.stiffness(
            stress + np.einsum("aijeq,aeq->ijeq", coupling_moduli, slope)
        )
        return residual, tangent[self.free][:, self.free]

    def _descent(self, tangent: Array, residual: Array) -> Array:
        # Compression near the edges can make the tangent indefinite on the way to equilibrium.
        for stiffening in (0, *np.logspace(-2, 6, 9)):
            try:
                return self._solve(tangent + stiffening * self.linear, residual)
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError("the tangent stiffness is not positive definite")

    def _solve(self, stiffness: Array, forces: Array) -> Array:
        fields = np.zeros_like(forces)
        fields[self.mesh.free] = linalg.cho_solve(
            linalg.cho_factor(stiffness), forces[self.mesh.free]
        )
        return fields


def _tensor(moduli: Array) -> Array:
    """Return the moduli between the slope of field a along i and of b along j, as [a, i, b, j]."""
    return np.einsum("sai,st,tbj->aibj", _STRAIN_OF_SLOPE, moduli, _STRAIN_OF_SLOPE)
