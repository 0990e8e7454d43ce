"""What a fitted surrogate says about the response, with no new run of the model.

Besides the public functions, it exports the parts from which a study of a response is built.
"""

from skpce.inspection._display import sobol_part
from skpce.inspection._doubt import Z95, Doubt, Plausible, with_sampling
from skpce.inspection._fragility import FragilityCurve, fragility_curve
from skpce.inspection._groups import check_independent, columns_of_groups
from skpce.inspection._input_law import InputLaw
from skpce.inspection._propagation import Response, propagate
from skpce.inspection._sampling import N_BLOCKS, Sample, Sampler
from skpce.inspection._shapley import ShapleyEffects, shapley_effects
from skpce.inspection._shares import share_errors
from skpce.inspection._sobol import SobolIndices, check_sobol_size, indices_of, sobol_indices
from skpce.inspection._statistics import MEAN, QUANTILES, STD, measured, statistics_of
from skpce.inspection._target import solve_design
from skpce.inspection._variance_parts import VarianceParts, rough_size, sampled_parts

__all__ = [
    "MEAN",
    "N_BLOCKS",
    "QUANTILES",
    "STD",
    "Z95",
    "Doubt",
    "FragilityCurve",
    "InputLaw",
    "Plausible",
    "Response",
    "Sample",
    "Sampler",
    "ShapleyEffects",
    "SobolIndices",
    "VarianceParts",
    "check_independent",
    "check_sobol_size",
    "columns_of_groups",
    "fragility_curve",
    "indices_of",
    "measured",
    "propagate",
    "rough_size",
    "sampled_parts",
    "shapley_effects",
    "share_errors",
    "sobol_indices",
    "sobol_part",
    "solve_design",
    "statistics_of",
    "with_sampling",
]
