"""Shifted solves and Gramian factors for a complex upper triangular matrix."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dnrm2, dznrm2
from scipy.linalg.lapack import ztrtrs

from interpmor_cli.arrays import EPS, Array, is_diagonal
from interpmor_cli.errors import ComputationError

_BLOCK = 48  # rows of a back substitution that are updated by one matrix product
_NEGLIGIBLE = 1e-200  # a row this small adds nothing to a Gramian, and dividing by it could overflow


class Triangular:
    """T, with O(n) shortcuts for as much of its leading part as is diagonal."""

    def __init__(self, matrix: Array) -> None:
        self.diagonal = np.array(matrix.diagonal(), dtype=complex)
        self.size = len(self.diagonal)
        self.upper = np.zeros(matrix.shape, complex, "F") if is_diagonal(matrix) else _strictly_upper(matrix)
        coupled = np.flatnonzero(self.upper.any(axis=0))
        self._uncoupled = int(coupled[0]) if coupled.size else self.size
        self.is_diagonal = not coupled.size

    @cached_property
    def eigenvalues(self) -> Array:
        """The diagonal, as real numbers if it has no others."""
        return self.diagonal if self.diagonal.imag.any() else self.diagonal.real.copy()

    @cached_property
    def matrix(self) -> Array:
        return self.upper + np.diag(self.diagonal)

    @cached_property
    def flipped(self) -> "Triangular":
        """T^T with the order of its states reversed, which is upper triangular again."""
        return Triangular(self.matrix.T[::-1, ::-1])

    @cached_property
    def _scratch(self) -> Array:
        return self.upper.copy(order="F")

    def shifted_solve(self, shift: complex, right: Array, transposed: bool = False) -> Array:
        """(T + shift)^-1 right or (T + shift)^-T right, on as many leading states as `right` has."""
        size = len(right)
        if size <= self._uncoupled:
            return right / (self.diagonal[:size] + shift)
        self._scratch.T.flat[:: self.size + 1] = self.diagonal + shift
        solution, singular = ztrtrs(self._scratch[:, :size], right, trans=int(transposed), lda=self.size)
        if singular:
            raise ComputationError("A Sylvester equation is singular: two poles mirror each other.")
        return solution

    def resolve(self, points: Array, columns: Array, transposed: bool = False) -> Array:
        """Column j of the result is (points[j] - T)^-1 columns[:, j], or the same with T^T."""
        gaps = points - self.diagonal[:, None]
        if self.is_diagonal:
            return columns / gaps
        if transposed:
            return self.flipped.resolve(points, columns[::-1])[::-1]
        # Back substitution for all points at once, so that most of the work is matrix products.
        X = np.array(columns, dtype=complex, order="C")
        for stop in range(self.size, 0, -_BLOCK):
            start = max(stop - _BLOCK, 0)
            X[start:stop] += self.upper[start:stop, stop:] @ X[stop:]
            for row in range(stop - 1, start - 1, -1):
                X[row] = (X[row] + self.upper[row, row + 1 : stop] @ X[row + 1 : stop]) / gaps[row]
        return X

    @cached_property
    def largest(self) -> float:
        return float(abs(self.matrix).max())

    def controllability_factor(self, B: Array) -> Array:
        """Upper triangular L such that P = L L^H solves T P + P T^H + B B^H = 0, for a stable T.

        Hammarling's method (IMA J. Numer. Anal. 2, 1982) never forms P, so ||C L|| keeps the digits
        that the trace of C P C^H would lose.
        """
        if np.any(self.diagonal.real >= 0):
            raise ComputationError("A Gramian was asked of an unstable model.")
        if self.is_diagonal and not (np.iscomplexobj(self.eigenvalues) or np.iscomplexobj(B)):
            return _factor_of_real_modes(self.eigenvalues, B)
        L = np.zeros((self.size, self.size), dtype=complex, order="F")
        rest = np.array(B, dtype=complex, order="C")
        for j in range(self.size - 1, -1, -1):
            pole, length = complex(self.diagonal[j]), dznrm2(rest[j])
            if length < _NEGLIGIBLE:
                continue
            L[j, j] = pivot = length / math.sqrt(-2 * pole.real)
            direction = rest[j] / pivot
            column = self.shifted_solve(pole.conjugate(), rest[:j] @ direction.conj() + self.upper[:j, j] * pivot)
            L[:j, j] = -column
            rest[:j] += column[:, None] * direction
        return L

    def observability_factor(self, C: Array) -> Array:
        """L such that Q = L L^H solves T^H Q + Q T + C^H C = 0."""
        return self.flipped.controllability_factor(C.T[::-1])[::-1].conj()


def _strictly_upper(matrix: Array) -> Array:
    """The part above the diagonal, without the round-off that rotating a normal 2-by-2 block leaves there."""
    upper, rows = np.asfortranarray(np.triu(matrix, 1), dtype=complex), np.arange(len(matrix) - 1)
    rows = rows[abs(upper[rows, rows + 1]) <= 8 * EPS * abs(matrix.diagonal()[1:].imag)]
    upper[rows, rows + 1] = 0
    return upper


def _factor_of_real_modes(poles: Array, B: Array) -> Array:
    """Hammarling's method for T = diag(poles), in real arithmetic."""
    L, rest = np.zeros((len(poles),) * 2, order="F"), np.array(B, dtype=float, order="C")
    for j in range(len(poles) - 1, -1, -1):
        length = dnrm2(rest[j])
        if length < _NEGLIGIBLE:
            continue
        L[j, j] = pivot = length / math.sqrt(-2 * poles[j])
        direction = rest[j] / pivot
        L[:j, j] = column = rest[:j] @ direction / -(poles[:j] + poles[j])
        rest[:j] -= column[:, None] * direction
    return L
