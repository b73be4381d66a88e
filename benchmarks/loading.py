"""Loading a clean Matrix Market file, beside SciPy's mmread: python -m benchmarks.loading

Ours ends with a checked CSC matrix, and mmread with the bare entries, so mmread is also timed with that conversion.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from benchmarks.command import scratch
from interpmor_cli.formats.detect import open_file

REPEATS = 5


def write_matrix(path: Path, entries: int) -> None:
    """A five-point stencil with random values of 16 or 17 digits."""
    size = entries // 5
    offsets = [-int(size**0.5), -1, 0, 1, int(size**0.5)]
    A = sp.dia_array((np.random.default_rng(0).standard_normal((5, size)), offsets), (size, size)).tocsc()
    scipy.io.mmwrite(path, A)


def fastest(*actions: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy moment does not favour one."""
    times = []
    for action in actions * REPEATS:
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return np.reshape(times, (REPEATS, -1)).min(axis=0).tolist()


def main() -> None:
    print("| Entries | mmread (s) | mmread, then CSC (s) | interpmor (s) | Ratio to mmread |\n" + "| --- " * 5 + "|")
    with scratch() as folder:
        path = folder / "A.mtx"
        for entries in (500_000, 5_000_000):
            write_matrix(path, entries)
            assert (open_file(path).read("A") != scipy.io.mmread(path, spmatrix=False)).nnz == 0
            bare, converted, ours = fastest(
                lambda: scipy.io.mmread(path, spmatrix=False),
                lambda: scipy.io.mmread(path, spmatrix=False).tocsc(),
                lambda: open_file(path).read("A"),
            )
            print(f"| {entries:,} | {bare:.3f} | {converted:.3f} | {ours:.3f} | {ours / bare:.2f} |")


if __name__ == "__main__":
    main()
