"""The evidence of a study, from what the user states to a belief about the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from skpce.distributions import JointDistribution
from skpce.evidence._belief import Belief
from skpce.evidence._conflicts import check_each_reading, checked_together
from skpce.evidence._likelihood import Likelihood, columns_under
from skpce.evidence._observations import Statements
from skpce.evidence._predictor import Predictor
from skpce.gp import ProcessOptions
from skpce.learning import Runs


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `statements`, the `prior` law of the inputs, and a `seed`. It is false if it has none."""

    statements: Statements
    prior: JointDistribution
    seed: int

    def __bool__(self) -> bool:
        return bool(self.statements)

    def likelihood(self, output_names: Sequence[str] | None) -> Likelihood:
        """Match the statements to a model's outputs, or refuse them."""
        return Likelihood.of(self.statements, self.prior, output_names)

    def belief(self, runs: Runs, earlier: Belief | None = None) -> Belief | None:
        """Return the belief after these runs, given one after fewer; None without any reading."""
        if earlier is None:
            return self._first_belief(self.likelihood(runs.output_names), runs)
        if not earlier.predictor.groups:
            return earlier
        runs = runs.under(self.prior)
        predictor = earlier.predictor.update(runs).zoomed(runs, earlier.bulk)
        check_each_reading(predictor)
        belief = earlier.update(predictor, len(runs))
        return checked_together(belief)

    @cached_property
    def before_runs(self) -> Belief | None:
        """The belief from the readings of inputs alone, which needs no run; None without any."""
        own = {
            key: parts
            for key, parts in self.statements.items()
            if columns_under(key, self.prior.names)
        }
        return self._first_belief(
            Likelihood.of(own, self.prior, None), Runs.without_values(self.prior)
        )

    def _first_belief(self, likelihood: Likelihood, runs: Runs) -> Belief | None:
        if not len(likelihood):
            return None
        options = ProcessOptions(self.prior, random_state=self.seed)
        runs = runs.under(self.prior)
        predictor = Predictor(options, likelihood).update(runs)
        check_each_reading(predictor)
        # Without a surrogate, the belief must be the same however many runs there are.
        belief = Belief.sought(predictor, len(runs) if predictor.groups else 0)
        if (closer := predictor.zoomed(runs, belief.bulk)).zoom:
            belief = belief.update(closer, len(runs))
        return checked_together(belief)
