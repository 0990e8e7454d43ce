"""One law that covers the inputs of many designs, and the way into it from each of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skpce._utils import Array
from skpce.distributions._basic_variables import basic_laws, conditional_parents, input_laws
from skpce.distributions._field import RandomField
from skpce.distributions._joint import JointDistribution
from skpce.distributions._laws import describe
from skpce.distributions._quantile_table import MAX_SCORE
from skpce.distributions._scores import from_score, has_steps, is_lognormal, parameters_of, to_score

# The values within the first score of any design lie within the second of the enclosing law.
_COVERED = 3.0
_EDGE = 3.5
# An input that is positive this far out, and spans less than this factor, is enclosed by a
# lognormal law. That lets a surrogate try its logarithm.
_SURELY = 8.0
_WIDEST_RATIO = 1e4
_SCORES = np.linspace(-10, 10, 401)


def enclosing(joints: Sequence[JointDistribution]) -> JointDistribution:
    """Return independent inputs: each law that all these share, and a wide one for any other."""
    first = joints[0]
    all_laws = [input_laws(joint) for joint in joints]
    laws = {}
    for name, law in all_laws[0].items():
        own = [one[name] for one in all_laws]
        if len(set(map(_identity, own))) == 1:
            laws[name] = law
        elif any(isinstance(one, RandomField) for one in own):
            raise ValueError(
                f"make_distribution changes the field {name!r} with the design: keep the field "
                "as it is, and scale it in the model by a constant that the design sets."
            )
        else:
            laws[name] = _wide_law(own)
    marginals = laws if first.given_names else list(laws.values())
    whole = JointDistribution(marginals, units=first.units)
    whole._counts = frozenset.intersection(*(joint._counts for joint in joints))
    return whole


class Embedding:
    """The map from the standard-normal space of one design to that of the `enclosing` law."""

    def __init__(self, joint: JointDistribution, whole: JointDistribution) -> None:
        self.joint = joint
        self.whole = whole
        if len(joint._expansions) > len(joint.fields):
            raise ValueError(
                "make_distribution returns a singular correlation: weaken it, or compute in the "
                "model the inputs that the others determine."
            )
        pairs = zip(input_laws(joint).items(), input_laws(whole).values(), strict=True)
        for (name, law), wide in pairs:
            if isinstance(wide, float | RandomField) and not _are_same(law, wide):
                raise ValueError(
                    f"make_distribution makes {name!r} {describe(law)} in one design, and "
                    f"{describe(wide)} in most: let it change smoothly with the design."
                )
        places = {column: place for place, column in enumerate(joint.random_columns)}
        own_laws = basic_laws(joint)
        # For each coordinate there: the one here, if any; and a score, a table of them, or laws.
        self._sources: list[tuple[int | None, Any]] = []
        for column, wide in zip(whole.random_columns, basic_laws(whole), strict=True):
            place = places.get(column)
            law = joint.marginals[column] if place is None else own_laws[place]
            if place is None:
                source = _score_in(wide, np.array([law]))[0]
            elif joint.names[column] in conditional_parents(joint):
                source = wide
            elif _are_same(law, wide):
                source = None
            else:
                source = (
                    (law, wide) if has_steps(law) else _score_in(wide, from_score(law, _SCORES))
                )
            self._sources.append((place, source))

    def __call__(self, U: Array) -> Array:
        """Return the same physical points in the enclosing law's standard-normal space."""
        Z = self.joint.dependence.scores_or_values(U)
        result = np.empty((len(U), len(self._sources)))
        for at, (place, source) in enumerate(self._sources):
            if place is None:
                result[:, at] = source
            elif source is None:
                result[:, at] = Z[:, place]
            elif hasattr(source, "cdf"):
                result[:, at] = _score_in(source, Z[:, place])
            elif isinstance(source, tuple):
                result[:, at] = _score_in(source[1], from_score(source[0], Z[:, place]))
            else:
                result[:, at] = np.interp(Z[:, place], _SCORES, source)
        return result


def _identity(law: Any) -> str:
    return repr(law) if isinstance(law, float) else describe(law)


def _are_same(law: Any, other: Any) -> bool:
    return law is other or _identity(law) == _identity(other)


def _score_in(law: Any, values: Array) -> Array:
    # A search asks for this thousands of times, and SciPy's own functions are slow to call.
    if is_lognormal(law):
        shapes, loc, scale = parameters_of(law)
        return (
            np.log(np.maximum(values - loc, 1e-300) / scale).clip(-MAX_SCORE * shapes["s"])
            / shapes["s"]
        )
    return to_score(law, values.clip(*law.support()))


def _wide_law(laws: Sequence[Any]) -> Any:
    scores = np.array([-_SURELY, -_COVERED, _COVERED])
    ends = np.array(
        [[law] * 3 if isinstance(law, float) else from_score(law, scores) for law in laws]
    )
    least = ends[:, 0].min()
    low = ends[:, 1].min()
    high = ends[:, 2].max()
    if low == high:
        # Only a rare event's size changes.
        high = max(from_score(law, np.array([_SURELY]))[0] for law in laws)
    if least > 0 and high < _WIDEST_RATIO * low:
        return stats.lognorm(np.log(high / low) / (2 * _EDGE), scale=np.sqrt(low * high))
    return stats.norm((low + high) / 2, (high - low) / (2 * _EDGE))
