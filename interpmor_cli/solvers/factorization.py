"""Solving with one matrix, for any right-hand side."""

from dataclasses import dataclass

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import ComputationError
from interpmor_cli.solvers.backend import Factors


@dataclass(frozen=True, eq=False)
class Factorization:
    """Solves with the matrix of `factors`, or with its conjugate if `conjugated`."""

    factors: Factors
    is_real: bool
    symmetric: bool
    conjugated: bool = False

    def solve(self, block: Array, transposed: bool = False) -> Array:
        """M^-1 block or M^-T block, for a real or complex block of shape (n, k)."""
        if np.iscomplexobj(block) and self.is_real:
            mixed = np.asarray(block.imag.any(axis=0))
            parts = self.solve(np.hstack([block.real, block.imag[:, mixed]]), transposed)
            solution = parts[:, : len(mixed)].astype(complex)
            solution.imag[:, mixed] = parts[:, len(mixed) :]
            return solution
        dtype = float if self.is_real else complex
        if not block.size:
            return np.zeros(block.shape, dtype)
        solution = self.factors.solve(np.asarray(block.conj() if self.conjugated else block, dtype), transposed)
        if not np.isfinite(solution).all():
            raise ComputationError("A linear solve overflowed. Rescale the model's matrices.")
        return solution.conj() if self.conjugated else solution

    def is_positive_definite(self) -> bool | None:
        """Whether the matrix is real, symmetric and positive definite; None if the factors cannot tell."""
        return self.factors.is_positive_definite() if self.symmetric and self.is_real else False
