"""Matrix Market files that belong together, such as rail.A and rail.B, or A.mtx and B.mtx."""

import re
from collections import defaultdict
from pathlib import Path

from interpmor_cli.arrays import Matrix
from interpmor_cli.errors import InputError
from interpmor_cli.formats.container import Container
from interpmor_cli.formats.matrix_market import is_matrix_market, read_header, read_matrix

_SUFFIXES = re.compile(r"(\.(mtx|mm|txt))?(\.(gz|bz2))?$", re.IGNORECASE)
# The last letter, with at most one digit, that stands alone in the name or is a capital that ends it.
_MEMBER = re.compile(r"(?P<stem>.*[._ -]|.*[a-z\d](?=[A-Z]\d?$)|)(?P<name>[A-Za-z]\d?)(?P<tail>[._ -].*|)")


class MatrixSet(Container):
    format = "Matrix Market"

    def __init__(self, path: Path, members: dict[str, Path]) -> None:
        self.path, self._members = path, members
        self.shapes = {name: read_header(file).shape for name, file in members.items()}
        self._used: list[Path] = []

    @property
    def files(self) -> list[Path]:
        return self._used

    def _read(self, name: str) -> Matrix:
        self._used.append(self._members[name])
        return read_matrix(self._members[name])


def find_set(path: Path) -> MatrixSet | None:
    """The set named by its folder, its common stem or any one of its files."""
    folder = path if path.is_dir() else path.parent
    families: dict[tuple[str, str], dict[str, Path]] = defaultdict(dict)
    for file in sorted(folder.iterdir()) if folder.is_dir() else []:
        parts = _MEMBER.fullmatch(_SUFFIXES.sub("", file.name))
        if parts and not file.name.startswith(".") and file.is_file() and is_matrix_market(file):
            family = families[parts["stem"].rstrip("._ -"), parts["tail"]]
            if parts["name"] not in family or file == path:
                family[parts["name"]] = file
    if path.is_file():
        chosen = [members for members in families.values() if path in members.values()] or [{path.stem: path}]
    else:
        stem = path.name.rstrip("._ -")
        chosen = [members for (known, _), members in families.items() if path.is_dir() or known == stem]
    if len(chosen) > 1:
        examples = ", ".join(next(iter(members.values())).name for members in chosen)
        raise InputError(f"{path} holds several sets of matrices. Name one file of the set that you mean: {examples}.")
    return MatrixSet(path, chosen[0]) if chosen else None
