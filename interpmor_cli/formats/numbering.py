"""Which node and degree of freedom each row of a finite-element model stands for."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError, suggestion
from interpmor_cli.formats import text

DOFS_PER_LABEL = 128

# ANSYS's names, with the numbers that Abaqus gives to the same quantities.
DOF_NAMES = {"UX": 1, "UY": 2, "UZ": 3, "ROTX": 4, "ROTY": 5, "ROTZ": 6, "PRES": 8, "VOLT": 9, "TEMP": 11}

_MAPPING_TITLE = re.compile(r"\s*matrix\s+eqn\s+node\s+dof", re.IGNORECASE)
_MAPPING_LINE = re.compile(r"\s*([0-9]{1,12})\s+(-?[0-9]{1,12})\s+([A-Za-z]\w*)\s*")


def labels_of(nodes: Array, dofs: Array) -> Array:
    """One number for each pair, which sorts by node and then by degree of freedom."""
    return nodes * DOFS_PER_LABEL + dofs


@dataclass(frozen=True, eq=False)
class Numbering:
    labels: Array  # one for each row
    source: Path | str

    def row(self, node: int, dof: int | str) -> int:
        """Counted from 0."""
        if isinstance(dof, str) and dof.upper() not in DOF_NAMES:
            raise InputError(f"There is no degree of freedom '{dof}'. {suggestion(dof, DOF_NAMES)}")
        number = DOF_NAMES[dof.upper()] if isinstance(dof, str) else dof
        nodes, dofs = np.divmod(self.labels, DOFS_PER_LABEL)
        if not (rows := np.flatnonzero(nodes == node)).size:
            raise InputError(
                f"There is no node {node} in {self.source}, whose nodes lie between {nodes.min()} and {nodes.max()}. "
                "A node that is held fixed may have no equations."
            )
        if number not in (own := dofs[rows].tolist()):
            raise InputError(f"Node {node} has no degree of freedom {dof} in {self.source}. It has: {own}.")
        return int(rows[own.index(number)])


def by_nodes(nodes: Array, dofs_per_node: int, source: Path | str) -> Numbering:
    """Each node in turn has the rows of its degrees of freedom 1, 2 and so on."""
    return Numbering(labels_of(nodes[:, None], np.arange(1, dofs_per_node + 1)).ravel(), source)


def is_ansys_mapping(head: str) -> bool:
    return bool(_MAPPING_TITLE.match(head))


def read_ansys_mapping(path: Path) -> Numbering:
    """The table of equation, node and name that HBMAT and *EXPORT write beside a matrix."""
    labels: list[int] = []
    for number, line in enumerate(text.lines(path), start=1):
        if line.strip() and not is_ansys_mapping(line):
            if not (found := _MAPPING_LINE.fullmatch(line)) or int(found[1]) != len(labels) + 1:
                raise InputError(
                    f"{path}, line {number}: expected equation {len(labels) + 1} with its node and degree of "
                    f"freedom, not {text.quoted(line)}. Export it again."
                )
            labels.append(int(found[2]) * DOFS_PER_LABEL + DOF_NAMES.get(found[3].upper(), 0))
    return Numbering(np.array(labels, dtype=np.int64), path)
