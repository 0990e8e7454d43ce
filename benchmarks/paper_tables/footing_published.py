"""The cases of Ahmed and Soubra, and the figures that they print."""

import numpy as np

from skpce import JointDistribution, marginal
from skpce.problems import get_problem

APPLIED_LOAD = 325.0  # kPa
MEANS = np.array([20.0, 30.0])  # c in kPa, phi in degrees
TARGET_PROBABILITY = 1e-3
# Read off their Figure 7 as 125 kPa, after a safety factor of 3.
LOAD_AT_TARGET = 375.0
# Section 5.2.1: the runs of their subset simulation.
N_CALLS = 37_000

# Table 3, by load: the probability by sampling the model, and by sampling the chaos.
PROBABILITIES = {
    325: (3.22e-4, 3.15e-4),
    350: (6.42e-4, 5.68e-4),
    375: (1.22e-3, 1.10e-3),
    400: (2.34e-3, 2.10e-3),
    425: (3.90e-3, 3.70e-3),
    450: (6.41e-3, 6.16e-3),
    475: (9.81e-3, 9.70e-3),
    500: (1.46e-2, 1.44e-2),
    525: (2.07e-2, 2.07e-2),
    550: (2.83e-2, 2.88e-2),
    575: (3.77e-2, 3.86e-2),
    600: (4.88e-2, 4.93e-2),
    625: (6.17e-2, 6.28e-2),
    650: (7.66e-2, 7.73e-2),
    675: (9.36e-2, 9.42e-2),
    700: (1.11e-1, 1.12e-1),
}
# Table 5, by load: the Hasofer-Lind index, c*, phi*, and the factors of c and of tan phi.
DESIGN_POINTS = {
    325: (3.48, 14.51, 20.04, 1.38, 1.58),
    350: (3.25, 14.88, 20.67, 1.35, 1.53),
    357.24: (3.19, 14.98, 20.84, 1.34, 1.51),
    375: (3.04, 15.23, 21.26, 1.31, 1.48),
    400: (2.84, 15.56, 21.81, 1.29, 1.44),
    425: (2.65, 15.86, 22.35, 1.26, 1.40),
    450: (2.48, 16.14, 22.84, 1.24, 1.37),
    475: (2.31, 16.39, 23.31, 1.22, 1.34),
    500: (2.16, 16.63, 23.76, 1.20, 1.31),
    525: (2.01, 16.85, 24.18, 1.19, 1.29),
    550: (1.88, 17.06, 24.58, 1.17, 1.26),
    575: (1.75, 17.25, 24.96, 1.16, 1.24),
    600: (1.62, 17.43, 25.33, 1.15, 1.22),
    625: (1.51, 17.59, 25.67, 1.14, 1.20),
    650: (1.39, 17.75, 26.00, 1.13, 1.18),
    675: (1.29, 17.90, 26.32, 1.12, 1.17),
    700: (1.19, 18.05, 26.63, 1.11, 1.15),
}
LOADS = list(DESIGN_POINTS)

REFERENCE = "Non-normal"
# Table 4, by sampling the model: mean, standard deviation, skewness and excess kurtosis.
SAMPLED_MOMENTS = (1150.50, 419.50, 1.06, 1.82)
# Tables 4, 6 and 7, from the chaos. Table 7 has 1.07 for the first skewness.
MOMENTS = {
    REFERENCE: (1150.60, 418.30, 1.05, 1.78),
    "CoV of c 10%": (1151.05, 402.21, 1.04, 1.75),
    "CoV of c 30%": (1149.08, 446.52, 1.10, 1.98),
    "CoV of φ 5%": (1091.51, 225.00, 0.56, 0.56),
    "CoV of φ 15%": (1256.11, 680.05, 1.51, 3.66),
    "Non-normal, correlated": (1150.53, 410.85, 0.96, 1.43),
    "Normal": (1150.51, 438.75, 1.28, 2.69),
    "Normal, correlated": (1151.09, 419.11, 0.96, 1.58),
}
# Table 6. Each pair sums to 1: it is the first-order index of c and the total index of phi.
SOBOL_INDICES = {
    REFERENCE: (0.1025, 0.8975),
    "CoV of c 10%": (0.0278, 0.9722),
    "CoV of c 30%": (0.2030, 0.7970),
    "CoV of φ 5%": (0.3320, 0.6680),
    "CoV of φ 15%": (0.0431, 0.9569),
}


def _non_normal(c: float = 0.2, phi: float = 0.1) -> JointDistribution:
    return JointDistribution(
        {
            "c": marginal("lognormal", mean=MEANS[0], relative_std=c),
            "phi": marginal("beta", mean=MEANS[1], relative_std=phi, bounds=(0, 45)),
        }
    )


CASES = {
    REFERENCE: get_problem("footing").distribution,
    "CoV of c 10%": _non_normal(c=0.1),
    "CoV of c 30%": _non_normal(c=0.3),
    "CoV of φ 5%": _non_normal(phi=0.05),
    "CoV of φ 15%": _non_normal(phi=0.15),
    "Non-normal, correlated": get_problem("footing_correlated").distribution,
    "Normal": get_problem("footing_normal").distribution,
    "Normal, correlated": get_problem("footing_normal_correlated").distribution,
}
COPULA_CORRELATIONS = {case: -0.5 if "correlated" in case else 0.0 for case in CASES}


def loads_of(case: str) -> list[float]:
    """Return the loads at which a case is compared."""
    return LOADS if case == REFERENCE else [APPLIED_LOAD]
