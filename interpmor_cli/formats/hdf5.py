"""Matrices in an HDF5 file: two-dimensional datasets, and groups that hold a sparse matrix."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Matrix
from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container
from interpmor_cli.systems.terms import as_matrix

_SPARSE_MEMBERS = ("data", "indices", "indptr")


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"Cannot read {path} as an HDF5 file: {error}. Copy or export it again.") from None


def text_attribute(node: Any, name: str, default: str = "") -> str:
    value = node.attrs.get(name, default)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_sparse_group(node: Any) -> bool:
    return isinstance(node, h5py.Group) and all(member in node for member in _SPARSE_MEMBERS)


def read_node(node: Any, path: Path) -> Matrix:
    name = f"{path}: {node.name}"
    if isinstance(node, h5py.Dataset):
        return as_matrix(node[()], name)
    layouts = {"csc": sp.csc_array, "csr": sp.csr_array}
    encoding = text_attribute(node, "encoding")
    if not is_sparse_group(node) or encoding not in layouts or "shape" not in node.attrs:
        raise InputError(
            f"{name} is not a matrix. A sparse one has the datasets data, indices and indptr, and the "
            "attributes shape and encoding (csc or csr)."
        )
    matrix = layouts[encoding](tuple(node[member][()] for member in _SPARSE_MEMBERS), shape=tuple(node.attrs["shape"]))
    matrix.check_format(full_check=True)  # an index out of range would crash SciPy's compiled code
    return as_matrix(matrix, name)


def write_node(parent: h5py.Group, name: str, matrix: Matrix) -> Any:
    if isinstance(matrix, np.ndarray):
        return parent.create_dataset(name, data=matrix)
    group, stored = parent.create_group(name), sp.csc_array(matrix)
    group.attrs.update(shape=stored.shape, encoding="csc")
    for member in _SPARSE_MEMBERS:
        group.create_dataset(member, data=getattr(stored, member))
    return group


class Hdf5File(Container):
    format = "HDF5"

    def __init__(self, path: Path) -> None:
        self.path, self.shapes = path, {}

        def note(name: str, node: Any) -> None:
            if is_sparse_group(node):
                self.shapes[name] = tuple(int(size) for size in node.attrs.get("shape", ()))
            elif isinstance(node, h5py.Dataset) and node.dtype.kind in "biufc" and not is_sparse_group(node.parent):
                self.shapes[name] = node.shape or ()

        with opened(path) as file:
            self.declared_format = text_attribute(file, "format")
            file.visititems(note)

    def _read(self, name: str) -> Any:
        with opened(self.path) as file:
            return file[name][()] if isinstance(file[name], h5py.Dataset) else read_node(file[name], self.path)
