"""`hinf` beside `irka` and `balanced`, and the delay example beside its Pade model."""

import json
from pathlib import Path

from benchmarks.command import data_folder, reduce, run, scratch

CONFIGS = Path(__file__).parents[1] / "configs"


def peaks(folder: Path) -> None:
    print("| Model | `hinf` | `irka` | `balanced` |\n" + "| --- " * 4 + "|")
    for name in ("build", "beam", "CDplayer"):
        source = data_folder() / f"models/{name}.mat"
        reports = [reduce(source, folder, "--order", 10, "--method", each)[0] for each in ("hinf", "irka", "balanced")]
        print(f"| {name} | " + " | ".join(f"{report['hinf']['relative_error']:.3e}" for report in reports) + " |")


def delay(folder: Path) -> None:
    results = reduce(CONFIGS / "delay.yaml", folder / "delay")[0]["results"]
    rows = {f"`tf_irka`, order {result['order']}": result for result in results}
    reduce(CONFIGS / "pade.yaml", folder / "pade")
    run("compare", CONFIGS / "delay.yaml", folder / "pade/rom.h5", "--quiet", "--output", folder / "both")
    rows["Padé model"] = json.loads((folder / "both/report.json").read_text())
    print("\n| Model | H2 error | H-infinity error |\n" + "| --- " * 3 + "|")
    for name, report in rows.items():
        print(f"| {name} | {report['h2']['relative_error']:.3e} | {report['hinf']['relative_error']:.3e} |")


if __name__ == "__main__":
    with scratch() as folder:
        peaks(folder)
        delay(folder)
