"""Loading a clean Matrix Market file, beside SciPy's mmread: python -m benchmarks.loading

Ours ends with a checked CSC matrix, and mmread with the bare entries, so mmread is also timed with that conversion.
The last column is the whole of `interpmor check`, less the same for a model of 100 entries.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from benchmarks.command import run, scratch
from interpmor_cli.formats.detect import open_file

REPEATS = 5


def write_job(folder: Path, entries: int) -> Path:
    """A five-point stencil with random values of 16 or 17 digits."""
    size = entries // 5
    offsets = [-int(size**0.5), -1, 0, 1, int(size**0.5)]
    A = sp.dia_array((np.random.default_rng(0).standard_normal((5, size)), offsets), (size, size)).tocsc()
    scipy.io.mmwrite(folder / "A.mtx", A)
    (folder / "job.yaml").write_text("model: {A: A.mtx, B: {dofs: [1]}, C: {dofs: [1]}}\norder: 2\n")
    return folder / "job.yaml"


def fastest(*actions: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy moment does not favour one."""
    times = []
    for action in actions * REPEATS:
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return np.reshape(times, (REPEATS, -1)).min(axis=0).tolist()


def main() -> None:
    print("| Entries | mmread (s) | mmread, then CSC (s) | interpmor (s) | Ratio to mmread | Through `check` (s) |")
    print("| --- | --- | --- | --- | --- | --- |")
    with scratch() as folder:
        (startup,) = fastest(partial(run, "check", write_job(folder, 100)))
        path = folder / "A.mtx"
        for entries in (500_000, 5_000_000):
            job = write_job(folder, entries)
            assert (open_file(path).read("A") != scipy.io.mmread(path, spmatrix=False)).nnz == 0
            bare, converted, ours, command = fastest(
                lambda: scipy.io.mmread(path, spmatrix=False),
                lambda: scipy.io.mmread(path, spmatrix=False).tocsc(),
                lambda: open_file(path).read("A"),
                partial(run, "check", job),
            )
            cells = [f"{entries:,}", *(f"{seconds:.3f}" for seconds in (bare, converted, ours)), f"{ours / bare:.2f}"]
            print(f"| {' | '.join(cells)} | {command - startup:.2f} |")


if __name__ == "__main__":
    main()
