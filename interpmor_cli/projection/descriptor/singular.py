"""Refusing a pencil that is singular at every s, with the rows and columns at fault."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError
from interpmor_cli.projection.descriptor.nullspace import null_vectors
from interpmor_cli.projection.descriptor.structure import occupied, overdetermined_rows
from interpmor_cli.projection.scaling import Pencil
from interpmor_cli.solvers.resources import Resources


def refuse_singular_pattern(pencil: Pencil) -> None:
    pattern = sp.csr_array(abs(pencil.E) + abs(pencil.A))
    if not all(side.all() for side in occupied(pattern)):
        rows, columns = (np.flatnonzero(~side) for side in occupied(pattern))
        raise _singular(rows, columns, "E and A are both empty in")
    if np.any(maximum_bipartite_matching(pattern) < 0):
        graphs = pattern, sp.csr_array(pattern.T)
        rows, columns = (overdetermined_rows(graph, maximum_bipartite_matching(graph)) for graph in graphs)
        raise _singular(rows, columns, "Equations and unknowns do not pair up in")


def refuse_singular_values(pencil: Pencil, resources: Resources) -> None:
    """A null vector at one generic point of the spectrum's scale is one at every point."""
    both = (pencil.E.diagonal() != 0) & (pencil.A.diagonal() != 0)
    if both.any():
        rate = np.median(abs(pencil.A.diagonal()[both] / pencil.E.diagonal()[both]))
    else:
        rate = np.median(abs(pencil.A.data)) / np.median(abs(pencil.E.data)) if pencil.A.nnz and pencil.E.nnz else 1
    null = null_vectors(sp.csc_array(1.1371 * rate * pencil.E - pencil.A), resources)
    if all(null):
        rows, columns = (np.concatenate([part.indices[part.vectors.any(axis=1)] for part in side]) for side in null)
        raise _singular(np.sort(rows), np.sort(columns), "It has dependent")


def _singular(rows: Array, columns: Array, cause: str) -> InputError:
    def listed(noun: str, indices: Array) -> str:
        more = f" and {len(indices) - 8:,} more" if len(indices) > 8 else ""
        return f"{noun}{'s' * (len(indices) > 1)} {', '.join(str(index + 1) for index in indices[:8])}{more}"

    places = " and ".join(listed(noun, side) for noun, side in (("row", rows), ("column", columns)) if side.size)
    return InputError(
        f"The pencil sE - A is singular at every s, so the model has no transfer function. {cause} {places} "
        "(counted from 1). Ground a floating node, fix one pressure, or remove an empty or repeated equation."
    )
