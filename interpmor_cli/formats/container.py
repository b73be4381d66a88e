"""What every reader provides: named matrices, read on demand."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, Matrix
from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.systems.terms import as_matrix


class Container(ABC):
    path: Path
    format: str
    shapes: dict[str, tuple[int, ...]]  # of every numeric variable, by name

    @abstractmethod
    def _read(self, name: str) -> Any:
        """The variable as it is stored: a sparse matrix, or an array of any shape."""

    @property
    def files(self) -> list[Path]:
        """The files that the matrices read so far came from."""
        return [self.path]

    def find(self, name: str) -> str | None:
        """The variable of this name, or the only one that differs from it just in case."""
        name = name.removeprefix("/")
        if name in self.shapes:
            return name
        alike = [known for known in self.shapes if known.lower() == name.lower()]
        return alike[0] if len(alike) == 1 else None

    def _named(self, name: str) -> Any:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.path} has no matrix named '{name}'. {suggestion(name, self.shapes)}")
        return self._read(found)

    def read(self, name: str) -> Matrix:
        return as_matrix(self._named(name), f"{self.path}: {name}")

    def array(self, name: str) -> Array:
        """A dense variable with any number of axes."""
        stored = self._named(name)
        return np.atleast_1d(stored.toarray() if sp.issparse(stored) else stored)
