"""Frequency responses in CSV or plain text, under a header that names the columns."""

import re
from pathlib import Path

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError
from interpmor_cli.formats.numbers import NUMBER
from interpmor_cli.formats.samples import FREQUENCY, abscissa, checked, plain_name, points_of
from interpmor_cli.formats.table import Row, Table, read_table, table_start
from interpmor_cli.systems.black_box import Samples

_CHANNEL = re.compile(
    r"(?:full_|h_)?(?P<slope>slope_)?(?P<part>re|real|im|imag|imaginary|mag|magnitude|abs|phase|angle)(?:_part)?"
    r"(?:_h)?(?:_(?P<unit>db|deg|degrees?|rad))?(?:_(?P<i>[0-9]{1,6})_(?P<j>[0-9]{1,6}))?(?:_(?P<late>db|deg|rad))?"
)
_PARTS = {"re": "real", "im": "imag", "ma": "magnitude", "ab": "magnitude", "ph": "phase", "an": "phase"}
_UNIT = re.compile(r"[(\[]?([kmgt]?hz|rad/s|rad/sec|db|deg|°|rad)[)\]]?", re.IGNORECASE)

Channel = tuple[bool, int, int]  # whether it is a slope, the output and the input


def _names_samples(row: Row) -> bool:
    names = [plain_name(cell) for cell in row.cells]
    known = sum(bool(_CHANNEL.fullmatch(name) or FREQUENCY.fullmatch(name)) for name in names)
    return len(names) > 1 and not row.is_data and 3 * known >= min(len(names), 6)


def _header(table: Table) -> int | None:
    """The last row that names columns, above the first that is wholly numbers."""
    rows = table.rows
    end = next((i for i, row in enumerate(rows) if row.is_data and sum(map(bool, row.cells)) > 2), len(rows))
    candidates = [index for index, row in enumerate(rows[:end]) if _names_samples(row)]
    return max(reversed(candidates), key=lambda index: _channels_named(rows[index]), default=None)


def _channels_named(row: Row) -> int:
    return sum(bool(_CHANNEL.fullmatch(plain_name(cell))) for cell in row.cells)


def is_sample_table(head: str, path: Path) -> bool:
    table = table_start(head, path)
    index = _header(table)
    return index is not None and (not table.rows[index].is_comment or _channels_named(table.rows[index]) > 1)


def read_csv(path: Path, unit: str | None) -> Samples:
    table = read_table(path)
    if (index := _header(table)) is None:
        raise InputError(f"{path} has no header that names its columns. Add one such as frequency_hz,real,imag.")
    header, place = table.rows[index].cells, f"{path}, line {table.rows[index].line}"
    rows = [row for row in table.rows[index + 1 :] if not row.is_comment and row.cells != header]
    if rows and not any(NUMBER.fullmatch(cell) or cell.startswith("#") for cell in rows[0].cells):  # a row of units
        units = [cell if _UNIT.fullmatch(cell) else "" for cell in rows.pop(0).cells] + [""] * len(header)
        header = [
            name if plain_name(name).endswith(f"_{plain_name(stated)}") else f"{name} {stated}".strip()
            for name, stated in zip(header, units, strict=False)
        ]
    names = [plain_name(name) for name in header]
    used = [name for name in names if _CHANNEL.fullmatch(name)]
    on_s = {"s_real", "s_imag"} <= set(names)
    points_name, factor = ("s_real", 1) if on_s else abscissa(place, dict(zip(names, header, strict=True)), unit)
    used += [points_name, "s_imag"] if on_s else [points_name]
    if twice := [name for name in used if names.count(name) > 1]:
        raise InputError(f"{place}: the column {twice[0]} is named twice. Name channels real_i_j and imag_i_j.")
    used.sort(key=names.index)
    numbers = table.numbers(rows, [names.index(name) for name in used], len(header))
    if not np.isfinite(numbers).all():
        line = rows[np.argwhere(~np.isfinite(numbers))[0, 0]].line
        raise InputError(f"{path}, line {line}: a value is a NaN or infinite. Remove the line.")
    columns = dict(zip(used, numbers.T, strict=True))
    points = columns["s_real"] + 1j * columns["s_imag"] if on_s else points_of(path, columns[points_name], factor)
    channels = _channels(columns, place)
    outputs, inputs = (max((key[axis] for key in channels), default=1) for axis in (1, 2))
    has_slopes = any(key[0] for key in channels)
    if len(channels) != outputs * inputs * (1 + has_slopes) or any(0 in key[1:] for key in channels):
        raise _refuse_header(place)

    def matrices(slope: bool) -> Array:
        entries = [channels[slope, i + 1, j + 1] for i, j in np.ndindex(outputs, inputs)]
        return np.transpose(entries).reshape(-1, outputs, inputs)

    return checked(path, points, matrices(False), matrices(True) if has_slopes else None)


def _refuse_header(place: str) -> InputError:
    return InputError(
        f"{place}: the header needs the columns real and imag, or magnitude (or magnitude_db) and phase_deg (or "
        "phase_rad). Several channels are real_i_j and imag_i_j, for every output i and input j from 1."
    )


def _channels(columns: dict[str, Array], place: str) -> dict[Channel, Array]:
    parts: dict[Channel, dict[str, Array]] = {}
    for name, column in columns.items():
        if match := _CHANNEL.fullmatch(name):
            own = parts.setdefault((bool(match["slope"]), int(match["i"] or 1), int(match["j"] or 1)), {})
            part = f"{_PARTS[match['part'][:2]]} {(match['unit'] or match['late'] or '')[:3]}".strip()
            if part in own or column.imag.any():
                raise _refuse_header(place)
            own[part] = column.real
    return {channel: _joined(own, place) for channel, own in parts.items()}


def _joined(parts: dict[str, Array], place: str) -> Array:
    if "real" in parts and "imag" in parts:
        return parts["real"] + 1j * parts["imag"]
    phase = np.radians(parts["phase deg"]) if "phase deg" in parts else parts.get("phase rad")
    with np.errstate(all="ignore"):  # an overflow is refused with the other infinite values
        magnitude = 10 ** (parts["magnitude db"] / 20) if "magnitude db" in parts else parts.get("magnitude")
        if phase is None or magnitude is None:
            raise _refuse_header(place)
        if np.any(magnitude < 0):
            raise InputError(f"{place}: a magnitude is negative. If it is in decibels, name it magnitude_db.")
        return magnitude * np.exp(1j * phase)


def write_csv(samples: Samples, path: Path) -> None:
    columns = {"s_real": samples.points.real, "s_imag": samples.points.imag}
    for prefix, values in (("", samples.values), ("slope_", samples.slopes)):
        if values is not None:
            for i, j in np.ndindex(values.shape[1:]):
                columns[f"{prefix}real_{i + 1}_{j + 1}"] = values[:, i, j].real
                columns[f"{prefix}imag_{i + 1}_{j + 1}"] = values[:, i, j].imag
    np.savetxt(path, np.column_stack(list(columns.values())), "%.17g", ",", header=",".join(columns), comments="")
