"""A six-transistor memory cell in ngspice, which fails if a read noise margin is below 125 mV.

Copy this script and its template to a folder, install ngspice, and run it. It writes sram.html.
"""

from pathlib import Path

import numpy as np

from skpce import ExternalModel, LimitState, SequentialReliabilityEstimator, marginal

LEAST_MARGIN = 0.125
# The scatter of the threshold voltage of the pull-down, pull-up and access transistors.
SCATTER = {"pd": 0.025, "pu": 0.035, "ax": 0.032}
TRANSISTORS = {kind + side: std for side in "12" for kind, std in SCATTER.items()}

inputs = {f"vt_{name}": marginal("normal", mean=0, std=std) for name, std in TRANSISTORS.items()}
inputs |= {f"k_{name}": marginal("normal", mean=1, std=0.04) for name in TRANSISTORS}


def margins(folder):
    """Return the side of the largest square in each lobe of the butterfly curve, less the limit."""
    sweep, first, _, second = np.loadtxt(folder / "out.txt").T
    # Turned by 45 degrees, the gap between the two curves is the square's diagonal.
    along = np.linspace(-0.6, 0.6, 1201)
    upper = np.interp(along, sweep - first, sweep + first)
    lower = np.interp(along, (second - sweep)[::-1], (second + sweep)[::-1])
    sides, in_lobe = (upper - lower) / 2, (np.abs(along) > 0.1) & (np.abs(along) < 0.55)
    return {
        "left lobe": sides[in_lobe & (along < 0)].max() - LEAST_MARGIN,
        "right lobe": -sides[in_lobe & (along > 0)].min() - LEAST_MARGIN,
    }


model = ExternalModel(
    ["ngspice", "-b", "sram.cir"],
    templates={"sram.cir": Path(__file__).with_name("sram.cir.template")},
    read=margins,
    folder="sram-runs",
)

if __name__ == "__main__":
    study = SequentialReliabilityEstimator(
        distribution=inputs, system="series", batch_size=2, random_state=0, verbose=1
    )
    study.fit(limit_state=LimitState(model, store="sram.sqlite", n_jobs=2)).report("sram.html")
    print(study.summary())
