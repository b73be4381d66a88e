"""Opening a model's path with the reader that its content calls for."""

from difflib import get_close_matches
from pathlib import Path

import h5py

from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.hdf5 import Hdf5File
from interpmor_cli.formats.matlab import MatlabFile, is_matlab
from interpmor_cli.formats.matrix_market import is_matrix_market
from interpmor_cli.formats.matrix_set import MatrixSet, find_set


def open_container(path: Path, alone: bool = False) -> Container:
    """With `alone`, a Matrix Market file stands for itself and not for its set."""
    try:
        if not path.is_file():
            return find_set(path) or _refuse_missing(path)
        with path.open("rb") as file:
            head = file.read(128)
        if is_matrix_market(path):
            return (None if alone else find_set(path)) or MatrixSet(path, {path.stem: path})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if head.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is a MATLAB 7.3 file, which cannot be read. Save it with -v7.")
    if h5py.is_hdf5(path):
        return Hdf5File(path)
    if is_matlab(head):
        return MatlabFile(path)
    cause = "is not a Matrix Market, HDF5 or MATLAB file" if head else "is empty"
    raise InputError(f"{path} {cause}. Export the model in one of the formats that interpmor reads.")


def _refuse_missing(path: Path) -> Container:
    if path.is_dir():
        raise InputError(f"The folder {path} holds no Matrix Market files such as A.mtx or model.A. Name a file.")
    neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, neighbours, n=1, cutoff=0.75)
    raise InputError(
        f"The file {path} does not exist. " + (f"Did you mean {nearest[0]}?" if nearest else "Check the path.")
    )
