"""A factorization that has passed a test of its backward error."""

import time
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, norm
from interpmor_cli.errors import ComputationError, SingularMatrixError
from interpmor_cli.solvers.backend import Factors
from interpmor_cli.solvers.resources import Ledger

MAX_BACKWARD_ERROR = 1e-12
MAX_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Factorization:
    """Solves with `matrix`, or with its conjugate if `conjugated`."""

    matrix: sp.csc_array
    factors: Factors
    symmetric: bool
    ledger: Ledger
    refinements: int = 0
    conjugated: bool = False

    def solve(self, block: Array, transposed: bool = False) -> Array:
        """M^-1 block or M^-T block, for a real or complex block of shape (n, k)."""
        if np.iscomplexobj(block) and self.matrix.dtype.kind != "c":
            mixed = np.asarray(block.imag.any(axis=0))
            parts = self.solve(np.hstack([block.real, block.imag[:, mixed]]), transposed)
            solution = parts[:, : len(mixed)].astype(complex)
            solution.imag[:, mixed] = parts[:, len(mixed) :]
            return solution
        if not block.size:
            return np.zeros(block.shape, self.matrix.dtype)
        started = time.perf_counter()
        block = np.asarray(block.conj() if self.conjugated else block, dtype=self.matrix.dtype)
        solution = self._refined_solve(block, transposed)
        self.ledger.solves += block.shape[1]
        self.ledger.seconds += time.perf_counter() - started
        if not np.isfinite(solution).all():
            raise ComputationError("A linear solve overflowed. Rescale the model's matrices.")
        return solution.conj() if self.conjugated else solution

    def _refined_solve(self, block: Array, transposed: bool) -> Array:
        matrix = self.matrix.T if transposed else self.matrix
        solution = self.factors.solve(block, transposed)
        for _ in range(self.refinements):
            solution = solution + self.factors.solve(block - matrix @ solution, transposed)
        return solution

    def is_positive_definite(self) -> bool | None:
        """Whether the matrix is real, symmetric and positive definite; None if the factors cannot tell."""
        return self.factors.is_positive_definite() if self.symmetric and self.matrix.dtype.kind != "c" else False

    def checked(self) -> "Factorization | None":
        """This factorization with as much iterative refinement as it needs, or None if none is enough.

        The test is the componentwise backward error of Oettli and Prager, which no scaling changes.
        """
        size = abs(self.matrix)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (size.shape[0], 1))
        sides = (False,) if self.symmetric else (False, True)
        probes = [(signs / size.sum(axis=int(side))[:, None]).astype(self.matrix.dtype) for side in sides]
        for refinements in range(MAX_REFINEMENTS + 1):
            candidate = replace(self, refinements=refinements)
            errors, defects = [], []
            with np.errstate(all="ignore"):
                for transposed, probe in zip(sides, probes, strict=True):
                    matrix, magnitude = (self.matrix.T, size.T) if transposed else (self.matrix, size)
                    right = matrix @ probe
                    solution = candidate._refined_solve(right, transposed)
                    errors.append(np.max(abs(right - matrix @ solution) / (magnitude @ abs(solution) + abs(right))))
                    defects.append(solution - probe)
            if np.max(errors) <= MAX_BACKWARD_ERROR:
                if np.max(abs(defects[0] / probes[0])) > 1e-6:
                    candidate._require_contraction(defects[0])
                self.ledger.worst_backward_error = max(self.ledger.worst_backward_error, float(np.max(errors)))
                return candidate
        return None

    def _require_contraction(self, defect: Array) -> None:
        """Round-off can hide a zero pivot. Refinement then fails to shrink the error, at any scaling."""
        for _ in range(3):
            smaller = defect - self._refined_solve(self.matrix @ defect, False)
            if not norm(smaller) <= 0.05 * norm(defect):
                raise SingularMatrixError("the matrix is singular to working precision")
            defect = smaller
