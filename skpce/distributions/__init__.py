"""Uncertain inputs, and the map between physical and standard-normal space."""

from skpce.distributions._joint import JointDistribution
from skpce.distributions._marginal import marginal
from skpce.distributions._transformer import StandardNormalTransformer

__all__ = ["JointDistribution", "StandardNormalTransformer", "marginal"]
