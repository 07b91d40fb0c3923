"""Draws theta' from a run of the bubble tutorial: plot_bubble.py FILE.h5 PICTURE.png. In 3D it draws the middle slice."""
import sys

import h5py
import matplotlib
import numpy as np

matplotlib.use("Agg")
import matplotlib.pyplot as plt  # noqa: E402

PANELS = 3


def main(source: str, picture: str) -> None:
    with h5py.File(source, "r") as file:
        count = int(file.attrs["frames"])
        frames = [file[f"frame_{round((count - 1) * (k + 2) / (PANELS + 1))}"] for k in range(PANELS)]
        x, height = file["x"][:], file["z" if "z" in file else "y"][:]
        fields = [frame["theta"][:] for frame in frames]
        times = [float(frame.attrs["time"]) for frame in frames]
    fields = [field[:, field.shape[1] // 2, :] if field.ndim == 3 else field for field in fields]
    top = max(float(np.percentile(field, 99.8)) for field in fields) or 1.0
    figure, panels = plt.subplots(1, PANELS, figsize=(11, 3.7), sharey=True, constrained_layout=True)
    for panel, field, time in zip(panels, fields, times):
        mesh = panel.pcolormesh(x, height, field, shading="gouraud", cmap="inferno", vmin=0, vmax=top)
        panel.set(title=f"t = {time:g} s", xlabel="x (m)", aspect="equal")
    panels[0].set_ylabel("height (m)")
    figure.colorbar(mesh, ax=panels, label="θ' (K)", shrink=0.85)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
