"""Draws the fields of a series' first frame side by side, with streamlines if it has u and v: plot_fields.py SERIES.h5 PICTURE.png."""
import sys

import h5py
import matplotlib

matplotlib.use("Agg")
import matplotlib.pyplot as plt  # noqa: E402


def main(series: str, picture: str) -> None:
    with h5py.File(series, "r") as file:
        x, y = file["x"][:], file["y"][:]
        fields = {name: values[:] for name, values in file["frame_0"].items()}
    figure, panels = plt.subplots(1, len(fields), figsize=(3.8 * len(fields), 3.2), constrained_layout=True, squeeze=False)
    for panel, (name, values) in zip(panels.flat, fields.items()):
        figure.colorbar(panel.pcolormesh(x, y, values, shading="nearest"), ax=panel)
        if name == "u" and "v" in fields:
            panel.streamplot(x, y, values, fields["v"], color="white", linewidth=0.5, density=1.2, arrowsize=0.6)
        panel.set(title=name, aspect="equal")
    figure.savefig(picture, dpi=75)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
