"""MATLAB files up to version 7."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import MANIFEST, Container, compressed_matrix
from interpmor_cli.formats.limits import check_tree
from interpmor_cli.formats.matlab_elements import unpacked

SIGNATURE = b"MATLAB 5.0 MAT-file, written by interpmor"

_VERSION_5 = (b"\0\1IM", b"\1\0MI")
_SMALL_FILE_BYTES = 1_000_000


def is_matlab(head: bytes) -> bool:
    """Version 5 and later end their header with a byte-order mark; version 4 begins with a small type code."""
    if head[124:128] in _VERSION_5:
        return True
    codes = (np.frombuffer(head[:20], f"{order}i4") for order in "<>" if len(head) >= 20)
    return any(
        0 <= code[0] < 5000 and min(code[1:3]) >= 0 and code[3] in (0, 1) and 0 < code[4] < 256 for code in codes
    )


class MatlabFile(Container):
    """Fields and elements are named as MATLAB names them: Problem.aux.E, plants(2).A, K{1}."""

    format = "MATLAB"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            with path.open("rb") as file:
                has_elements = file.read(128)[124:] in _VERSION_5
            with warnings.catch_warnings(action="ignore"):  # a variable that cannot be read becomes a text
                content = scipy.io.loadmat(unpacked(path) if has_elements else path, appendmat=False, spmatrix=False)
        except InputError:
            raise
        except MemoryError:
            if path.stat().st_size > _SMALL_FILE_BYTES:
                raise
            raise InputError(f"{path} states sizes that a file so small cannot hold. Save it again.") from None
        except Exception as error:  # SciPy reports a damaged file by a dozen types of exception
            raise InputError(f"Cannot read {path} as a MATLAB file: {error}. Save it again with -v7.") from None
        self._variables: dict[str, Any] = {}
        for name, value in content.items():
            if not name.startswith("__"):
                self._note(name, value, 0)
        self.shapes = {name: value.shape for name, value in self._variables.items()}

    def _note(self, name: str, value: Any, depth: int) -> None:
        check_tree(depth, len(self._variables), self.path)
        if isinstance(value, str):
            raise InputError(f"Cannot read {name} in {self.path}: {value}. Save it again with -v7.")
        if isinstance(value, scipy.io.matlab.MatlabOpaque):
            self._warnings.append(
                f"{self.path} holds a MATLAB object, which only MATLAB can read. If it is the model, save its "
                "matrices instead: [A, B, C, D, E] = dssdata(sys)."
            )
        elif sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
            self._variables[name] = value
        elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
            self.manifest = "".join(value.ravel()) if name == MANIFEST else self.manifest
        elif isinstance(value, np.ndarray):
            for index, element in enumerate(value.ravel(order="F"), start=1):
                for field in value.dtype.names or ():
                    self._note(
                        f"{name}({index}).{field}" if value.size > 1 else f"{name}.{field}", element[field], depth + 1
                    )
                if not value.dtype.names:
                    self._note(f"{name}{{{index}}}", element, depth + 1)

    def stored(self, name: str) -> Any:
        value = self._variables[name]
        if sp.issparse(value) and value.format == "csc":
            return compressed_matrix("csc", value.data, value.indices, value.indptr, value.shape, self.place(name))
        return value


def write_matlab(variables: Mapping[str, Any], manifest: str | None, path: Path) -> None:
    with path.open("wb") as file:
        try:
            scipy.io.savemat(file, {**variables, **({MANIFEST: manifest} if manifest else {})}, oned_as="column")
        except (scipy.io.matlab.MatWriteError, OverflowError):
            raise InputError("A matrix is too large for a MATLAB file of version 7. Write it as HDF5.") from None
        file.seek(0)
        file.write(SIGNATURE.ljust(116))
