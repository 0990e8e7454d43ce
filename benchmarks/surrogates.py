"""Speed, memory and accuracy of the regressors, beside scikit-learn, OpenTURNS and chaospy.

Everything runs on one thread, and is timed by the processor's clock.
"""

import argparse
from functools import partial

import surrogate_accuracy
import surrogate_costs
from joblib import Memory
from regressors import print_table
from surrogate_functions import DEVELOPMENT, HELD_OUT
from threadpoolctl import threadpool_limits


def main() -> None:
    """Print the chosen parts as Markdown tables."""
    parts = {
        "speed": surrogate_costs.speed,
        "memory": surrogate_costs.memory,
        "growth": surrogate_costs.growth,
        "defaults": surrogate_costs.defaults,
        "many-rows": surrogate_costs.many_rows,
    }
    for name, functions in {"development": DEVELOPMENT, "held-out": HELD_OUT}.items():
        parts[name] = lambda chosen=functions: surrogate_accuracy.errors(chosen, cache)
        parts[f"{name}-coverage"] = partial(surrogate_accuracy.coverage, functions)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--cache", help="a folder that keeps the peers' errors between runs")
    arguments = parser.parse_args()
    cache = Memory(arguments.cache, verbose=0)
    with threadpool_limits(1):
        for name in arguments.parts:
            print_table(name, parts[name]())


if __name__ == "__main__":
    main()
