"""The checks of an assessment: which outputs each is about, and its target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.evidence import Evidence, columns_under
from skpce.reliability._system import by_position, system_for


class Check(NamedTuple):
    """Some `columns` of the outputs, how they combine, and any most probability of their failure.

    It has a `name` if there are several checks.
    """

    name: str | None
    columns: Array
    system: Any
    target: float | None


@dataclass(frozen=True, eq=False)
class Checks:
    """The arguments `system` and `target_index`, and the `evidence`, whose outputs cannot fail."""

    system: Any
    target_index: Any
    evidence: Evidence

    def of(self, n_outputs: int, names: Sequence[str] | None) -> tuple[Check, ...]:
        """Return the checks of a model with these outputs, or refuse them."""
        observed = self.evidence.likelihood(names).named_outputs
        margins = np.setdiff1d(np.arange(n_outputs), observed)
        if not len(margins):
            raise ValueError(
                f"evidence names all the outputs {names!r:.200}, so none is left to fail: return a "
                "margin too. To update the inputs alone, use SequentialResponseEstimator."
            )
        if isinstance(self.target_index, Mapping):
            return self._by_name(margins, names)
        self._refuse_unclear(observed, margins, names)
        target = None if self.target_index is None else float(special.ndtr(-self.target_index))
        system = self._among(margins, names)
        system_for(system, len(margins))
        return (Check(None, margins, system, target),)

    def _refuse_unclear(self, observed: Array, margins: Array, names: Sequence[str] | None) -> None:
        """Refuse a key that is partly evidence, if the rest could be margins or further gauges."""
        if not names or not isinstance(self.system, str | None):
            return
        of_evidence, of_margins = (
            {names[at].partition("[")[0] for at in own} for own in (observed, margins)
        )
        if len(of_margins) > 1 and (both := sorted(of_evidence & of_margins)):
            raise ValueError(
                f"evidence names only some values of {both[0]!r}. If the others cannot fail, add "
                f"{both[0]!r}: observed() to it. If they are margins, return the observed ones "
                "under a key of their own."
            )

    def _among(self, margins: Array, names: Sequence[str] | None) -> Any:
        """Return the system, with its cut sets counted among the margins alone."""
        system = by_position(self.system, names)
        if system is None or isinstance(system, str):
            return system
        places = {int(column): place for place, column in enumerate(margins)}
        if unknown := [member for cut in system for member in cut if member not in places]:
            raise ValueError(
                f"system={self.system!r:.80} names the output {unknown[0]}, which is evidence or "
                "does not exist: list only outputs that can fail."
            )
        return [[places[member] for member in cut] for cut in system]

    def _by_name(self, margins: Array, names: Sequence[str] | None) -> tuple[Check, ...]:
        columns = {
            key: np.intersect1d(columns_under(key, names), margins).astype(int)
            for key in self.target_index
        }
        if sorted(np.concatenate(list(columns.values()))) != margins.tolist() or not all(
            map(len, columns.values())
        ):
            keys = [*dict.fromkeys(names[at].partition("[")[0] for at in margins)] if names else []
            found = f"that can fail are {keys!r:.200}" if keys else "have no names"
            raise ValueError(
                f"target_index has the keys {list(columns)!r:.200}, but the outputs {found}: "
                "return a dict from the model, and give each of its margins one index."
            )
        # A key with several outputs, such as a history, fails when any of them does.
        return tuple(
            Check(
                key,
                own,
                "series" if len(own) > 1 else None,
                float(special.ndtr(-self.target_index[key])),
            )
            for key, own in columns.items()
        )
