"""The pictures in docs/images, from real runs."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.command import reduce, scratch
from interpmor_cli.reports.canvas import COLOURS, GREY, legend_above, logarithmic, new_figure, to_png

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"


def weights(folder: Path) -> None:
    figure, (axes,) = new_figure(8, 3.8)
    for method, colour in (("irka", COLOURS[0]), ("weighted", COLOURS[1])):
        flags = "--method", method, "--set", "band=[0.5, 100]", "--set", "accept={}"
        report, _ = reduce(ROOT / "configs/weighted.yaml", folder, *flags)
        table = np.genfromtxt(folder / "response.csv", delimiter=",", names=True)
        label = f"error of {method} (weighted: {report['weighted_h2']['relative_error']:.2g})"
        axes.plot(table["frequency_rad_s"], 20 * np.log10(table["error"]), color=colour, label=label)
    axes.plot(table["frequency_rad_s"], 20 * np.log10(table["full_gain"]), color=GREY, label="full model", zorder=1)
    axes.axvspan(*report["job"]["weights"]["input"][0]["bandpass"], color=COLOURS[2], alpha=0.1)
    axes.set(xlabel="Frequency (rad/s)", ylabel="Magnitude (dB)", xlim=(0.5, 100))
    logarithmic(axes, "x")
    legend_above(axes, 3)
    (IMAGES / "weights.png").write_bytes(to_png(figure))


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with scratch() as folder:
        weights(folder)
        reduce(ROOT / "sample_models/mass-spring.h5", folder, "--order", 16)
        shutil.copy(folder / "bode.png", IMAGES / "bode.png")


if __name__ == "__main__":
    main()
