"""From a CalculiX deck to a reduced model, against CalculiX's own results and dense modal sums."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.conftest import ROOT
from tests.support.structures import ModalSum, at, peak_error, stored_response

TUTORIAL = (ROOT / "docs/finite-elements.md").read_text().split("## From a deck")[1]
MODES = 12  # that CalculiX sums for its harmonic response
HARMONIC_STEPS = f"""*NSET, NSET=SENSOR
15
*STEP
*FREQUENCY, STORAGE=YES
{MODES}
*END STEP
*STEP
*STEADY STATE DYNAMICS
5, 1000, 5
*MODAL DAMPING
1, {MODES}, 0.02
*CLOAD
20, 3, 1.
*NODE PRINT, NSET=SENSOR
U
*END STEP
"""


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TUTORIAL, re.DOTALL)


def calculix_results(ccx, deck):
    """Its natural frequencies in Hz, and the sensor's displacement at frequencies of its choice, in rad/s."""
    Path("harmonic.inp").write_text(deck[: deck.index("*STEP")] + HARMONIC_STEPS)
    subprocess.run([ccx, "-i", "harmonic"], capture_output=True, check=True)
    printed = Path("harmonic.dat").read_text()
    natural = np.array(re.findall(r"(?m)^ +\d+ +\S+ +\S+ +(\S+) +\S+$", printed)[:MODES], float)
    # The real and the imaginary part follow each other.
    rows = np.array(re.findall(r"set SENSOR and time +(\S+)\s+15 +\S+ +\S+ +(\S+)", printed), float)
    return natural, 2 * np.pi * rows[::2, 0], (rows[::2, 1] + 1j * rows[1::2, 1])[:, None, None]


def test_the_tutorial_agrees_with_calculix(program, cli, reduce):
    ccx, deck, job = program("ccx"), blocks("text")[0], blocks("yaml")[0]
    Path("bar.inp").write_text(deck)
    Path("bar.yaml").write_text(job)
    for name, *arguments in map(shlex.split, "".join(blocks("sh")).splitlines()):
        if name == "ccx":
            subprocess.run([ccx, *arguments], capture_output=True, check=True)
        else:
            cli(*arguments)
    cli("reduce", "first.yaml", "--no-plots")
    natural, frequencies, displacements = calculix_results(ccx, deck)
    accelerations = -(frequencies**2)[:, None, None] * displacements
    assert len(frequencies) > 20

    modes = json.loads(cli("modes", "bar.sti", "--json").stdout)["modes"]
    assert [mode["frequency_hz"] for mode in modes] == pytest.approx(natural[:10], rel=1e-5)
    truncated = reduce(yaml.safe_load(job)["model"], method="modal", order=MODES, plots=False)
    assert peak_error(stored_response(truncated.folder / "rom.h5", frequencies), accelerations) < 1e-4
    # CalculiX leaves out the higher modes, which `greedy` does not.
    assert peak_error(stored_response("results/bar/rom.h5", frequencies), accelerations) < 2e-3


def dense_export(stem):
    """The modal sum of an export, with a unit load at node 78 and a sensor at node 130."""
    labels = stem.with_suffix(".dof").read_text().split()
    matrices = np.zeros((2, len(labels), len(labels)))
    for matrix, suffix in zip(matrices, (".mas", ".sti"), strict=True):
        rows, columns, values = np.loadtxt(stem.with_suffix(suffix)).T
        rows, columns = rows.astype(int) - 1, columns.astype(int) - 1
        matrix[rows, columns] = matrix[columns, rows] = values
    units = np.eye(len(labels))
    return matrices, units[:, [labels.index("78.3")]], units[[labels.index("130.3")]]


@pytest.mark.parametrize("rigid", [0, 6], ids=["clamped", "free"])
def test_the_plate_meets_its_tolerances(program, data, reduce, rigid):
    stem = data / "formats/calculix/plate"
    if rigid:
        Path("free.inp").write_text(re.sub(r"\*BOUNDARY[^*]*", "", stem.with_suffix(".inp").read_text()))
        subprocess.run([program("ccx"), "-i", "free"], capture_output=True)
        stem = Path("free")
    matrices, B, C = dense_export(stem)
    modal_sum, grid = ModalSum(*matrices, rigid), 2 * np.pi * np.geomspace(20, 2000, 1500)
    for damping, output, method, tolerance in [
        ({"rayleigh": [10, 1e-6]}, "C", "greedy", 1e-4),
        ({"loss_factor": 0.04}, "C", "greedy", 1e-4),
        ({"rayleigh": [10, 1e-6]}, "C_acceleration", "greedy", 1e-4),
        ({"modal": 0.02}, "C", "greedy", 1e-3),
        ({"modal": 0.02}, "C", "modal", 1e-3),
    ]:
        model = {"file": f"{stem}.sti", "damping": damping, "B": at(78, "UZ"), output: at(130, "UZ")}
        result = reduce(model, method=method, tolerance=tolerance, band=[20, 2000], frequency_unit="Hz", plots=False)
        error = peak_error(stored_response(result.folder / "rom.h5", grid), modal_sum(grid, B, C, damping, output))
        assert error <= tolerance
        assert result.report["band"]["relative_error"] == pytest.approx(error, rel=0.03, abs=1e-6)
