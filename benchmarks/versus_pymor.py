"""interpmor beside pyMOR's IRKA and its balanced truncation: same models, order and thread count.

Our time is the whole command with its errors, and no plots. pyMOR's is that of its `reduce` call alone, apart from
the last line. Both sides' errors come from one quadrature of true solves, by SciPy alone.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from benchmarks.command import data_folder, reduce, run, scratch
from tests.support import oracle

ORDER = 20
TURN = 20  # seconds; a shared machine's speed drifts, so our runs are spread over the peer's long ones
MAX_REPEATS, ENOUGH_SECONDS = 9, 60  # for the same reason, a quick peer runs again, in turns with us
QUICK = ["iss", "rail_1357", "rail_5177"]
FULL = [*QUICK, "rail_20209", "heat3d", "rail_79841"]
PEERS = {"bt": "pyMOR balanced", "irka+rslab": "pyMOR IRKA, lent our solver"}


@dataclass
class Entry:
    """A run that was stopped has no model, and its seconds are a lower bound."""

    name: str
    seconds: float
    model: oracle.Model | None = None
    factorizations: int = 0
    peak: float = 0


def load(name: str, folder: Path) -> tuple[Path, oracle.Model]:
    if name == "heat3d":
        run("sample", name, "--size", 20_000, "--output", path := folder / "heat3d.h5")
        return path, oracle.read_hdf5(path)
    path = data_folder() / "models" / name
    if path.is_dir():
        return path, oracle.read_benchmark(next(path.glob("*.A")).with_suffix(""))
    return path.with_suffix(".mat"), oracle.read_benchmark(path.with_suffix(".mat"))


def save_for_peer(model: oracle.Model, path: Path) -> None:
    identity = not (model.E - sp.eye_array(len(model.B))).count_nonzero()
    scipy.io.savemat(path, {"A": model.A, "B": model.B, "C": model.C, **({} if identity else {"E": model.E})})


def peer(method: str, folder: Path, limit: float, meanwhile: Callable[[], object]) -> tuple[Entry, float]:
    """The entry, and the seconds of the whole process. After each turn it is paused for `meanwhile`, off its clock."""
    files = folder / "full.mat", str(ORDER), folder / "peer.mat"
    command = [sys.executable, "-m", "benchmarks.pymor_peer", method, *files]
    name, started, pauses = PEERS.get(method, "pyMOR IRKA"), time.monotonic(), {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process, ThreadPoolExecutor() as pool:
        ending = pool.submit(process.wait)
        while wait([ending], TURN).not_done:
            now = time.monotonic()
            if (ran := now - started - sum(pauses.values()) - 10) > limit:  # 10 s to start and load
                process.kill()
                return Entry(name, ran), ran
            process.send_signal(signal.SIGSTOP)
            try:
                meanwhile()
            finally:
                process.send_signal(signal.SIGCONT)
            pauses[now] = time.monotonic() - now
    if process.returncode:
        sys.exit(f"{name} failed.")
    whole, found = time.monotonic() - started - sum(pauses.values()), scipy.io.loadmat(folder / "peer.mat")
    first, last = found["span"][0]
    seconds = last - first - sum(length for at, length in pauses.items() if first < at < last)
    model = oracle.Model(found["A"], found["B"], found["C"], E=found["E"])
    return Entry(name, seconds, model, found["factorizations"].item(), found["peak"].item()), whole


def repeated_peer(method: str, folder: Path, limit: float, meanwhile: Callable[[], object]) -> Entry:
    """With the median of its times."""
    entries: list[Entry] = []
    while len(entries) < MAX_REPEATS and sum(entry.seconds for entry in entries) < ENOUGH_SECONDS:
        entries.append(peer(method, folder, limit, meanwhile)[0])
        meanwhile()
    return replace(entries[0], seconds=statistics.median(entry.seconds for entry in entries))


def h2_errors(full: oracle.Model, models: list[oracle.Model]) -> list[float]:
    if len(full.B) <= 2000:
        return [oracle.relative_h2_error(full, model) for model in models]
    # These large models have real poles only, so the trapezoid rule in log(frequency) converges quickly.
    sizes = abs(np.concatenate([model.poles for model in models]))
    logs = np.arange(np.log(sizes.min()) - 9, np.log(sizes.max()) + 12, 0.5)
    squares = np.zeros(1 + len(models))
    for frequency in np.exp(logs):
        K = sp.csc_array(1j * frequency * full.E - full.A)
        # SuperLU's relaxed supernodes would multiply the fill of a rail by ten.
        factors = splu(K, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})
        value = full.C @ factors.solve(full.B.astype(complex))
        squares += [frequency * np.linalg.norm(value - own) ** 2 for own in (0, *(m(1j * frequency) for m in models))]
    return np.sqrt(squares[1:] / squares[0]).tolist()


def splu_seconds(full: oracle.Model) -> float:
    shifted, seconds = sp.csc_array(full.E - full.A), []
    for _ in range(3):
        started = time.perf_counter()
        splu(shifted)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def ours(source: Path, folder: Path, threads: int) -> tuple[dict[str, Any], float]:
    return reduce(source, folder / "out", "--order", ORDER, "--threads", threads, "--no-plots")


def compare(name: str, folder: Path, threads: int, patience: float, methods: list[str]) -> None:
    source, full = load(name, folder)
    save_for_peer(full, folder / "full.mat")
    runs = [ours(source, folder, threads) for _ in range(3)]
    limit = patience * statistics.median(taken for _, taken in runs)

    def run_ours() -> None:
        runs.append(ours(source, folder, threads))

    peers = [repeated_peer(method, folder, limit, run_ours) for method in methods]
    cost, seconds = runs[0][0]["cost"], statistics.median(taken for _, taken in runs)
    rom = oracle.read_hdf5(folder / "out/rom.h5")
    entries = [Entry("interpmor", seconds, rom, cost["factorizations"], cost["peak_memory_bytes"]), *peers]
    if name == "heat3d" and not all(entry.model for entry in peers):
        entries.append(peer("irka+rslab", folder, 3 * limit, lambda: None)[0])
    errors, one = iter(h2_errors(full, [entry.model for entry in entries if entry.model])), splu_seconds(full)
    for entry in entries:
        above = "" if entry.model else "over "
        times = f"{above}{entry.seconds:.1f} | {above}{entry.seconds / seconds:.2f} | {above}{entry.seconds / one:,.1f}"
        rest = f"{entry.factorizations:,} | {entry.peak / 1e9:.2f} | {next(errors):.3e}" if entry.model else "| |"
        print(f"| {name} | {len(full.B):,} | {entry.name} | {times} | {rest} |", flush=True)


def whole_processes(folder: Path, threads: int) -> str:
    source, full = load("iss", folder)
    save_for_peer(full, folder / "full.mat")
    turns = [(ours(source, folder, threads)[1], peer("irka+h2", folder, 100, lambda: None)[1]) for _ in range(15)]
    own, theirs = np.median(turns, axis=0)
    return f"As whole processes on iss, with the H2 error: {own:.2f} s against pyMOR's {theirs:.2f} s."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=QUICK, help=f"`full`, or any of {', '.join(FULL)}")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--patience", type=float, default=150, help="Stop a peer at this multiple of our time.")
    parser.add_argument("--methods", nargs="+", choices=["irka", "bt"], default=["irka", "bt"], help="Those of pyMOR.")
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], str(arguments.threads)))
    print("| Model | States | Tool | Seconds | Times ours | In `splu` calls | Factorizations | GB | H2 error |")
    print("| --- " * 9 + "|")
    with scratch() as folder:
        names = FULL if arguments.models == ["full"] else arguments.models
        for name in names:
            compare(name, folder, arguments.threads, arguments.patience, arguments.methods)
        if "iss" in names:
            print("", whole_processes(folder, arguments.threads), sep="\n")


if __name__ == "__main__":
    main()
