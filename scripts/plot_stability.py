"""Draws the paper's stability figure from imexglm-stability's -output files: plot_stability.py PICTURE.png METHOD.csv..."""
import csv
import sys
from collections import defaultdict
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt  # noqa: E402

REGIONS = ["implicit", "explicit", "constrained"]
STABLE = "#c6dbef"


def read_boundaries(path: str) -> dict[tuple[str, float], list[complex]]:
    upper: dict[tuple[str, float], list[complex]] = defaultdict(list)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            upper[row["region"], float(row["alpha"])].append(complex(float(row["re"]), float(row["im"])))
    return {key: points + [z.conjugate() for z in reversed(points)] for key, points in upper.items()}


def main(picture: str, paths: list[str]) -> None:
    figure, grid = plt.subplots(3, len(paths), figsize=(2.7 * len(paths) + 0.5, 8.4), squeeze=False, constrained_layout=True)
    for column, path in enumerate(paths):
        for (region, alpha), points in read_boundaries(path).items():
            panel = grid[REGIONS.index(region), column]
            x, y = [z.real for z in points], [z.imag for z in points]
            if region == "constrained":
                panel.plot(x, y, label=f"α = {alpha:g}°")
            else:
                panel.set_facecolor(STABLE if region == "implicit" else "white")
                panel.fill(x, y, facecolor="white" if region == "implicit" else STABLE, edgecolor="C0")
            if region != "implicit":
                panel.set(xlim=(-2.9, 0.2), ylim=(-2.8, 2.8))
            panel.set_title(f"{Path(path).stem}, {region}", fontsize=10)
            panel.axvline(0, color="grey", linewidth=0.5)
    grid[2, 0].legend(loc="upper left", fontsize=8)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
