"""Many ports, a large structure and many resonances, each beside its reference in the same run.

The data folder supplies the generators of these models, and the short SciPy program that truncates the grids.
"""

import argparse
import re
import runpy
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
import yaml
from scipy.sparse.linalg import LinearOperator, eigs, splu

from benchmarks.command import data_folder, reduce, scratch
from tests.support import oracle

TURNS = 3  # the machine's speed drifts, so both sides run in turns, and the medians count
EVEN_CELLS = 1500  # narrower than the resonances within the pass band of either model


def generators() -> dict[str, Any]:
    return runpy.run_path(str(data_folder() / "models/generate.py"))


def saved(matrices: tuple[Any, ...], path: Path) -> Path:
    E, A, B, C = matrices
    scipy.io.savemat(path, {"E": sp.csc_array(E), "A": sp.csc_array(A), "B": B, "C": C})
    return path


def gigabytes(report: dict[str, Any]) -> str:
    return f"{report['cost']['peak_memory_bytes'] / 1e9:.2f}"


def ports(folder: Path) -> None:
    print("| Ports | Order | H2 error | The reference's | Seconds | The reference's | Ratio | Optimality | GB |")
    print("| --- " * 9 + "|")
    for count, order in ((32, 128), (128, 384)):
        source, ours, theirs = saved(generators()["grid"](100, count), folder / "grid.mat"), [], []
        for _ in range(TURNS):
            command = [sys.executable, data_folder() / "many_ports.py", str(count), str(order)]
            error, seconds = re.findall(r"error (\S+) (\S+) s", subprocess.check_output(command, text=True))[0]
            theirs.append(float(seconds))
            report, taken = reduce(source, folder / "out", "--order", order, "--no-plots")
            ours.append(taken)
        own, other = statistics.median(ours), statistics.median(theirs)
        errors = f"{report['h2']['relative_error']:.3e} | {float(error):.3e}"
        times = f"{own:.1f} | {other:.1f} | {own / other:.1f}"
        print(f"| {count} | {order} | {errors} | {times} | {report['optimality_residual']:.0e} | {gigabytes(report)} |")


def most_ports(folder: Path) -> None:
    source = saved(generators()["grid"](100, 512), folder / "grid.mat")
    report, seconds = reduce(source, folder / "out", "--order", 1024, "--no-plots")
    error = report["h2"]["relative_error"]
    print(f"512 ports at order 1,024: an H2 error of {error:.3e}, in {seconds:.0f} s and {gigabytes(report)} GB.")


def structure(folder: Path) -> None:
    if not shutil.which("ccx"):
        sys.exit("This part needs CalculiX's ccx.")
    made = generators()
    deck, corners = made["plate_deck"](cells=(60, 20, 3))
    made["calculix"](folder, "plate", deck, "*FREQUENCY, SOLVER=MATRIXSTORAGE\n12")
    B, C = ({"dofs": [{"node": node, "dof": "UZ"}]} for node in corners)
    print("| Damping | Order | Error in the band | Factorizations | Seconds | CalculiX's | Ratio | GB |")
    print("| --- " * 8 + "|")
    for damping in ({"rayleigh": [10, 1e-6]}, {"loss_factor": 0.04}, {"modal": 0.02}):
        model = {"file": "plate.sti", "damping": damping, "B": B, "C": C}
        job = {"model": model, "tolerance": 1e-4, "band": [20, 5000], "frequency_unit": "Hz"}
        (folder / "job.yaml").write_text(yaml.safe_dump(job))
        ours, theirs = [], []
        for _ in range(TURNS):
            started = time.perf_counter()
            made["calculix"](folder, "modes", deck, "*FREQUENCY\n12")
            theirs.append(time.perf_counter() - started)
            report, taken = reduce(folder / "job.yaml", folder / "out", "--no-plots")
            ours.append(taken)
        own, other = statistics.median(ours), statistics.median(theirs)
        result = f"{report['order']} | {report['band']['relative_error']:.1e} | {report['cost']['factorizations']}"
        print(f"| `{min(damping)}` | {result} | {own:.1f} | {other:.1f} | {own / other:.2f} | {gigabytes(report)} |")


def cell_edges(full: oracle.Model, edge: float) -> np.ndarray:
    """Even cells over the pass band, and finer ones around the sharp poles that ARPACK finds just beyond it."""
    edges = [np.linspace(0, 1.1 * edge, EVEN_CELLS)]
    for shift in 1j * edge * np.array([1.005, 1.02, 1.04]):
        solve = splu(sp.csc_array(shift * full.E - full.A)).solve
        operator = LinearOperator(full.A.shape, lambda x, solve=solve: solve(full.E @ x), dtype=complex)
        poles = shift - 1 / eigs(operator, 50, v0=np.ones(len(full.B)), return_eigenvectors=False)
        for pole in poles[-poles.real < edges[0][1] / 2]:
            distances = -pole.real * 2.5 ** np.arange(np.log(edges[0][1] / -pole.real) / np.log(2.5))
            edges += [pole.imag - distances, [pole.imag], pole.imag + distances]
    return np.unique(np.round(np.concatenate(edges) / edge, 9)) * edge


def error_by_quadrature(full: oracle.Model, reduced: oracle.Model, edge: float) -> float:
    """The relative H2 error by SciPy alone: two Gauss points in each cell, and the midpoint rule in 1/w beyond."""
    edges, beyond = cell_edges(full, edge), (np.arange(100) + 0.5) / 100
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    frequencies = np.concatenate([middles - halves / np.sqrt(3), middles + halves / np.sqrt(3), edges[-1] / beyond])
    weights = np.concatenate([halves, halves, edges[-1] / beyond**2 / 100])
    far = 1e6j * edge
    growth, D = reduced(far).imag / far.imag, reduced(far).real
    squares = np.zeros(2)
    for frequency, weight in zip(frequencies, weights, strict=True):
        value = full.C @ splu(sp.csc_array(1j * frequency * full.E - full.A)).solve(full.B.astype(complex))
        parts = value - D - 1j * frequency * growth, value - reduced(1j * frequency)
        squares += [weight * np.linalg.norm(part) ** 2 for part in parts]
    return float(np.sqrt(squares[1] / squares[0]))


def resonances(folder: Path) -> None:
    line = saved(generators()["ladder"](1500, series=0.004, shunt=0.0004), folder / "line.mat")
    print("| Model | H2 error | Its uncertainty | By quadrature | Factorizations | Seconds | GB |")
    print("| --- " * 7 + "|")
    for source, edge in ((line, 2.0), (data_folder() / "models/MNA_5.mat", 200.0)):
        report, seconds = reduce(source, folder / "out", "--order", 60, "--no-plots")
        content = scipy.io.loadmat(source)
        B = oracle.dense(content["B"])
        full = oracle.Model(content["A"], B, content.get("C", B.T), E=content["E"])
        true = error_by_quadrature(full, oracle.read_hdf5(folder / "out/rom.h5"), edge)
        errors = f"{report['h2']['relative_error']:.3e} | {report['h2']['relative_uncertainty']:.2%} | {true:.3e}"
        cost = f"{report['cost']['factorizations']} | {seconds:.0f} | {gigabytes(report)}"
        print(f"| {source.stem} | {errors} | {cost} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (ports, structure, resonances, most_ports)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    for name in parser.parse_args().parts:
        with scratch() as folder:
            parts[name](folder)
        print(flush=True)


if __name__ == "__main__":
    main()
