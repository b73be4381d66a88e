"""Matrix-valued functions written as a sum of scalar coefficients times constant matrices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, Matrix, stored_entries
from interpmor_cli.errors import InputError
from interpmor_cli.numerals import format_number
from interpmor_cli.systems.expressions import ONE, Expression

Parameters = Mapping[str, float]
NO_PARAMETERS: Parameters = MappingProxyType({})


def as_matrix(value: Any, name: str) -> Matrix:
    """A private copy in double precision, dense or CSC, real if it can be, with finite entries."""
    source = value if sp.issparse(value) else np.asarray(value)
    if source.dtype.kind not in "biufc":
        raise InputError(f"{name} does not hold numbers. Name a numeric matrix.")
    if source.ndim > 2:
        raise InputError(f"{name} has {source.ndim} dimensions, but a matrix has 2.")
    if source.ndim < 2:
        source = source.reshape(-1, 1)
    # Integers become floats before anything else: negating or summing them would wrap around.
    converted = source.astype(complex if source.dtype.kind == "c" else float)
    matrix = sp.csc_array(converted) if sp.issparse(converted) else converted
    if not np.isfinite(stored_entries(matrix)).all():
        entries = sp.coo_array(matrix)
        bad = np.flatnonzero(~np.isfinite(entries.data))
        cause = "a NaN" if np.isnan(entries.data[bad[0]]) else "an infinite value"
        raise InputError(
            f"{name} holds {cause} in row {entries.row[bad[0]] + 1}, column {entries.col[bad[0]] + 1} "
            f"(entries that are not finite: {len(bad):,}). Correct the matrix and export it again."
        )
    if matrix.dtype.kind == "c" and not stored_entries(matrix).imag.any():
        matrix = matrix.real.copy()
    if isinstance(matrix, np.ndarray):
        matrix.setflags(write=False)
    else:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Term:
    matrix: Matrix
    coefficient: Expression = ONE


@dataclass(frozen=True, eq=False)
class MatrixSum:
    """M(s, p) = sum of coefficient_i(s, p) * matrix_i, over one term or more."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, matrix: Matrix) -> "MatrixSum":
        return cls((Term(matrix),))

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.terms[0].matrix.shape
        return rows, columns

    @property
    def matrices(self) -> list[Matrix]:
        return [term.matrix for term in self.terms]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*(term.coefficient.variables for term in self.terms))

    @property
    def is_real(self) -> bool:
        return all(term.matrix.dtype.kind != "c" and term.coefficient.is_real for term in self.terms)

    def weights(
        self,
        s: complex | Array,
        parameters: Mapping[str, float | Array] = NO_PARAMETERS,
        order: int = 0,
        variable: str = "s",
    ) -> Array:
        """Taylor coefficients of the terms' coefficients, (order + 1, terms, *points); real if they all are."""
        values: dict[str, complex | Array] = {**parameters, "s": s}
        weights = np.stack([term.coefficient.series(values, order, variable) for term in self.terms], axis=1)
        if not np.isfinite(weights).all():
            derivative, index, *point = np.argwhere(~np.isfinite(weights))[0]
            coefficient = self.terms[index].coefficient
            place = {name: np.broadcast_to(values[name], weights.shape[2:])[*point] for name in coefficient.variables}
            where = ", ".join(f"{name} = {format_number(value)}" for name, value in sorted(place.items()))
            raise InputError(
                f"The coefficient '{coefficient.text}' has no finite {'derivative' if derivative else 'value'}"
                + (f" at {where}. Correct it, or keep away from that point." if place else ". Correct it.")
            )
        return weights if weights.imag.any() else weights.real

    def combine(self, weights: Array) -> Matrix:
        if len(self.terms) == 1 and weights[0] == 1:
            return self.terms[0].matrix
        total = sum(weight * term.matrix for weight, term in zip(weights, self.terms, strict=True))
        return sp.csc_array(total) if sp.issparse(total) else np.asarray(total)

    def apply(self, weights: Array, block: Array, transposed: bool = False) -> Array:
        """combine(weights) @ block, without forming the sum."""
        matrices = [matrix.T for matrix in self.matrices] if transposed else self.matrices
        products = (weight * (matrix @ block) for weight, matrix in zip(weights, matrices, strict=True) if weight)
        return sum(products, start=np.zeros((matrices[0].shape[0], block.shape[1])))

    def at(self, s: complex = 0.0, parameters: Parameters = NO_PARAMETERS) -> Matrix:
        return self.combine(self.weights(s, parameters)[0])

    def mapped(self, function: Callable[[Matrix], Matrix]) -> "MatrixSum":
        return MatrixSum(tuple(Term(function(term.matrix), term.coefficient) for term in self.terms))

    def transposed(self) -> "MatrixSum":
        return self.mapped(lambda matrix: matrix.T if isinstance(matrix, np.ndarray) else sp.csc_array(matrix.T))

    def substituted(self, values: Parameters) -> "MatrixSum":
        return MatrixSum(tuple(Term(term.matrix, term.coefficient.substituted(values)) for term in self.terms))

    def times(self, factor: Expression) -> "MatrixSum":
        return MatrixSum(tuple(Term(term.matrix, factor.times(term.coefficient)) for term in self.terms))
