"""Several outputs: like ones share a model, and unlike ones get their own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skpce._utils import Array
from skpce.gp import Targets
from skpce.surrogates._models._model import Leaf, Model, Trial

# So few outputs cost no more apart than a shared fit with its probes does.
_ALWAYS_APART = 4
# Outputs that sharing is seen to harm are all fitted apart, up to this many; more are halved.
_MOST_APART = 16
_MOST_HALVINGS = 3
# Tuning to one output flatters its error, so a lesser ratio than this is no sign of harm.
_HARM = 2.0
# Nobody is harmed by a squared error below this.
_NEGLIGIBLE = 1e-12
# Standardised outputs that differ by less than this, or only in sign, are one output.
_SAME = 1e-9

_Groups = list[tuple[Array, Trial]]


@dataclass(frozen=True, eq=False)
class Stack(Model):
    """Models side by side, each of the outputs at its `columns`."""

    columns: tuple[Array, ...]
    models: tuple[Model, ...]

    @property
    def noise(self) -> Array:
        """Each model's own."""
        return self.join([model.noise for model in self.models], axis=0)

    def predict(self, X: Array, return_variance: bool = False) -> tuple[Array, Any]:
        """Return the means and, if asked, the variances."""
        means, variances = zip(
            *(model.predict(X, return_variance) for model in self.models), strict=True
        )
        return self.join(means), self.join(variances) if return_variance else None

    def gradient(self, X: Array) -> Array:
        """Return the gradients of the means."""
        return self.join([model.gradient(X) for model in self.models])

    def leaves(self) -> Iterator[Leaf]:
        """Yield the leaves of every model."""
        for columns, model in zip(self.columns, self.models, strict=True):
            yield from (leaf._replace(outputs=columns[leaf.outputs]) for leaf in model.leaves())

    def join(self, arrays: Any, axis: int = 1) -> Array:
        """Put the models' arrays together in the order of the outputs."""
        return np.concatenate(arrays, axis).take(np.argsort(np.concatenate(self.columns)), axis)


def fit_outputs(fit: Callable[[Targets], Trial], targets: Targets) -> Trial:
    """Apply `fit`, which tunes one model to all the outputs it gets, to groups of like outputs."""
    columns, trials = zip(*_groups(fit, targets, np.arange(len(targets.scale)), 0), strict=True)
    if len(trials) == 1:
        return trials[0]
    stack = Stack(columns, tuple(trial.model for trial in trials))
    return Trial(stack, stack.join([trial.error for trial in trials], axis=0))


def _groups(
    fit: Callable[[Targets], Trial], targets: Targets, columns: Array, depth: int
) -> _Groups:
    values = targets.values[:, columns]
    sizes = np.linalg.norm(values, axis=0)
    directions = values / np.where(sizes, sizes, np.inf)
    # A constant output suits any model.
    likeness = np.where(sizes, np.abs(directions[:, sizes.argmax()] @ directions), 1.0)
    probes: dict[int, Trial] = {}

    def alone(place: int) -> Trial:
        if place not in probes:
            probes[place] = fit(targets.outputs(columns[[place]]))
        return probes[place]

    is_one = (likeness > 1 - _SAME).all()
    if is_one or len(columns) > _ALWAYS_APART:
        shared = fit(targets.outputs(columns))
        if is_one or depth == _MOST_HALVINGS:
            return [(columns, shared)]
        errors = np.where(sizes, shared.error, np.nan)
        harmed = (
            p
            for p in _suspects(errors, directions)
            if errors[p] > _HARM * alone(p).error[0] + _NEGLIGIBLE
        )
        if (worst := next(harmed, None)) is None:
            return [(columns, shared)]
        if len(columns) > _MOST_APART:
            halves = _two_means(np.abs(directions[:, worst] @ directions))
            return [
                one for half in halves for one in _groups(fit, targets, columns[half], depth + 1)
            ]
    return [(columns[[place]], alone(place)) for place in range(len(columns))]


def _two_means(values: Array) -> list[Array]:
    """Return the places of the low and the high values, with the most variance between them."""
    order = np.argsort(values, kind="stable")
    counts = np.arange(1, len(values))
    sums = np.cumsum(values[order] - values.mean())[:-1]
    return np.split(order, [counts[np.argmax(sums**2 / (counts * counts[::-1]))]])


def _suspects(errors: Array, directions: Array) -> list[int]:
    """Return the outputs that are fitted best and worst, and the one least like the others."""
    if np.isnan(errors).all():
        return []
    sample = directions[:, :: -(-len(errors) // 100)]
    typicality = np.where(np.isnan(errors), np.inf, ((sample.T @ directions) ** 2).sum(axis=0))
    return [int(np.nanargmin(errors)), int(np.nanargmax(errors)), int(typicality.argmin())]
