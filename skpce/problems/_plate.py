"""The geometrically nonlinear composite plate of Rathi et al."""

from dataclasses import fields
from typing import Any

import numpy as np

from skpce._utils import Array, check_integer, one_thread
from skpce.problems._arguments import broadcast, check_values, columns
from skpce.problems._laminate import Laminate
from skpce.problems._plate_equilibrium import solve_plate


def plate_response(
    *,
    nu12: Any = 0.281,
    G12: Any = 4.5,
    Xt: Any = 2.409,
    Xc: Any = 1.148,
    T12: Any = 0.083,
    E1: Any = 154.9,
    E2: Any = 8.7,
    Yt: Any = 0.046,
    Yc: Any = 0.196,
    nonlinear: bool = True,
    n_elements: int = 8,
) -> tuple[Any, Any]:
    """Return the deflection and the Tsai-Hill index of a composite plate under pressure.

    The plate is a simply supported [0/90/0] laminate of 1 x 1 x 0.01 m under 0.09 MPa, solved by
    finite elements. It needs scikit-fem: ``pip install ".[plate]"``. The material's arguments
    broadcast together, and default to the means of the problem "plate" as its paper prints them.

    Parameters
    ----------
    nu12 : float or array-like, default=0.281
        The major Poisson's ratio.
    G12 : float or array-like, default=4.5
        The shear modulus, in the plane and through the thickness, in GPa.
    Xt, Xc : float or array-like, default=2.409 and 1.148
        The tensile and compressive strengths along the fibres, in GPa.
    T12 : float or array-like, default=0.083
        The shear strength, in GPa.
    E1, E2 : float or array-like, default=154.9 and 8.7
        Young's moduli along and across the fibres, in GPa.
    Yt, Yc : float or array-like, default=0.046 and 0.196
        The tensile and compressive strengths across the fibres, in GPa.
    nonlinear : bool, default=True
        Whether deflection stretches the plate (von Karman strains). False is the linear theory.
    n_elements : {2, 4, 6, 8}, default=8
        The elements along each side. Fewer make a coarse model.

    Returns
    -------
    deflection : float or ndarray
        At the centre, in m.
    index : float or ndarray
        The largest Tsai-Hill index. The first ply fails at 1.

    Notes
    -----
    The theory is first-order shear deformation, on nine-node elements. An edge holds the
    deflection, and the displacement and rotation along itself. With the stresses `s1`, `s2` and
    `t` in a ply's axes, and the strengths `X` and `Y` chosen by their signs, the index is
    ``s1 * (s1 - s2) / X**2 + (s2 / Y)**2 + (t / T12)**2``. It is taken on both faces of each ply
    at each element's 2 x 2 Gauss points.

    The plies are equally thick, and the shear factor is 5/6. The elements are integrated at 3 x 3
    Gauss points, and at 2 x 2 for shear.

    References
    ----------
    Rathi, Sharma and Chakraborty, Sequential stochastic response surface method using moving least
    squares based sparse grid scheme for efficient reliability analysis, Example 4.

    Examples
    --------
    >>> from skpce.problems import plate_response
    >>> deflection, index = plate_response()
    >>> print(f"{1000 * deflection:.1f} mm, index {index:.2f}")
    33.6 mm, index 0.43
    >>> plate_response(E1=[120, 180], nonlinear=False)[0].round(3)
    array([0.114, 0.081])
    """
    if not isinstance(nonlinear, bool | np.bool_):
        raise TypeError(f"nonlinear={nonlinear!r} is not valid: pass True or False.")
    if check_integer("n_elements", n_elements, 2, 8) % 2:
        raise ValueError(f"n_elements={n_elements!r} is not valid: pass 2, 4, 6 or 8.")
    positive = {"G12": G12, "Xt": Xt, "Xc": Xc, "T12": T12, "E1": E1, "E2": E2, "Yt": Yt, "Yc": Yc}
    material = {name: check_values(name, value, "GPa", above=0) for name, value in positive.items()}
    material["nu12"] = check_values("nu12", nu12, "")
    material = dict(zip(material, broadcast(**material), strict=True))

    deflection = np.empty(material["nu12"].shape)
    index = np.empty(material["nu12"].shape)
    with one_thread():
        for at in np.ndindex(index.shape):
            laminate = Laminate(**{name: float(values[at]) for name, values in material.items()})
            deflection[at], index[at] = _respond(laminate, nonlinear, int(n_elements))
    return deflection[()], index[()]


def plate(X: Array) -> Array:
    """Return 1 less the largest Tsai-Hill index."""
    material: dict[str, Any] = columns(X, [field.name for field in fields(Laminate)])
    return 1 - plate_response(**material)[1]


def _respond(laminate: Laminate, nonlinear: bool, n_elements: int) -> tuple[float, float]:
    moduli = f"E1={laminate.E1:g}, E2={laminate.E2:g}"
    limit = (laminate.E1 / laminate.E2) ** 0.5
    if abs(laminate.nu12) >= limit:
        raise ValueError(
            f"nu12={laminate.nu12!r} is not valid with {moduli}: a stable material needs a "
            f"magnitude below sqrt(E1 / E2) = {limit:g}."
        )
    try:
        deflection, strains, curvatures = solve_plate(
            laminate, nonlinear=nonlinear, n_elements=n_elements
        )
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"The plate with {moduli}, G12={laminate.G12:g} could not be solved ({error}): "
            "check that the moduli are in GPa."
        ) from error
    return deflection, laminate.tsai_hill_index(strains, curvatures)
