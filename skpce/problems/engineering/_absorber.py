"""A damped mass under a harmonic force, with a small undamped absorber that is tuned to it."""

import numpy as np

from skpce._utils import Array

_MASS_RATIO = 0.01
_DAMPING_RATIO = 0.01
_MOST_AMPLIFICATION = 27.0


def absorber(X: Array) -> Array:
    """Return the allowed amplitude of the main mass less its own, both over the static deflection.

    The inputs are the natural frequencies of the two masses, over the frequency of the force.
    """
    main_frequency, absorber_frequency = X.T
    main_detuning = 1 - main_frequency**-2.0
    absorber_detuning = 1 - absorber_frequency**-2.0
    in_phase = main_detuning * absorber_detuning - _MASS_RATIO / main_frequency**2
    in_quadrature = 2 * _DAMPING_RATIO * absorber_detuning / main_frequency
    return _MOST_AMPLIFICATION - np.abs(absorber_detuning) / np.hypot(in_phase, in_quadrature)
