"""The pictures in docs/images, from real runs."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.command import reduce, scratch
from interpmor_cli.reports.drawing.axes import linear, logarithmic, span
from interpmor_cli.reports.drawing.figure import WIDE, Panel, figure
from interpmor_cli.reports.drawing.marks import COLOURS, GREY, Area, Line, tint

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"


def weights(folder: Path) -> None:
    errors = []
    for method, colour in (("irka", COLOURS[0]), ("weighted", COLOURS[1])):
        flags = "--method", method, "--set", "band=[0.5, 100]", "--set", "accept={}"
        report, _ = reduce(ROOT / "configs/weighted.yaml", folder, *flags)
        table = np.genfromtxt(folder / "response.csv", delimiter=",", names=True)
        label = f"error of {method} (weighted: {report['weighted_h2']['relative_error']:.2g})"
        errors.append(Line(table["frequency_rad_s"], 20 * np.log10(table["error"]), colour, label, 2.5))
    lines = [Line(table["frequency_rad_s"], 20 * np.log10(table["full_gain"]), GREY, "full model", 2.5), *errors]
    limits = span(np.concatenate([line.y for line in lines]))
    corners = np.array(report["job"]["weights"]["input"][0]["bandpass"])
    band = Area(corners, np.full(2, limits[1]), tint(tint(tint(COLOURS[2]))), "the band")
    panel = Panel(linear("Magnitude (dB)", limits), [band, *lines])
    (IMAGES / "weights.png").write_bytes(
        figure(logarithmic("Frequency (rad/s)", lines[0].x, tight=True), [panel], WIDE, 380)
    )


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with scratch() as folder:
        weights(folder)
        reduce(ROOT / "sample_models/mass-spring.h5", folder, "--order", 16)
        shutil.copy(folder / "bode.png", IMAGES / "bode.png")


if __name__ == "__main__":
    main()
