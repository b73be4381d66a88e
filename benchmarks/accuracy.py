"""Default `irka` on the public benchmarks, beside the reference errors, all checked by quadrature."""

import csv
from pathlib import Path

import numpy as np

from benchmarks.command import data_folder, reduce, scratch
from tests import oracle


def reference_rows(data: Path) -> list[dict[str, str]]:
    with (data / "targets.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def true_error(path: Path, folder: Path) -> float:
    full, reduced = oracle.read_benchmark(path), oracle.read_hdf5(folder / "rom.h5")
    # The large models are steel profiles, whose poles are real and lie within this range.
    return oracle.relative_h2_error(full, reduced, np.array([-1e-5, -1e3]) if len(full.B) > 1000 else None)


def main() -> None:
    data = data_folder()
    print("| Model | Order | Reported | By quadrature | Balanced truncation | pyMOR IRKA | Best known before |")
    print("| --- " * 7 + "|")
    rows, ahead, near_best = reference_rows(data), 0, 0
    for row in rows:
        path = data / "models" / row["model"]
        with scratch() as folder:
            reported = reduce(path, folder, "--order", row["order"])[0]["h2"]["relative_error"]
            error = true_error(path, folder)
        balanced, pymor, best = (float(row[key]) for key in ("balanced", "pymor_irka", "best_known"))
        ahead += error <= 1.001 * min(balanced, pymor)
        near_best += error <= 1.02 * best
        figures = " | ".join(f"{figure:.4e}" for figure in (reported, error, balanced, pymor, best))
        print(f"| {Path(row['model']).stem.removesuffix('_c60')} | {row['order']} | {figures} |", flush=True)
    print(f"\nOf {len(rows)} rows, {ahead} match or beat both peers, and {near_best} are within 2% of the best known.")


if __name__ == "__main__":
    main()
