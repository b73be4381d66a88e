"""Matrix Market files. SciPy reads the entries, once they are known to be what it reads rightly."""

import bz2
import gzip
import io
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from interpmor_cli.arrays import Matrix
from interpmor_cli.errors import InputError
from interpmor_cli.systems.terms import as_matrix

MAX_DIMENSION = 10**9
_NUMBER = rb"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+|(?i:[+-]?+(?:nan|inf(?:inity)?+))"
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


@dataclass(frozen=True)
class Header:
    layout: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int
    lines: int


def _open(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        magic = file.read(3)
    if magic[:2] == b"\x1f\x8b":
        return gzip.open(path)
    return bz2.open(path) if magic == b"BZh" else path.open("rb")


def is_matrix_market(path: Path) -> bool:
    try:
        with _open(path) as file:
            return b"%matrixmarket" in file.read(64).lower()
    except (OSError, EOFError, zlib.error):
        return False


def read_header(path: Path) -> Header:
    with _open(path) as file:
        return _header(file, path)


def _header(file: io.BufferedIOBase, path: Path) -> Header:
    words = file.readline().decode("latin-1").lower().split()[1:]
    if (
        len(words) != 4
        or words[0] != "matrix"
        or words[1] not in ("coordinate", "array")
        or words[3] not in _SYMMETRIES
    ):
        raise InputError(f"{path}, line 1: expected a banner such as '%%MatrixMarket matrix coordinate real general'.")
    _, layout, field, symmetry = words
    if field not in ("real", "double", "integer", "complex"):
        cause = "a pattern file has no values" if field == "pattern" else f"'{field}' is no type of number"
        raise InputError(f"{path}, line 1: {cause}. Export the matrix as real, integer or complex.")
    lines, line = 1, b"%"
    while line and line.strip()[:1] in (b"", b"%"):
        lines, line = lines + 1, file.readline()
    sizes = line.split()
    if len(sizes) != (3 if layout == "coordinate" else 2) or not all(
        size.isdigit() and len(size) < 20 for size in sizes
    ):
        wanted = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
        raise InputError(f"{path}, line {lines}: expected the numbers of {wanted}.")
    rows, columns, *count = map(int, sizes)
    if max(rows, columns) > MAX_DIMENSION or (symmetry != "general" and rows != columns):
        raise InputError(
            f"{path}, line {lines}: a {symmetry} matrix cannot be {rows:,}-by-{columns:,}. Check the header."
        )
    stored = {"general": rows * columns, "skew-symmetric": rows * (rows - 1) // 2}.get(symmetry, rows * (rows + 1) // 2)
    return Header(layout, field, symmetry, (rows, columns), count[0] if count else stored, lines)


def read_matrix(path: Path) -> Matrix:
    try:
        with _open(path) as file:
            header, body = _header(file, path), file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {error}. Copy or export it again.") from None
    body = _checked(body, header, path)
    # Integers are read as real numbers, and symmetry is applied here, where both triangles can be seen.
    field = "complex" if header.field == "complex" else "real"
    sparse = header.layout == "coordinate"
    sizes = f"{header.shape[0]} {header.shape[1]} {header.entries if sparse else ''}"
    banner = f"%%MatrixMarket matrix {header.layout} {field} {'general' if sparse else header.symmetry}"
    try:
        matrix = scipy.io.mmread(io.BytesIO(f"{banner}\n{sizes}\n".encode() + body), spmatrix=False)
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"Line (\d+)", lambda found: f"line {int(found[1]) + header.lines - 2}", str(error))
        raise InputError(
            f"{path}, {cause} The header says that it is {header.shape[0]}-by-{header.shape[1]}."
        ) from None
    return as_matrix(_mirrored(matrix, header.symmetry, path) if sparse else matrix, str(path))


def _checked(body: bytes, header: Header, path: Path) -> bytes:
    """The entries, if each line holds exactly the right numbers. SciPy ignores what follows a number."""
    body = body.translate(bytes.maketrans(b"dD,", b"ee.")) + b"\n"  # Fortran exponents, decimal commas
    fields = [rb"\d++"] * (2 if header.layout == "coordinate" else 0) + [_NUMBER] * (
        2 if header.field == "complex" else 1
    )
    entry = rb"[ \t]++".join(rb"(?:%s)" % field for field in fields)
    good = re.match(rb"(?:[ \t]*+(?:%s)?+[ \t\r]*+\n)*+" % entry, body)
    if good and good.end() < len(body):
        line = header.lines + 1 + body.count(b"\n", 0, good.end())
        raise InputError(
            f"{path}, line {line}: an entry of a {header.field} {header.layout} matrix has to be exactly "
            f"{len(fields)} numbers. Correct the line, or the header."
        )
    found = body.count(b"\n") - sum(1 for _ in re.finditer(rb"\n[ \t\r]*+(?=\n)", b"\n" + body))
    if found != header.entries:
        raise InputError(f"{path}: {header.entries:,} entries are promised, but {found:,} are found. Export it again.")
    return body.replace(b" +", b"  ").replace(b"\n+", b"\n ").replace(b"\t+", b"\t ").removeprefix(b"+")


def _mirrored(stored: sp.coo_array, symmetry: str, path: Path) -> sp.coo_array:
    if symmetry == "general":
        return stored

    def mirror(part: sp.coo_array) -> sp.coo_array:
        return {"symmetric": part.T, "skew-symmetric": -part.T, "hermitian": part.T.conj()}[symmetry]

    lower, upper = sp.tril(stored, -1).tocsr(), mirror(sp.triu(stored, 1)).tocsr()
    both = lower.astype(bool).multiply(upper.astype(bool))
    if np.any(abs(lower - upper).multiply(both).data > 0):
        raise InputError(f"{path} is declared {symmetry}, but its two triangles disagree. Declare it general.")
    triangle = lower + (upper - upper.multiply(both))
    return triangle + mirror(triangle) + sp.diags_array(stored.diagonal())
