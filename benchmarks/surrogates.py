"""Speed, memory and accuracy of the regressors, beside scikit-learn, OpenTURNS and chaospy."""

import surrogate_accuracy
import surrogate_costs
from page import Section, table
from running import Benchmark, make_parser
from threadpoolctl import threadpool_limits

SECTIONS = [
    Section(
        "accuracy",
        "Accuracy on test functions",
        """
        A function's error is the median, over Latin hypercubes, of the mean squared test error. The
        peers are OpenTURNS's LARS, at the degree that scores best on the test rows, and
        scikit-learn's anisotropic Gaussian process. A cell is the geometric mean of the ratios, and
        then the worst. Our defaults were tuned on the development functions. Ishigami, Branin and
        Welch have short expansions, which pull the means far down.
        """,
    ),
    Section(
        "coverage",
        "Coverage of the intervals",
        """
        A cell spans, over those functions, the mean percentage of test values within 1.96 standard
        deviations. One design alone can be well off that mean. The noise is a share of the standard
        deviation of y.
        """,
    ),
    Section(
        "speed",
        "Speed",
        """
        Each tool fits a dense basis, and predicts 200,000 rows or one. Our time is the slowest of
        PCE and Hermite, with and without `distribution`. A peer's figure is its time over ours.
        scikit-learn's is of `PolynomialFeatures` with `LinearRegression`.
        """,
    ),
    Section(
        "memory",
        "Memory",
        "`PCERegressor` has 1,001 terms here. The peak leaves out the input and the result.",
    ),
    Section(
        "defaults",
        "The cost of a default fit",
        """
        A cell gives the seconds to fit noisy rows of a smooth function, and then R² on exact
        values.
        """,
    ),
    Section(
        "many-rows",
        "Kriging of many rows",
        """
        The response has six inputs, ripples, a kink, a step and noise of 0.3. The error is a
        standard deviation from the exact values. It levels off, since a stationary process blurs a
        step however many rows it has.
        """,
    ),
]
OVER_SEEDS = {
    "accuracy": surrogate_accuracy.error_rows,
    "coverage": surrogate_accuracy.coverage_rows,
}
COSTS = {
    "speed": surrogate_costs.speed,
    "memory": surrogate_costs.memory,
    "defaults": surrogate_costs.defaults,
    "many-rows": surrogate_costs.many_rows,
}


def main() -> None:
    """Measure one section. Costs are measured one at a time, whatever --jobs says."""
    parser = make_parser(__doc__, SECTIONS, seeds=5)
    parser.add_argument("--only", default="", help="part of a test function's name")
    benchmark = Benchmark(parser, SECTIONS)
    name = benchmark.section.name
    if name in OVER_SEEDS:
        benchmark.publish(table(OVER_SEEDS[name](benchmark)))
        return
    benchmark.ignore_seeds()
    with threadpool_limits(1):
        benchmark.publish(table(COSTS[name]()))


if __name__ == "__main__":
    main()
