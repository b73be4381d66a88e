"""Second-order models, and first-order models that are one in disguise, in their energy form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from interpmor_cli.arrays import EPS, Array, is_diagonal, is_symmetric
from interpmor_cli.projection.conditioning import sensitivity
from interpmor_cli.projection.realization import MassSolver, Realization, is_nearly_singular, proves_dissipative
from interpmor_cli.projection.scaling import Pencil, balance_ports
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.shifted import ShiftedSolver
from interpmor_cli.systems.expressions import Expression
from interpmor_cli.systems.terms import MatrixSum, Term

LIFT = 1e-7  # of the largest ratio of stiffness to mass; above the rounding of an export


@dataclass(frozen=True, eq=False)
class Mechanism:
    """q' = v + B[:n] u, mass v' + damping v + stiffness q = B[n:] u, and y = C (q, v)."""

    mass: sp.csc_array
    damping: sp.csc_array
    stiffness: sp.csc_array
    B: Array
    C: Array


class EnergyRealization(Realization):
    """E = diag(stiffness, mass) and A = [0, stiffness; -stiffness, -damping], factored at half the size.

    The inner product of E is the energy, in which a damped structure is dissipative. In the plain
    inner product its projections are full of unstable poles. A free structure's rigid motions store no
    energy, so there a trace of the mass is added to the stiffness in E and in the first row of A.
    """

    def __init__(self, mechanism: Mechanism, resources: Resources) -> None:
        """Raises SingularMatrixError if the mass is singular."""
        M, D, K = mechanism.mass, mechanism.damping, mechanism.stiffness
        self._mechanism, self._resources = mechanism, resources
        terms = Term(M, Expression("s**2")), Term(D, Expression("s")), Term(K)
        self._K = MatrixSum(terms)
        self._solver = ShiftedSolver(self._K, resources)
        self._mass = MassSolver(M, self._solver, np.array([1.0, 0, 0]))
        self._stiffest = float(np.max(abs(K.diagonal()) / np.maximum(abs(M.diagonal()), np.finfo(float).tiny ** 0.5)))
        self._lift = LIFT * self._stiffest if self._floats() else 0.0
        self._stiffness, lifted = self._solver.of(np.array([self._lift, 0, 1])), K + self._lift * M if self._lift else K
        self._A = sp.block_array([[None, lifted], [-K, -D]], format="csr")
        self.E = sp.block_diag([lifted, M], format="csr")
        drift, force = np.vsplit(mechanism.B, 2)
        ports = balance_ports(Pencil(self.E, self._A, np.vstack([lifted @ drift, force]), mechanism.C))
        self.B, self.C = ports.B, ports.C
        self.is_real = not any(matrix.dtype.kind == "c" for matrix in (self._A, self.B, self.C))

    def _floats(self) -> bool:
        """Whether the stiffness is singular, or would be but for rounding: a few modes lie far below all others."""
        M, K = self._mechanism.mass, self._mechanism.stiffness
        if is_nearly_singular(K, self._solver) or (factors := self._solver.at(0)).is_positive_definite() is False:
            return True
        if sensitivity(K, factors) < 1e8:
            return False
        Q = np.random.default_rng(0).standard_normal((K.shape[0], min(12, K.shape[0])))
        for _ in range(3):
            Q = np.linalg.qr(factors.solve(M @ Q))[0]
        squares = np.sort(abs(np.linalg.eigvals(np.linalg.solve(Q.T @ (M @ Q), Q.T @ (K @ Q)))))
        return bool(np.any((squares[:-1] < 1e-8 * self._stiffest) & (squares[1:] > 1e4 * squares[:-1])))

    def has_energy(self) -> bool:
        """Whether E is positive definite, without which this realization must not be used."""
        regular_mass = self._mass.is_positive_definite() and not self._mass.is_nearly_singular()
        return regular_mass and self._stiffness.is_positive_definite() is True

    def apply_A(self, block: Array, transposed: bool = False) -> Array:
        return (self._A.T if transposed else self._A) @ block

    def solve(self, s: complex, block: Array, transposed: bool = False) -> Array:
        top, force = np.vsplit(block, 2)
        drift = self._stiffness.solve(top) if top.any() else top
        if s == math.inf:
            return np.vstack([drift, self._mass.solve(force)])
        if transposed and self._lift:
            velocity = self._solver.at(s).solve(top + s * force, transposed)
            load = self._K.apply(np.array([s, 1, 0]), velocity, transposed) - force
            return np.vstack([self._stiffness.solve(load), velocity])
        # Transposing A only transposes the damping and flips the sign of q.
        sign, damping = (-1, self._mechanism.damping.T) if transposed else (1, self._mechanism.damping)
        drift = sign * drift
        factors = self._solver.at(s) if s or self._lift else self._stiffness
        load = force + s * (self._mechanism.mass @ drift) + damping @ drift
        position = factors.solve(load, transposed)
        if s and EPS * self._stiffest > 1e-11 * abs(s) ** 2:
            # Adding s^2 mass to the stiffness has lost its digits; a residual taken term by term has them.
            position = position + factors.solve(
                load - self._K.apply(np.array([s**2, s, 1]), position, transposed), transposed
            )
        return np.vstack([sign * position, s * position - drift])

    def holds(self, s: complex) -> bool:
        return not (s or self._lift) or self._solver.holds(s)

    def expect(self, points: Iterable[complex]) -> None:
        self._solver.expect(points)

    def may_have_pole_at_zero(self) -> bool:
        return bool(self._lift)

    @property
    def noise(self) -> float:
        return super().noise / math.sqrt(LIFT if self._lift else 1)

    def stable_by_structure(self) -> bool | None:
        semidefinite = [self._mechanism.damping, *[self._mechanism.stiffness] * bool(self._lift)]
        return all(proves_dissipative(-matrix, self._resources) for matrix in semidefinite) or None


def find_mechanism(pencil: Pencil) -> Mechanism | None:
    """The symmetric second-order model of which this is the companion form, in any order and scaling."""
    E, A = sp.csr_array(pencil.E), sp.csr_array(pencil.A)
    alone = (np.diff(E.indptr) == 1) & (np.diff(pencil.E.indptr) == 1) & (E.diagonal() != 0)
    positions = np.flatnonzero(alone & (np.diff(A.indptr) == 1) & (A.diagonal() == 0))
    velocities = A.indices[A.indptr[positions]]
    if 2 * len(positions) != A.shape[0] or len(np.union1d(positions, velocities)) != A.shape[0]:
        return None
    # Row i reads inertia_i x_i' = link_i v_i + ..., so q_i = x_i inertia_i / link_i has q' = v.
    inertia, link = E.diagonal()[positions], A.data[A.indptr[positions]]
    to_states = link / inertia
    mass, damping = E[velocities][:, velocities], -A[velocities][:, velocities]
    stiffness = -A[velocities][:, positions] @ sp.diags_array(to_states)
    rows = np.where(mass.diagonal().real < 0, -1.0, 1.0)
    if is_diagonal(mass) and not is_symmetric(stiffness):  # divided through by lumped masses
        rows = rows * _symmetrizer(sp.csr_array(sp.diags_array(rows) @ stiffness))
    M, D, K = (sp.csc_array(sp.diags_array(rows) @ matrix) for matrix in (mass, damping, stiffness))
    if M.dtype.kind == "c" or K.dtype.kind == "c" or not (is_symmetric(M) and is_symmetric(K)):
        return None
    B = np.vstack([pencil.B[positions] / link[:, None], rows[:, None] * pencil.B[velocities]])
    return Mechanism(M, D, K, B, np.hstack([pencil.C[:, positions] * to_states, pencil.C[:, velocities]]))


def _symmetrizer(matrix: sp.csr_array) -> Array:
    """Positive d that makes diag(d) matrix symmetric along a spanning forest, and so wholly if any does."""
    size = matrix.shape[0]
    mutual = sp.coo_array(abs(matrix).multiply(abs(matrix).T))
    roots = np.unique(connected_components(mutual, directed=False)[1], return_index=True)[1]
    # One further node joins the trees, so that a single search reaches them all.
    edges = np.concatenate([mutual.row, np.full(len(roots), size)]), np.concatenate([mutual.col, roots])
    graph = sp.csr_array((np.ones(len(edges[0])), edges), shape=(size + 1, size + 1))
    order, parents = breadth_first_order(graph, size)
    children = order[1 + len(roots) :]
    if not children.size:
        return np.ones(size)
    ratios = abs(matrix[parents[children], children] / matrix[children, parents[children]])
    factors = [1.0] * size
    for child, parent, ratio in zip(children.tolist(), parents[children].tolist(), ratios.tolist(), strict=True):
        factors[child] = factors[parent] * ratio
    return np.array(factors) if 1e-100 < min(factors) <= max(factors) < 1e100 else np.ones(size)
