"""A [0/90/0] laminate of equal plies: its stiffness and its failure. Units are GPa and m."""

from dataclasses import dataclass

import numpy as np

from skpce._utils import Array

THICKNESS = 0.01
SHEAR_FACTOR = 5 / 6
_FACES = THICKNESS * np.array([[-3, -1], [-1, 1], [1, 3]]) / 6
# For each ply, the order of (xx, yy, xy) that gives (along the fibres, across them, shear).
_PLY_AXES = np.array([[0, 1, 2], [1, 0, 2], [0, 1, 2]])


@dataclass(frozen=True, kw_only=True)
class Laminate:
    """The moduli and strengths of the plies' material. Strains are in the order (xx, yy, xy)."""

    nu12: float
    G12: float
    Xt: float
    Xc: float
    T12: float
    E1: float
    E2: float
    Yt: float
    Yc: float

    def stiffness(self) -> tuple[Array, Array, float]:
        """Return the membrane, bending and transverse shear stiffness. Symmetry uncouples them."""
        plies = np.array([self._ply_stiffness()[np.ix_(axes, axes)] for axes in _PLY_AXES])
        membrane = (plies * np.diff(_FACES)[..., None]).sum(axis=0)
        bending = (plies * np.diff(_FACES**3)[..., None]).sum(axis=0) / 3
        return membrane, bending, SHEAR_FACTOR * self.G12 * THICKNESS

    def tsai_hill_index(self, strains: Array, curvatures: Array) -> float:
        """Return the largest index over the ply faces, for arrays of shape (3, n_points)."""
        at_faces = [
            (strains + z * curvatures)[axes]
            for axes, faces in zip(_PLY_AXES, _FACES, strict=True)
            for z in faces
        ]
        along, across, shear = self._ply_stiffness() @ np.hstack(at_faces)
        X = np.where(along > 0, self.Xt, self.Xc)
        Y = np.where(across > 0, self.Yt, self.Yc)
        return np.max(along * (along - across) / X**2 + (across / Y) ** 2 + (shear / self.T12) ** 2)

    def _ply_stiffness(self) -> Array:
        scale = 1 / (1 - self.nu12**2 * self.E2 / self.E1)
        along = scale * self.E1
        across = scale * self.E2
        coupling = self.nu12 * across
        return np.array([[along, coupling, 0], [coupling, across, 0], [0, 0, self.G12]])
