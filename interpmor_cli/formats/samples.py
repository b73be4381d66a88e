"""Frequency responses: Touchstone, CSV, HDF5 and MATLAB. A frequency's unit is stated, never guessed."""

import csv
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from interpmor_cli.arrays import Array, format_number
from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container
from interpmor_cli.systems.black_box import Samples

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_CHANNEL = re.compile(r"(?:full_|h_)?(?P<slope>slope_)?(?P<part>re|im)(?:al|ag)?(?:_h)?(?:_(?P<i>\d+)_(?P<j>\d+))?")


def sample_format(path: Path) -> str | None:
    """'Touchstone' or 'CSV' if this text file holds samples."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(65536).removeprefix(b"\xef\xbb\xbf")
    if b"\0" in head or head.lstrip().startswith(b"%"):
        return None
    if re.search(rb"(?im)^\s*(#\s*([kmg]?hz|[syzgh])\b|\[version\])", head) or re.fullmatch(
        r"(?i)\.s\d+p", path.suffix
    ):
        return "Touchstone"
    header = re.split(r"[,;\t]", head.decode(errors="replace").partition("\n")[0])
    return "CSV" if any(_CHANNEL.fullmatch(_plain(name)) for name in header) or path.suffix.lower() == ".csv" else None


def read_touchstone(path: Path) -> Samples:
    try:
        from skrf.io.touchstone import Touchstone  # not skrf.Network, which tries to unpickle the file first
    except ImportError:
        raise InputError(f"{path} is a Touchstone file, which needs scikit-rf: pip install scikit-rf.") from None
    try:
        hertz, values = Touchstone(str(path)).get_sparameter_arrays()
    except Exception as error:  # its parser reports a damaged file by many types of exception
        raise InputError(f"Cannot read {path} as a Touchstone file: {error}. Export it again.") from None
    return _checked(path, 2j * np.pi * hertz, values, None)


def read_csv(path: Path, unit: str | None) -> Samples:
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines() or [""]
    delimiter = next((mark for mark in ";\t" if mark in lines[0]), ",")
    header, *rows = csv.reader(lines, delimiter=delimiter)
    table = []
    for line, row in enumerate(rows, start=2):
        if any(cell.strip() for cell in row):
            try:
                table.append([float(cell.replace(",", ".")) for cell, _ in zip(row, header, strict=True)])
            except ValueError:
                raise InputError(
                    f"{path}, line {line}: expected {len(header)} numbers, as the header has names."
                ) from None
    columns = dict(zip(map(_plain, header), np.array(table).reshape(-1, len(header) or 1).T, strict=False))
    parts = {
        (bool(match["slope"]), match["part"], int(match["i"] or 1), int(match["j"] or 1)): column
        for name, column in columns.items()
        if (match := _CHANNEL.fullmatch(name))
    }
    outputs, inputs = max((key[2] for key in parts), default=1), max((key[3] for key in parts), default=1)

    def matrices(slope: bool) -> Array:
        try:
            channels = ((i + 1, j + 1) for i in range(outputs) for j in range(inputs))
            entries = [parts[slope, "re", i, j] + 1j * parts[slope, "im", i, j] for i, j in channels]
        except KeyError:
            raise InputError(
                f"{path}, line 1: the header needs the columns real and imag or, for several channels, "
                "real_i_j and imag_i_j for every output i and input j."
            ) from None
        return np.transpose(entries).reshape(-1, outputs, inputs)

    values, slopes = matrices(False), matrices(True) if any(key[0] for key in parts) else None
    if len(columns) < len(header) or len(parts) != 2 * outputs * inputs * (1 if slopes is None else 2):
        raise InputError(f"{path}, line 1: a column is named twice, or channels are not numbered from 1.")
    if "s_real" in columns and "s_imag" in columns:
        columns["s"] = columns["s_real"] + 1j * columns["s_imag"]
    name, factor = _abscissa(path, list(columns), unit)
    return _checked(path, factor * columns[name], values, slopes)


def holds_samples(container: Container) -> bool:
    return bool(container.find("H")) and not (container.find("A") or container.find("K"))


def read_stored_samples(container: Container, unit: str | None) -> Samples:
    path, names = container.path, {_plain(name): name for name in container.shapes}
    name, factor = _abscissa(path, list(names), unit)
    points = factor * container.array(names[name]).ravel()

    def matrices(variable: str) -> Array:
        stored = container.array(variable)
        stored = stored.ravel() if stored.size == len(points) else stored
        ends = [axis for axis in {0, stored.ndim - 1} if stored.shape[axis] == len(points)]
        if stored.ndim not in (1, 3) or len(ends) != 1:
            raise InputError(
                f"{path}: {variable} has the shape {stored.shape}. For {len(points)} frequencies it has to be a "
                "vector, or have three axes of which either the first or the last runs over the frequencies."
            )
        return stored.reshape(-1, 1, 1) if stored.ndim == 1 else np.moveaxis(stored, ends[0], 0)

    return _checked(path, points, matrices("H"), matrices("dH") if container.find("dH") else None)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")


def _abscissa(path: Path, names: list[str], unit: str | None) -> tuple[str, complex]:
    """The name that gives the points, and the factor that makes values of s of it."""
    if "s" in names:
        return "s", 1
    for name in names:
        if match := re.fullmatch(r"(f|freq|frequency|frequencies|w|omega)(?:_(.+))?", name):
            own = match[2] or ("rad_s" if match[1] in ("w", "omega") else None)
            stated = own or (unit and _plain(unit))
            if stated not in (*_HERTZ, "rad_s", "rad_sec"):
                raise InputError(
                    f"{path} does not say whether `{name}` is in Hz or in rad/s. Name it frequency_hz or "
                    "frequency_rad_s, or give the job's model a `frequency_unit`."
                )
            return name, 2j * math.pi * _HERTZ[stated] if stated in _HERTZ else 1j
    raise InputError(f"{path} has no frequencies. Name them frequency_hz or frequency_rad_s.")


def _checked(path: Path, points: Array, values: Any, slopes: Any) -> Samples:
    arrays = [np.asarray(array, dtype=complex) for array in (points, values, *([] if slopes is None else [slopes]))]
    if len(points) < 2 or arrays[-1].shape != arrays[1].shape:
        raise InputError(f"{path} needs at least two samples, and derivatives for all of them or for none.")
    for array in arrays:
        if not np.isfinite(array).all():
            raise InputError(
                f"{path}: sample {np.argwhere(~np.isfinite(array))[0, 0] + 1} is a NaN or infinite. Remove it."
            )
    order = np.lexsort((points.real, points.imag))
    points, values, *rest = (array[order] for array in arrays)
    if (twice := np.flatnonzero(points[1:] == points[:-1])).size:
        raise InputError(f"{path} has two samples at s = {format_number(points[twice[0]], 10)}. Remove one.")
    # Data from one half-plane are a real system's. With both halves, conjugate points have to agree.
    mirror = {point.conjugate(): index for index, point in enumerate(points.tolist())}
    pairs = [(index, mirror[point]) for index, point in enumerate(points.tolist()) if point in mirror and point.imag]
    mismatch = max((abs(values[a] - values[b].conj()).max() for a, b in pairs), default=0)
    both_halves = points.imag.min() < 0 < points.imag.max()
    is_real = not both_halves or (bool(pairs) and mismatch <= 1e-8 * abs(values).max())
    return Samples(points, values, rest[0] if rest else None, bool(is_real))
