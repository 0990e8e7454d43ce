"""The bias of each subset sampler, and whether it reports its scatter truly."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import stats

from paper_tables import markdown
from paper_tables.recording import MEMORY
from skpce import JointDistribution, SubsetSimulationDesign

INDEX = 3.5
N_SEEDS = 1000
OTHER_SEEDS = {
    # Its bias is the nearest to 5%, and 1,000 seeds do not tell on which side.
    ("componentwise", 2): 4000,
    # A run takes a second, against hundredths elsewhere.
    ("santoso", 100): 30,
}


@MEMORY.cache
def simulate(proposal: str, n_inputs: int, index: float, n_seeds: int) -> np.ndarray:
    """Return a row of estimates over the truth, and one of reported coefficients of variation."""
    inputs, results = JointDistribution([stats.norm()] * n_inputs), []
    for seed in range(n_seeds):
        design = SubsetSimulationDesign(proposal=proposal, random_state=seed)
        design.run(lambda U: index - U.sum(axis=1) / np.sqrt(n_inputs), inputs)
        results.append((design.failure_probability_ / stats.norm.sf(index), design.relative_std_))
    return np.transpose(results)


def tables() -> Iterator[str]:
    """Yield the table of all proposals and dimensions."""
    cases = product(("adaptive", "componentwise", "santoso"), (2, 10, 100))
    yield markdown.table(
        f"The samplers on a linear g at β = {INDEX}",
        ["`proposal`", "Inputs", "Seeds", "Mean over truth", "Observed CoV", "Reported CoV"],
        (_row(*case) for case in cases),
    )


def _row(proposal: str, n_inputs: int) -> list[str]:
    n_seeds = OTHER_SEEDS.get((proposal, n_inputs), N_SEEDS)
    ratios, reported = simulate(proposal, n_inputs, INDEX, n_seeds)
    observed = ratios.std(ddof=1) / ratios.mean()
    return [
        proposal,
        str(n_inputs),
        f"{n_seeds:,}",
        f"{ratios.mean():.3f} ± {stats.sem(ratios):.3f}",
        f"{observed:.3f}",
        f"{reported.mean():.3f} ({reported.mean() / observed - 1:+.0%})",
    ]
