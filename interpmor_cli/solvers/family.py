"""All combinations of a few matrices, laid on one sparsity pattern."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, Matrix, is_symmetric
from interpmor_cli.errors import SingularMatrixError
from interpmor_cli.solvers.store import digest


class MatrixFamily:
    """`entries` holds each matrix's entries on the union of the patterns, (matrices, nonzeros)."""

    def __init__(self, given: Sequence[Matrix]) -> None:
        matrices = [sp.csc_array(matrix) for matrix in given]
        self.symmetric = np.array([is_symmetric(matrix) for matrix in matrices])
        pattern = sp.csc_array(sum(abs(matrix) for matrix in matrices))
        pattern.sum_duplicates()
        self.size: int = pattern.shape[0]
        self._indices, self._indptr = pattern.indices, pattern.indptr
        known = _positions(pattern)
        self.entries = np.zeros((len(matrices), pattern.nnz), np.result_type(*(matrix.dtype for matrix in matrices)))
        for row, matrix in zip(self.entries, matrices, strict=True):
            nonzero = matrix.data != 0
            row[np.searchsorted(known, _positions(matrix)[nonzero])] = matrix.data[nonzero]

    @property
    def is_real(self) -> bool:
        return self.entries.dtype.kind != "c"

    @property
    def is_full(self) -> bool:
        return bool(len(self._indices) > 0.2 * self.size**2)

    @cached_property
    def fingerprint(self) -> str:
        return digest(self._indices, self._indptr, self.entries)

    def with_entries(self, entries: Array) -> sp.csc_array:
        return sp.csc_array((entries, self._indices, self._indptr), shape=(self.size, self.size))

    def member(self, weights: Array) -> sp.csc_array:
        """Raises SingularMatrixError if a row or a column is zero."""
        matrix = self.with_entries(weights @ self.entries)
        size = abs(matrix)
        if not (size.sum(axis=0).all() and size.sum(axis=1).all()):
            raise SingularMatrixError("a row or a column is zero")
        return matrix

    def is_symmetric_at(self, weights: Array) -> bool:
        return bool(self.symmetric[weights != 0].all())


def _positions(matrix: sp.csc_array) -> Array:
    columns = np.repeat(np.arange(matrix.shape[1], dtype=np.int64), np.diff(matrix.indptr))
    return columns * matrix.shape[0] + matrix.indices
