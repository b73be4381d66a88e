"""MATLAB files up to version 7."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container


def is_matlab(head: bytes) -> bool:
    """Version 5 and later end their header with a byte-order mark; version 4 begins with a small type code."""
    if head[126:128] in (b"IM", b"MI"):
        return True
    codes = (np.frombuffer(head[:20], f"{order}i4") for order in "<>" if len(head) >= 20)
    return any(
        0 <= code[0] < 5000 and min(code[1:3]) >= 0 and code[3] in (0, 1) and 0 < code[4] < 256 for code in codes
    )


class MatlabFile(Container):
    format = "MATLAB"

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            content = scipy.io.loadmat(path, appendmat=False, spmatrix=False)
        except MemoryError:
            raise
        except Exception as error:  # SciPy reports a damaged file by a dozen types of exception
            raise InputError(f"Cannot read {path} as a MATLAB file: {error}. Save it again with -v7.") from None
        self._variables = {
            name: value for top in content if not top.startswith("__") for name, value in _numeric(top, content[top])
        }
        self.shapes = {name: value.shape for name, value in self._variables.items()}

    def _read(self, name: str) -> Any:
        return self._variables[name]


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The numeric variables in a value; a struct's fields get dotted names."""
    if sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
        yield name, value
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _numeric(f"{name}.{field}", value[field].item())
