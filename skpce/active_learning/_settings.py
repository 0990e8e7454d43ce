"""The tuned constants of the engine."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """What the engine trades off. Distances are in standard deviations.

    Each comment ends with where the value was measured, by ``benchmarks/reliability.py``: on the
    suite, on generated problems numbered below 4000, or on both. The discrete problems are those
    of ``benchmarks/inputs.py``. "Hard" is the hard suite, and its generated problems below 4000.
    "Physical" is the problems of ``benchmarks/generated_physical.py`` below 4000.
    """

    # The first design rules out modes up to this distance, as probes would for an index near 3.
    # Runs at the likely radii instead teach a little more, but cost a tenth more in all. Both.
    first_distance: float = 3.8
    # No input of it goes past this, since models break down at extremes. Both.
    first_limit: float = 4.5

    # Points in the importance sample of a step, and of the answer: noise against time. Suite.
    step_sample: int = 3000
    final_sample: int = 12_000
    # The surrogate is searched afresh after this many runs: late modes against time. Suite.
    search_every: int = 8
    # Its coordinates are chosen again once the runs have grown by this factor, or by the second
    # after a poor forecast: accuracy against time. Suite.
    reselect_at: tuple[float, float] = (1.15, 1.04)

    # Learning aims at this share of tol, since the interval holds more than this error. Both.
    aim: float = 0.8
    # Past this many inputs, the errors of a surrogate scatter like noise, which no affordable
    # number of runs removes: trust against runs. Hard.
    scatter_from: int = 16
    # Such a study settles for this share, and so for an interval just within twice tol, once it
    # has struggled or if it has many inputs. Hard.
    widest_aim: float = 1.1
    # No interval is narrower than this share of tol, since no model of the error is exact. The
    # second is for a study that settles for less, whose error wavers: coverage against width. Hard.
    least_half_width: tuple[float, float] = (0.5, 0.9)
    # The stored runs of an earlier start are enough if they meet this multiple of tol. Less would
    # have a restart pay for round-off; more would take the interval past twice tol. Suite.
    slack: float = 1.5
    # The next three are pairs: for a study, and for such stored runs. The last probes of a study
    # hang on chance, which a restart need not pay for. Suite, on two processors.
    # A further share of the directions that may stay open.
    extra_open_share: tuple[float, float] = (0.0, 0.02)
    # The share of the open directions that a probe must rule out.
    least_gain: tuple[float, float] = (0.03, 0.12)
    # The cosine below which two modes are distinct, and so start the search for narrow ones.
    distinct_cosine: tuple[float, float] = (0.5, 0.35)
    # Wrong signs of both kinds cancel in the probability, except for this share. Generated.
    uncancelled: float = 0.35
    # The same where errors scatter. That adds to the probability, and the second is the share of
    # this addition that is taken to be in doubt. Hard.
    uncancelled_scatter: tuple[float, float] = (0.1, 0.5)
    # Runs that came with no forecast have their error doubled if there are this many for each
    # input, plus two inputs: trust against runs, in ask and tell. Both.
    untested_runs: float = 4.0
    # An unconverged interval allows for this many deviations of error, all on one side: coverage
    # against width. Suite, cut short.
    unconverged_reach: float = 1.96
    # The latest forecasts that scale the deviations: steadiness against stale errors. Both.
    n_recent: int = 10

    # Tests to pass, and one more for every eight inputs up to 64: trust against runs. Generated.
    n_tests: int = 4
    # One test must pass after the error has become small for each so many runs that it took to
    # get there, within limits: flukes against runs. Generated.
    runs_per_test: int = 8
    fresh_tests: tuple[int, int] = (2, 7)
    # A run passes if its error moves the probability by less than this multiple of tol. Both.
    passing_error: float = 2.0

    # With a target, the first share of the gap to it is left for the surrogate's error. More would
    # have the interval reach the target, and cost further runs. A verdict's interval spans at least
    # the second share, since its runs do not show how far off the target is. Suite.
    room_for_error: float = 0.5
    least_span: float = 0.7
    # The interval of a design that fails reaches up to at least this many times its estimate, since
    # no run was spent on further modes: coverage against width. Physical.
    unsearched: float = 3.0
    # The tests that then have to pass, as a share of the usual number: trust against runs. Suite.
    target_tests: float = 0.5
    # A test of a pass may miss by this share of the scatter that would bring the probability up to
    # the target: wrong passes against runs. Suite.
    reserve_error: float = 0.4
    # A surrogate predicts its runs if it errs by at most this share of their spread, when each is
    # left out. A test of a pass may not miss by more, either. The second share is for a study that
    # has struggled or found failure, since a step or a kink is never predicted as well as the
    # first asks: wrong passes against runs. Suite and physical.
    most_misfit: tuple[float, float] = (0.15, 0.5)
    # After this many tests, a pass needs the whole of a study. A jump fails them all. Suite.
    most_target_tests: int = 12

    # Probes are placed by the probability, so they wait until its relative error is below
    # this. Early ones land wrongly, but also teach. Both.
    explore_below: float = 0.3
    # After this many runs for each input, and for ten more, the process may never get there. The
    # probes start anyway, its doubts no longer choose every run, and a pole is sought. Generated.
    struggling_after: int = 4
    # The share of hidden modes that are taken to be of one input alone. Generated.
    axis_share: float = 0.3
    # How convex a hidden mode may be, and a narrow one: modes found against probes. Generated.
    slight_bend: float = 0.05
    strong_bend: float = 0.18
    # The share of directions that may stay open grows by the first for each input past two, up
    # to the second. The last few directions cost many probes. Generated.
    open_share: tuple[float, float] = (0.008, 0.05)
    # Each input is run alone at its extremes if there are at most this many, and otherwise in the
    # second number of groups: modes of one input found against runs. Suite.
    most_alone: int = 16
    extreme_groups: int = 6
    # Runs past `first_limit` are needed only for a mode of this many times the least that matters.
    rival: float = 10.0
    # Such a run goes this far past the distance at which a mode matters. Less would have it made
    # again whenever the probability is revised. Suite.
    past_extreme: float = 0.4
    # Another run serves in its place if it lies inside a mode that is this convex. Physical.
    axis_bend: float = 0.12
    # An input's effect is known if the doubt about it is below this share of it; the second is for
    # a study that has found a failure mode: peaks found against runs. Suite and physical.
    axis_doubt: tuple[float, float] = (0.1, 0.3)
    # For the same two cases, how far from any other run such a doubt is worth one. The same.
    axis_spacing: tuple[float, float] = (0.7, 1.2)
    # An effect below this share of the margin is taken for none. Physical.
    least_effect: float = 0.002
    # A pole gets a run if it adds this much to the log likelihood of the runs. Physical.
    suspect_gain: float = 8.0
    # How far a probe or the first design may go on an input's harmless side. Farther makes room
    # for probes next to known failure, and shows a wrong sign sooner. Suite.
    harmless_limit: float = 2.5
    # Half of a mode's probability lies within about this depth, so a check goes that far in.
    # Derived, for an index near 3.5.
    depth: float = 0.2

    # Rare values and outcomes need no run below this share of the smallest region that matters,
    # since there can be many: bias against runs. Discrete problems.
    left_out: float = 0.1
    # Each value of an input is run if it has at most this many that matter; more are taken for a
    # scale, on which neighbours are alike: odd values found against runs. Discrete problems.
    most_values: int = 12
    # A run speaks for its value if it lies this near to its prediction, or to where failure begins,
    # as a share of the margin at the origin: odd values measured against runs. Discrete problems.
    value_error: float = 0.03
    # With discrete inputs alone, this many runs are worth an answer that needs no surrogate. It is
    # about what a study takes anyway. Not measured.
    most_to_exhaust: int = 30

    # A failed run is traced if it was mispredicted by this share of the margin at the origin.
    # Less would trace the flanks of known modes. Generated.
    notable_drop: float = 0.3
    # Where errors scatter, it must also have been predicted to keep this share of it. Hard.
    plainly_safe: float = 0.5
    # A run is a surprise if it misses by this many deviations, by this share of the margin at the
    # origin and, far out, by this many times what the better far runs do. Less would follow the
    # far runs of any curved model. Both.
    surprise_deviations: float = 4.0
    surprise_size: float = 0.05
    surprise_contrast: float = 10.0
    # Runs past a threshold of one input must miss by this many times the worst of all the others.
    # Less would follow the flank of any second mode. Suite and physical.
    step_contrast: float = 4.0
    # An axis is tried for such a step if it bends down by this share of the margin at the origin:
    # small steps found against a fit for each. Physical.
    least_bend: float = 0.08

    # A series system of more outputs than this shares a few processes: time against runs. Hard.
    most_own_processes: int = 16
    # The most outputs that lead such a process. Each costs as much as a study of one output. Hard.
    most_leads: int = 5
    # An output may lead from this share of the likeliest one's probability, if it errs by this
    # many times as much as its lead, and by this share of its size: time against runs. Hard.
    least_lead_share: float = 0.02
    unlike_amplitude: float = 2.0
    least_lead_error: float = 5e-4
    # A failed output was foreseen if it is left out with an error below this share of its size:
    # hidden modes against probes. Hard.
    foreseen_within: float = 0.1
    # What a probe that is predicted to fail in some output is worth, beside a safe one. It rules
    # out modes only if that failure turns out as foreseen. Hard.
    failing_probe_worth: float = 0.3

    # A run bears on a design if their constants differ by less than this, in the standard
    # deviations of all designs, which span about seven: hidden modes against runs. Design problems.
    same_design: float = 0.3

    # With many inputs, a study makes a run for each so many before it fits again: time against
    # runs. Hard.
    inputs_per_run: int = 25

    # The search for a first failure ends after this many runs, plus two for each input, that
    # come no nearer to one: small islands against wasted runs. Generated.
    patience: int = 16
    # A study gives up once more runs than this, and than have a value, have had none: a
    # patchy model against wasted runs. Not measured.
    most_without_value: int = 25
    # Runs spent on a regressor of the user's that stays far from the process. Suite.
    most_to_align: int = 80

    def runs_to_struggle(self, n_inputs: int) -> int:
        """Return many more runs than a smooth model of so many inputs needs to be located."""
        return self.struggling_after * (n_inputs + 10)


SETTINGS = Settings()
