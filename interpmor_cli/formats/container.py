"""What every reader provides: named matrices, read on demand."""

from abc import ABC, abstractmethod
from pathlib import Path

from interpmor_cli.arrays import Matrix
from interpmor_cli.errors import InputError, suggestion


class Container(ABC):
    path: Path
    format: str
    shapes: dict[str, tuple[int, ...]]  # of every numeric variable, by name

    @abstractmethod
    def _read(self, name: str) -> Matrix: ...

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

    def read(self, name: str) -> Matrix:
        if (found := self.find(name)) is None:
            raise InputError(f"{self.path} has no matrix named '{name}'. {suggestion(name, self.shapes)}")
        return self._read(found)
