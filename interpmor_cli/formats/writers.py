"""The files that hold a model, or some matrices, in the format that a path's suffix names."""

import bz2
import gzip
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Matrix, to_dense
from interpmor_cli.errors import InputError
from interpmor_cli.formats.atomic import Writer
from interpmor_cli.formats.container import MANIFEST
from interpmor_cli.formats.hdf5 import created, write_node
from interpmor_cli.formats.manifest import Variables, as_variables
from interpmor_cli.formats.matlab import write_matlab
from interpmor_cli.formats.matrix_market import matrix_market_bytes
from interpmor_cli.formats.model_file import write_model
from interpmor_cli.formats.numpy_file import write_npz
from interpmor_cli.formats.sample_table import write_csv
from interpmor_cli.formats.text_matrix import write_text_matrix
from interpmor_cli.systems.black_box import Model, Samples
from interpmor_cli.systems.system import System

MATRIX_MARKET_SIGNATURE = "written by interpmor"
MAX_DENSIFIED_ENTRIES = 10_000_000

_SUFFIX = re.compile(r"\.(h5|hdf5|mat|npz|npy|csv|mtx(\.gz|\.bz2)?)$", re.IGNORECASE)


def target_suffix(target: Path) -> str:
    """Empty for a folder, which gets a Matrix Market set."""
    if found := _SUFFIX.search(target.name):
        return found[0].lower()
    if target.suffix and not target.is_dir():
        raise InputError(
            f"There is no format for {target}. End the name with .h5, .mat, .npz, .npy, .csv, .mtx, .mtx.gz or "
            ".mtx.bz2, or name a folder for a Matrix Market set."
        )
    return ""


def model_files(model: Model, target: Path) -> dict[Path, Writer]:
    suffix = target_suffix(target)
    if isinstance(model, System) and suffix in (".h5", ".hdf5"):
        return {target: partial(write_model, model)}
    if isinstance(model, Samples) and suffix == ".csv":
        return {target: partial(write_csv, model)}
    if not isinstance(model, System | Samples):
        raise InputError("A function has no matrices to write. Reduce it, and convert the result.")
    return variable_files(as_variables(model), target)


def variable_files(variables: Variables, target: Path) -> dict[Path, Writer]:
    suffix, arrays = target_suffix(target), variables.arrays
    if suffix in (".h5", ".hdf5"):
        return {target: partial(_write_hdf5, variables)}
    if suffix == ".npz":
        return {target: partial(write_npz, arrays, variables.manifest)}
    if suffix == ".mat":
        return {target: partial(write_matlab, _identifiers(arrays), variables.manifest)}
    if any(array.ndim > 2 for array in arrays.values()):
        raise InputError(
            f"{target} cannot hold an array with three axes. Write .h5, .mat or .npz, or .csv for samples."
        )
    matrices = {name: array if array.ndim == 2 else array.reshape(-1, 1) for name, array in arrays.items()}
    if suffix in (".npy", ".csv"):
        return {target: partial(_write_npy if suffix == ".npy" else write_text_matrix, _one_dense(matrices, target))}
    comments = [MATRIX_MARKET_SIGNATURE, *([f"{MANIFEST}: {variables.manifest}"] if variables.manifest else [])]

    def member(name: str) -> Path:
        if not suffix:
            return target / f"{name}.mtx"
        return target if len(matrices) == 1 else target.with_name(f"{target.name[: -len(suffix)]}.{name}{suffix}")

    named = _identifiers(matrices).items()
    return {member(name): partial(_write_member, matrix, comments, suffix) for name, matrix in named}


def _identifiers(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Under names that MATLAB and every file system take."""
    names = [re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9]", "_", name))[:63] for name in arrays]
    if twice := [name for name, new in zip(arrays, names, strict=True) if names.count(new) > 1]:
        raise InputError(f"{' and '.join(twice)} would get the same name in this format. Write .h5 or .npz.")
    return dict(zip(names, arrays.values(), strict=True))


def _one_dense(matrices: Mapping[str, Matrix], target: Path) -> Matrix:
    if len(matrices) > 1:
        raise InputError(f"{target} can hold one matrix, not {', '.join(matrices)}. Write .h5, .mat, .npz or .mtx.")
    (matrix,) = matrices.values()
    if sp.issparse(matrix) and matrix.shape[0] * matrix.shape[1] > MAX_DENSIFIED_ENTRIES:
        raise InputError(f"{target} would hold every zero of a large sparse matrix. Write .h5, .mat, .npz or .mtx.")
    return to_dense(matrix)


def _write_npy(matrix: Matrix, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, matrix)


def _write_hdf5(variables: Variables, path: Path) -> None:
    with created(path) as file:
        file.attrs.update({MANIFEST: variables.manifest} if variables.manifest else {})
        for name, array in variables.arrays.items():
            write_node(file, name, array)


def _write_member(matrix: Matrix, comments: list[str], suffix: str, path: Path) -> None:
    content = matrix_market_bytes(matrix, comments)
    if suffix.endswith(".gz"):
        path.write_bytes(gzip.compress(content, compresslevel=6))
    else:
        path.write_bytes(bz2.compress(content) if suffix.endswith(".bz2") else content)
