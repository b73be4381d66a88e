"""A model as the surrogate needs it: E x' = A x + B u, y = C x, with E positive definite.

Galerkin projection in the inner product of E is then always well posed, and it keeps a dissipative
model stable. Only products and shifted solves are asked for, so E and A need not be stored.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from interpmor_cli.arrays import Array, adjoint, is_diagonal, norm
from interpmor_cli.errors import SingularMatrixError
from interpmor_cli.projection.scaling import Pencil, may_be_dissipative
from interpmor_cli.solvers.factorization import Factorization
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.shifted import ShiftedSolver
from interpmor_cli.systems.terms import MatrixSum


class Realization(ABC):
    E: sp.csr_array | None = None  # None is the identity
    B: Array
    C: Array
    is_real: bool
    self_adjoint = False  # A is real and symmetric, so all poles are real

    @abstractmethod
    def apply_A(self, block: Array, transposed: bool = False) -> Array: ...

    @abstractmethod
    def solve(self, s: complex, block: Array, transposed: bool = False) -> Array:
        """(sE - A)^-1 block or its transposed form; E^-1 block if s is infinite."""

    @abstractmethod
    def holds(self, s: complex) -> bool:
        """Whether a solve at the finite point s needs no new factorization."""

    def stable_by_structure(self) -> bool | None:
        """True if A + A^H <= 0 leaves no pole right of the axis, False if one is certain, else None."""
        return None

    @property
    def size(self) -> int:
        return len(self.B)

    def apply_E(self, block: Array) -> Array:
        return block if self.E is None else self.E @ block

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Rough magnitudes of the slowest and of the fastest pole, by power iteration."""
        growths = []
        for slow in (True, False):
            vector, logs = np.random.default_rng(0).standard_normal((self.size, 1)), []
            for _ in range(4):
                vector = self.solve(0, self.apply_E(vector)) if slow else self.solve(math.inf, self.apply_A(vector))
                logs.append(math.log(norm(vector)))
                vector = vector / norm(vector)
            growths.append(math.exp(np.mean(logs[1:])))
        slowest, fastest = sorted((1 / growths[0], growths[1]))
        return slowest, fastest

    @property
    def centre(self) -> float:
        """A real point in the geometric middle of the spectrum, and not exactly at an unstable pole."""
        return 1.1371 * math.sqrt(self.extent[0]) * math.sqrt(self.extent[1])


class MassSolver:
    """Solves with a matrix that is often diagonal, and then needs no factorization."""

    def __init__(self, matrix: sp.csc_array, solver: ShiftedSolver, weights: Array) -> None:
        self._diagonal = matrix.diagonal()[:, None]
        self._factors: Factorization | None = None
        if not is_diagonal(matrix):
            self._factors = solver.of(weights)
        elif not self._diagonal.all():
            raise SingularMatrixError("a row is zero")

    def solve(self, block: Array, transposed: bool = False) -> Array:
        return block / self._diagonal if self._factors is None else self._factors.solve(block, transposed)

    def is_positive_definite(self) -> bool:
        if self._factors is None:
            return not np.iscomplexobj(self._diagonal) and bool(np.all(self._diagonal > 0))
        return self._factors.is_positive_definite() is True


class DefiniteRealization(Realization):
    """A first-order model whose own E is symmetric positive definite."""

    def __init__(self, pencil: Pencil, solver: ShiftedSolver, mass: MassSolver, resources: Resources) -> None:
        self._A, self.B, self.C = pencil.A.tocsr(), pencil.B, pencil.C
        self.E = None if is_diagonal(pencil.E) and np.all(pencil.E.diagonal() == 1) else pencil.E.tocsr()
        self.is_real = not any(matrix.dtype.kind == "c" for matrix in (pencil.A, pencil.B, pencil.C))
        self.self_adjoint = self.is_real and solver.is_symmetric
        self._solver, self._mass, self._resources = solver, mass, resources

    def apply_A(self, block: Array, transposed: bool = False) -> Array:
        return (self._A.T if transposed else self._A) @ block

    def solve(self, s: complex, block: Array, transposed: bool = False) -> Array:
        return (self._mass if s == math.inf else self._solver.at(s)).solve(block, transposed)

    def holds(self, s: complex) -> bool:
        return self._solver.holds(s)

    def stable_by_structure(self) -> bool | None:
        if self.self_adjoint:
            return self._solver.at(0).is_positive_definite()
        return proves_dissipative(self._A, self._resources) or None


class StandardRealization(Realization):
    """Any model with a regular E, as x' = E^-1 A x + E^-1 B u."""

    def __init__(self, pencil: Pencil, solver: ShiftedSolver, mass: MassSolver) -> None:
        self._pencil, self._solver, self._mass = pencil, solver, mass
        self.B, self.C = mass.solve(pencil.B), pencil.C
        self.is_real = not any(matrix.dtype.kind == "c" for matrix in (pencil.E, pencil.A, pencil.B, pencil.C))

    def apply_A(self, block: Array, transposed: bool = False) -> Array:
        if transposed:
            return self._pencil.A.T @ self._mass.solve(block, transposed=True)
        return self._mass.solve(self._pencil.A @ block)

    def solve(self, s: complex, block: Array, transposed: bool = False) -> Array:
        if s == math.inf:
            return block
        if transposed:
            return self._pencil.E.T @ self._solver.at(s).solve(block, transposed=True)
        return self._solver.at(s).solve(self._pencil.E @ block)

    def holds(self, s: complex) -> bool:
        return self._solver.holds(s)


def proves_dissipative(A: sp.csc_array, resources: Resources) -> bool:
    """Prove A + A^H <= 0 to round-off: by diagonal dominance, or else by the inertia of one factorization."""
    if not may_be_dissipative(A):
        return False
    loss = sp.csc_array(-(A + adjoint(A)))
    lossy = np.flatnonzero(loss.diagonal())
    loss = sp.csc_array(loss[lossy][:, lossy])
    diagonal = loss.diagonal().real
    if np.all(abs(loss).sum(axis=0) <= (2 + 1e-14) * diagonal):
        return True
    if loss.dtype.kind == "c":
        return False
    try:
        raised = MatrixSum.of(sp.csc_array(loss + sp.diags_array(1e-13 * diagonal)))
        return ShiftedSolver(raised, resources).at(0).is_positive_definite() is True
    except SingularMatrixError:
        return False
