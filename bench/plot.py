"""Draws PART.png from the data that one part of the benchmark left in the current folder: plot.py PART."""
import csv
import re
import sys
from collections import defaultdict
from typing import Any

import h5py
import matplotlib
import numpy as np

matplotlib.use("Agg")
import matplotlib.pyplot as plt  # noqa: E402

COLUMNS = {"steps": 0, "implicit solves": 1, "seconds": 2, "flops": 4, "reductions": 5}
TITLES = {"allen_cahn": "Allen–Cahn", "burgers": "Burgers"}
HEADLINE = ["super5 tuned", "dimsim5 tuned", "bdf5 tuned", "imexglm as it comes, adaptive",
            "ARKIMEX 4 tuned", "ARKIMEX 5 tuned", "ARKODE 5, adaptive", "ARKIMEX 4 as it comes, adaptive"]
Runs = dict[str, dict[str, list[list[float]]]]


def read_rows(part: str) -> list[list[str]]:
    with open(f"{part}.csv", newline="") as file:
        return list(csv.reader(file))


def read_runs(part: str) -> Runs:
    runs: Runs = defaultdict(lambda: defaultdict(list))
    for problem, label, *numbers in read_rows(part):
        runs[problem][label].append([float(number) for number in numbers])
    return runs


def curves(runs: Runs, axes: list[str], name: str, labels: list[str] | None = None) -> None:
    """A panel of error against cost for each problem and kind of cost. Peers are dashed."""
    count = len(runs) * len(axes)
    width = 4 if count > 4 else min(count, 2)
    height = -(-count // width)
    figure, grid = plt.subplots(height, width, figsize=(4.3 * width + 2.6, 3.9 * height), squeeze=False, constrained_layout=True)
    labels = labels or list(dict.fromkeys(label for contenders in runs.values() for label in contenders))
    palette = matplotlib.colormaps["tab10" if len(labels) <= 10 else "tab20"]
    lines = {}
    for panel, (axis, problem) in zip(grid.flat, [(axis, problem) for axis in axes for problem in runs]):
        for index, label in enumerate(labels):
            points = np.array([run for run in runs[problem].get(label, []) if 0 < run[3] < 1])
            if len(points):
                style = "s--" if label[0].isupper() else "o-"
                lines[label], = panel.loglog(points[:, COLUMNS[axis]], points[:, 3], style, color=palette(index % 20), markersize=3)
        panel.set(title=TITLES.get(problem, problem.replace("_", " ")), xlabel=axis, ylabel="error")
        panel.grid(alpha=0.3)
    for panel in grid.flat[count:]:
        panel.axis("off")
    grid[0, -1].legend(lines.values(), lines.keys(), loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=8).set_in_layout(height == 1)
    figure.savefig(f"{name}.png", dpi=90, bbox_inches="tight", bbox_extra_artists=[grid[0, -1].get_legend()])


def frontiers(runs: Runs, axis: str) -> Runs:
    """Merges the orders and tunings of each side, and keeps the runs that no cheaper one beats."""
    best: Runs = defaultdict(lambda: defaultdict(list))
    for problem, contenders in runs.items():
        entries = [(re.sub(r" \d|,.*", "", label), run) for label, own in contenders.items() for run in own]
        for side in dict.fromkeys(side for side, _ in entries):
            kept = best[problem][side]
            for run in sorted((run for name, run in entries if name == side), key=lambda run: run[COLUMNS[axis]]):
                if not kept or run[3] < kept[-1][3]:
                    kept.append(run)
    return best


def fields() -> None:
    figure, grid = plt.subplots(2, 4, figsize=(14, 6), constrained_layout=True)
    for row, problem in zip(grid, TITLES):
        for panel, method in zip(row, ["arkimex4", "arkimex5", "dimsim4", "dimsim5"]):
            with h5py.File(f"{problem}_{method}.h5", "r") as file:
                mesh = panel.pcolormesh(file["x"][:], file["y"][:], np.abs(file["frame_0/error"][:]), shading="nearest")
            figure.colorbar(mesh, ax=panel, format="%.1e")
            panel.set(title=f"{TITLES[problem]}, {method}", aspect="equal")
    figure.savefig("fields.png", dpi=70)


def spectrum() -> None:
    rows = read_rows("spectrum")
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), constrained_layout=True)
    for panel, part in zip(panels, ["f + g", "f"]):
        values = np.array([[float(x), float(y)] for label, x, y in rows if label == part])
        panel.plot(values[:, 0], values[:, 1], ".", markersize=2)
        panel.set(title=f"Eigenvalues of the Jacobian of {part}", xlabel="Re (1/s)", ylabel="Im (1/s)")
    figure.savefig("spectrum.png", dpi=80)


def cost() -> None:
    rows = [row for row in read_rows("cost") if "multigrid" in row[0]]
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), constrained_layout=True)
    for ranks in "12":
        table: Any = np.array([[float(number) for number in row[1:]] for row in rows if row[2] == ranks])
        panels[0].semilogx(table[:, 0], 1e9 * table[:, 3] / table[:, 0] / table[:, 2], "o-", label=f"{ranks} rank(s)")
        panels[1].loglog(table[:, 0], table[:, 4], "o-")
    panels[0].set(xlabel="unknowns", ylabel="ns per unknown and step", ylim=0)
    panels[1].set(xlabel="unknowns", ylabel="peak memory (MB)")
    panels[0].legend()
    figure.savefig("cost.png", dpi=80)


def main(part: str) -> None:
    special = {"fields": fields, "spectrum": spectrum, "cost": cost}
    if part in special:
        special[part]()
        return
    if part in ("grid", "reductions"):
        for axis in ["seconds", "flops"] if part == "grid" else [part]:
            curves(frontiers(read_runs(part), axis), [axis], "grid-flops" if axis == "flops" else part)
        return
    curves(read_runs(part), ["implicit solves"] if part in ("adaptive", "field", "stiff", "tolerance") else ["steps", "seconds"], part)
    if part == "direct":
        curves(read_runs(part), ["seconds"], "work-precision", HEADLINE)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
