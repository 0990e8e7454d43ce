"""Getting the runs of a coarse model: beside each fine run, and wherever a goal wants one."""

from skpce._utils import Array
from skpce.evaluation import StandardLedger
from skpce.learning._batch import distances_to_nearest
from skpce.learning._loop import Request
from skpce.learning._runs import Runs

# A coarse model gets at most so many runs of its own, and this many more for each input. At most
# the third number come in addition, beside fine runs.
_MOST_PREVIEWS = 400
_PREVIEWS_PER_INPUT = 3
_MOST_PAIRS = 300
# In standard deviations. This near to where it has crashed, the fine model is run instead.
_SHUNNED = 0.5


class CoarseSource:
    """The `ledger` of a coarse model, whose budget it keeps."""

    def __init__(self, ledger: StandardLedger) -> None:
        self.ledger = ledger
        self._n_left = _MOST_PREVIEWS + _PREVIEWS_PER_INPUT * ledger.joint.n_random
        self._n_pairs_left = _MOST_PAIRS

    def pairs_of(self, X: Array) -> Runs:
        """Return the runs that are still missing at the points of fine runs."""
        X = X[self.ledger.new_rows(X)][: self._n_pairs_left]
        self._n_pairs_left -= len(X)
        return self._run(X, "pair")

    def previews(self, request: Request) -> Runs:
        """Return the runs at those of a request's previews that are new, and can be afforded."""
        if request.previews is None or not len(request.previews):
            return Runs.without_values(self.ledger.joint)
        X = request.previews[self.ledger.new_rows(request.previews)]
        purpose = request.purposes[0]
        if len(X) and len(crashed := self.ledger.failed_X) and purpose != "initial":
            to_standard = self.ledger.joint.to_standard
            X = X[distances_to_nearest(to_standard(X), to_standard(crashed)) > _SHUNNED]
        X = X[: self._n_left]
        self._n_left -= len(X)
        return self._run(X, purpose)

    def _run(self, X: Array, purpose: str) -> Runs:
        ledger = self.ledger
        if not len(X):
            return Runs.without_values(ledger.joint)
        ledger.note_purposes(X, [purpose] * len(X))
        try:
            return Runs.of(ledger.joint, X, ledger.run(X), purpose, ledger.output_names)
        except Exception as error:
            error.add_note("This arose in the model that was passed as coarse.")
            raise
