"""Draw docs/purposes.png: the runs of a two-input study, marked by their purpose."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy import stats

from skpce import SequentialReliabilityEstimator

MARKS = {"initial": "s", "learn": "o", "explore": "^", "follow": "D", "test": "*"}


def margin(U: np.ndarray) -> np.ndarray:
    """Return a gentle mode, and a steep one that gives no sign of itself until it is near."""
    return np.minimum(3 - U[:, 0] + 0.1 * U[:, 1] ** 2, 6 * (3.3 + 0.6 * U[:, 0] - 0.8 * U[:, 1]))


def main() -> None:
    """Run the study, and draw it."""
    study = SequentialReliabilityEstimator(distribution=[stats.norm()] * 2, random_state=0)
    print(study.fit(limit_state=margin).summary())
    grid = np.meshgrid(*[np.linspace(-6, 6, 241)] * 2)
    points = np.reshape(grid, (2, -1)).T
    figure = Figure(figsize=(7.6, 5.4), layout="constrained")
    ax = figure.subplots()
    ax.contourf(*grid, margin(points).reshape(241, 241), [-np.inf, 0], colors="0.85")
    ax.contour(*grid, study.predict(points).reshape(241, 241), [0], colors="k", linewidths=1)
    ax.add_patch(Circle((0, 0), 3, fill=False, linestyle=":", label="3 standard deviations"))
    ax.fill([], [], "0.85", label="true failure region")
    ax.plot([], [], "k", linewidth=1, label="surrogate's g = 0")
    for purpose, mark in MARKS.items():
        runs = study.X_train_[study.purposes_ == purpose]
        size = 110 if mark == "*" else 36
        ax.scatter(*runs.T, size, marker=mark, label=f"{purpose} ({len(runs)})", zorder=3)
    ax.set(xlabel="First input", ylabel="Second input", aspect="equal", xlim=(-6, 6), ylim=(-6, 6))
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(
        Path(__file__).parents[1] / "docs" / "purposes.png", dpi=100, bbox_inches="tight"
    )


if __name__ == "__main__":
    main()
