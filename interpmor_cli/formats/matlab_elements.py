"""The skeleton of a MATLAB file of version 5 to 7, checked because a wrong type code crashes SciPy's reader.

After the header come elements: a type, a length and data. A matrix is an element that consists of further ones.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from interpmor_cli.formats.limits import check_expansion, check_tree, largest_expansion

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # classes of matrix; those below and above hold other matrices
_COMPLEX_FLAG = 0x800


def unpacked(path: Path) -> io.BytesIO:
    """The file without compression. Damage raises a ValueError, a struct.error or a zlib.error."""
    content = memoryview(path.read_bytes())
    order, result = "<" if bytes(content[126:_HEADER_BYTES]) == b"IM" else ">", io.BytesIO()
    result.write(content[:_HEADER_BYTES])
    for kind, data in _elements(content[_HEADER_BYTES:], order, padded=False):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(data, largest_expansion(len(content)) + 1)
            check_expansion(len(content), result.tell() + len(inflated), path)
            (kind, data), *more = _elements(memoryview(inflated), order, padded=True)
            if more:
                raise ValueError("a compressed variable is longer than it says")
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        _check_matrix(data, order, 0, path)
        result.write(struct.pack(f"{order}II", kind, len(data)))
        result.write(data)
    result.seek(0)
    return result


def _elements(content: memoryview, order: str, padded: bool) -> Iterator[tuple[int, memoryview]]:
    while content:
        kind, length = struct.unpack_from(f"{order}II", content)
        start = 8
        if kind >> 16:  # a short element has its length, its type and its data in eight bytes
            kind, length, start = kind & 0xFFFF, kind >> 16, 4
        if start + length > (len(content) if start == 8 else 8):
            raise ValueError("it ends in the middle of a variable")
        yield kind, content[start : start + length]
        end = start + length
        content = content[end + (-end % 8 if padded else 0) :]


def _check_matrix(content: memoryview, order: str, depth: int, path: Path) -> None:
    check_tree(depth, 0, path)
    if not (elements := list(_elements(content, order, padded=True))):
        return
    flags, _ = struct.unpack(f"{order}II", elements[0][1])
    holds_data = _CHARACTERS <= flags & 0xFF <= _LAST_NUMERIC
    # Flags, sizes and name; a sparse matrix's rows and pointers; the real and the imaginary parts.
    expected = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX_FLAG)
    if holds_data and len(elements) != expected:
        raise ValueError("a matrix lacks some of its parts")
    for kind, data in elements:
        if kind == _MATRIX and not holds_data:
            _check_matrix(data, order, depth + 1, path)
        elif kind not in _DATA_TYPES:
            raise ValueError(f"{kind} is no type of data")
