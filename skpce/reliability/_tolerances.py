"""How strictly the runs are judged in one decision, and the stages that a study passes through."""

from dataclasses import dataclass, replace
from typing import Self

from skpce.rare_events import index_of
from skpce.reliability._estimate import NEGLIGIBLE
from skpce.reliability._settings import NEGLIGIBLE_SHARE
from skpce.reliability._state import ROUGH_ERROR, State

# Learning aims at this share of tol, since the interval holds more than the surrogate's own error.
AIM = 0.8
# A study that has struggled for long, or has many inputs, aims at this share instead. With its
# other parts, the interval is then about twice tol, which is the most that counts as converged.
_WIDEST_AIM = 1.1
# Among few inputs, long is this many times the runs from which a study struggles. Less would save a
# few runs, and leave more estimates off by over tol.
_LONG_STRUGGLE = 2
# On replay, the stored runs are enough if they meet this multiple of tol. Less would have a restart
# pay for round-off, and more would take the interval past twice tol.
REPLAY_SLACK = 1.5
# So many tests of the limit surface must pass, and one more for every eight inputs up to 64.
_N_TESTS = 4
# With gradients or a coarse model, probes teach much of what is still in doubt. So they begin once
# a run has failed, and the relative error is below this.
_ROUGH_WITH_HELP = 1.0


@dataclass(frozen=True)
class Tolerances:
    """What the moves ask of the runs. A goal computes them once for each decision.

    Attributes
    ----------
    tol : float
        The relative accuracy of the probability by which a run or a regressor is judged.
    aim : float
        The relative error of the surrogate at which learning ends.
    min_mode_probability : float
        The probability of the smallest region that matters.
    n_tests : int
        How many tests must pass.
    fresh_tests : (int, int)
        The least and the most of them that must come after the surrogate's error became small.
    tests_each_mode : bool
        Whether every mode needs a test of its own.
    only_below : bool
        Whether the surrogate's error counts only where it would lower the probability.
    extra_open_share : float
        A further share of the directions that may stay without a probe.
    min_probe_gain : float
        The share of those open directions that a probe must rule out, to be worth a run.
    distinct_cosine : float
        Two modes are distinct if the cosine between them is below this. That starts the search for
        narrow modes.
    unseen_share : float
        The share of the smallest mode that matters which may lie beyond a mode's deepest run.
    """

    tol: float
    aim: float
    min_mode_probability: float
    n_tests: int
    fresh_tests: tuple[int, int] = (2, 7)
    tests_each_mode: bool = True
    only_below: bool = False
    extra_open_share: float = 0.0
    min_probe_gain: float = 0.03
    distinct_cosine: float = 0.5
    unseen_share: float = 0.5

    @classmethod
    def of(cls, state: State, is_replay: bool = False, tol: float | None = None) -> Self:
        """Return those for measuring the probability within `tol`, by default the user's."""
        tol = (tol or state.options.tol) * (REPLAY_SLACK if is_replay else 1.0)
        aim = _WIDEST_AIM * state.options.tol if settles_for_less(state) else AIM * tol
        tolerances = cls(
            tol=tol,
            # Where nothing is predicted to fail, the error is measured against a negligible value.
            aim=aim if state.estimate.probability else 1.0,
            min_mode_probability=mode_share(tol) * known_probability(state) or NEGLIGIBLE,
            n_tests=_N_TESTS + min(state.n_inputs, 64) // 8,
        )
        if not is_replay:
            return tolerances
        # The last probes of a study are close calls. Looser thresholds on replay see to it that
        # round-off triggers no new ones. What they leave open goes into the interval, and what lies
        # beyond a mode's deepest run is taken to fail.
        return replace(
            tolerances,
            extra_open_share=0.04,
            min_probe_gain=0.12,
            distinct_cosine=0.35,
            unseen_share=3.0,
        )

    @property
    def max_mode_distance(self) -> float:
        """The distance from the origin within which a flat mode matters."""
        return index_of(self.min_mode_probability)


def mode_share(tol: float) -> float:
    """Return the share of a probability from which a further mode matters."""
    return min(tol, 0.1)


def known_probability(state: State) -> float:
    """Return the estimate, or 0 if the search for failure has stalled and it is mere guesswork."""
    return 0.0 if state.is_stalled else state.estimate.probability


def settles_for_less(state: State) -> bool:
    """Tell whether a study aims only at the widest interval that counts as converged."""
    options = state.options
    n_enough = options.n_runs_to_struggle * (1 if options.errors_scatter else _LONG_STRUGGLE)
    return options.has_many_inputs or len(state.runs) + state.runs.n_coarse_learning >= n_enough


def is_accurate(state: State, tolerances: Tolerances) -> bool:
    """Tell whether the surrogate's own error is within the aim."""
    return state.relative_error(only_below=tolerances.only_below) <= tolerances.aim


def is_located(state: State, tolerances: Tolerances) -> bool:
    """Tell whether the probability is known well enough to say which other regions would matter."""
    # A study that stalls or learns for long may never get there, and must look for modes anyway.
    has_help = state.options.has_help and state.has_failed
    return (
        state.estimate.relative_error < (_ROUGH_WITH_HELP if has_help else ROUGH_ERROR)
        or is_accurate(state, tolerances)
        or state.is_stalled
        or state.fit.n_learning >= state.options.n_runs_to_struggle
    )


def is_exhausted(state: State, tolerances: Tolerances) -> bool:
    """Tell whether the inputs are all discrete, and every outcome that matters has been run."""
    if state.options.steps.outcomes is None:
        return False
    return state.unrun_outcomes[1].sum() <= NEGLIGIBLE_SHARE * tolerances.min_mode_probability
