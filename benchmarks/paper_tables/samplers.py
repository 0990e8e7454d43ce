"""The bias of each subset sampler, and whether it reports its scatter truly."""

from collections.abc import Iterator

import numpy as np
from page import table
from running import Benchmark
from scipy import stats

from skpce import JointDistribution, SubsetSimulationDesign

INDEX = 3.5
PROPOSALS = ("adaptive", "componentwise", "santoso")
DIMENSIONS = (2, 10, 100)
# A run of "santoso" in 100 inputs takes a second, against hundredths elsewhere.
FEW_SEEDS = 30


def simulate(proposal: str, n_inputs: int, n_seeds: int) -> np.ndarray:
    """Return a row of estimates over the truth, and one of reported coefficients of variation."""
    inputs, results = JointDistribution([stats.norm()] * n_inputs), []
    for seed in range(n_seeds):
        design = SubsetSimulationDesign(proposal=proposal, random_state=seed)
        design.run(lambda U: INDEX - U.sum(axis=1) / np.sqrt(n_inputs), inputs)
        results.append((design.failure_probability_ / stats.norm.sf(INDEX), design.relative_std_))
    return np.transpose(results)


def tables(benchmark: Benchmark) -> Iterator[str]:
    """Yield the table of all proposals and dimensions."""
    usual = benchmark.options.seeds
    n_seeds = {(proposal, n_inputs): usual for proposal in PROPOSALS for n_inputs in DIMENSIONS}
    # Its bias is the nearest to 5%, and the usual seeds do not tell on which side.
    n_seeds["componentwise", 2] = 4 * usual
    n_seeds["santoso", 100] = min(usual, FEW_SEEDS)
    found = benchmark.map(simulate, [(*case, n) for case, n in n_seeds.items()], is_quiet=True)
    rows = {proposal: {"`proposal`": f'`"{proposal}"`'} for proposal in PROPOSALS}
    for (proposal, n_inputs), (ratios, reported) in zip(n_seeds, found, strict=True):
        bias = f"{ratios.mean():.3f} ± {stats.sem(ratios):.3f}"
        observed = ratios.std(ddof=1) / ratios.mean()
        rows[proposal][f"{n_inputs} inputs"] = f"{bias}; {reported.mean():.2f}, {observed:.2f}"
    yield table(rows.values())
