"""The tuned constants that several files share. The others stand in the file that uses them.

Distances are in standard deviations. All were tuned with the scripts in ``benchmarks/``, on the
suite and on generated problems numbered below 4000.
"""

# No single input of the first design goes past this, since models break down at their extremes.
EXTREME_SCORE = 4.5
# Half of a mode's probability lies within about this depth of its edge, for an index near 3.5. So a
# run that checks a mode goes that far in.
MODE_DEPTH = 0.2

# The points of the importance sample at each step, and for a result. More would be slower, and
# fewer would be noisier.
N_STEP_POINTS = 2000
N_FINAL_POINTS = 12_000

# Up to this many inputs, each can have runs of its own. With more, the errors of a surrogate also
# scatter like noise, which no affordable number of runs removes.
FEW_INPUTS = 16
# A series system of more outputs than this shares a few processes among them, to save time.
MAX_OWN_PROCESSES = 16

# A surrogate predicts its runs if its leave-one-out errors are at most this share of their spread.
# More would let through wrong passes, and less would cost runs.
MAX_MISFIT = 0.15
# The same for a study that has struggled or found failure, since a step or a kink is never
# predicted as well as that.
MAX_MISFIT_IF_ROUGH = 0.5

# A run is a surprise if it misses its prediction by this many standard deviations, and by this
# share of the margin at the origin. Less would follow the far runs of any curved model.
SURPRISE_DEVIATIONS = 4.0
SURPRISE_SIZE = 0.05
# A run that falls this share of the margin at the origin below its prediction shows a further mode.
# Less would take the flank of a known mode for one.
NOTABLE_DROP = 0.3

# Rare values and outcomes of discrete inputs need no run below this share of the smallest mode that
# matters. It is less than 1, since there can be many of them.
NEGLIGIBLE_SHARE = 0.1
