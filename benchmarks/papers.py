"""The results of the three papers, each as the paper's figure, the true value and ours."""

from page import Section
from paper_tables import footing, gavin_yau, rathi, samplers
from running import Benchmark, make_parser

SECTIONS = [
    Section(
        "rathi",
        "Rathi, Sharma and Chakraborty",
        """
        "Sequential" is the paper's method, `SparseGridRefinement(levels=(2, 2, 1, 1), max_iter=4)`.
        "SRSM" is a chaos on a `CollocationDesign`, and "HO-SRSM" is `HighOrderDesign` with its
        regressor, at the degrees that we find. The last table is the paper's Figure 4.
        """,
    ),
    Section(
        "plate",
        "Their plate",
        "Our model of the plate differs from the paper's, so only the numbers of solves compare.",
    ),
    Section(
        "gavin-yau",
        "Gavin and Yau",
        """
        The quadratic is a full one, fitted to two runs a term in the box of `hosrsm`. The default
        study has at most five seeds. Runs are in brackets.
        """,
    ),
    Section(
        "samplers",
        "The samplers of subset simulation",
        """
        `SubsetSimulationDesign` has 1,000 points a level, on a linear g at β = 3.5. A cell has the
        mean estimate over the truth, then the reported and the observed coefficient of variation.
        `"componentwise"` at 2 inputs has four times the seeds, and the slow `"santoso"` at 100 has
        30.
        """,
    ),
    Section(
        "footing",
        "Ahmed and Soubra's footing",
        """
        For each seed, one default `SubsetSimulationDesign` feeds one default `HermitePCERegressor`.
        Every figure is read off that surface, also under other laws of the inputs, where a cell is
        the worst error. The true values are from quadrature. A law that reaches well past the runs
        has its points clipped, with a warning, and its kurtosis comes out low.
        """,
    ),
]
# The tables of each section, and its usual number of seeds.
MEASURES = {
    "rathi": (rathi.tables, 10),
    "plate": (rathi.plate_tables, 5),
    "gavin-yau": (gavin_yau.tables, 10),
    "samplers": (samplers.tables, 1000),
    "footing": (footing.tables, 10),
}


def main() -> None:
    """Measure one section."""
    parser = make_parser(__doc__, SECTIONS, seeds=10)
    parser.set_defaults(seeds=None)
    parser.add_argument(
        "--full", action="store_true", help="every row of the paper's tables, which takes longer"
    )
    benchmark = Benchmark(parser, SECTIONS)
    tables, n_seeds = MEASURES[benchmark.section.name]
    benchmark.options.seeds = benchmark.options.seeds or n_seeds
    benchmark.publish(*tables(benchmark))


if __name__ == "__main__":
    main()
