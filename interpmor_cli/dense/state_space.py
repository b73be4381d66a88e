"""A dense, strictly proper model C (sI - A)^-1 B, evaluated through its Schur form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import EPS, TINY, Array, Matrix, adjoint, norm, split_parts
from interpmor_cli.dense.schur import triangularize
from interpmor_cli.dense.triangular import Triangular

_CHUNK_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Tangents:
    """Points (r,), with a right direction (m, r) and a left direction (p, r) for each."""

    points: Array
    right: Array
    left: Array

    def __getitem__(self, chosen: Array) -> "Tangents":
        return Tangents(self.points[chosen], self.right[:, chosen], self.left[:, chosen])


@dataclass(frozen=True, eq=False)
class TangentialValues:
    """H(s) b (p, r), H(s)^T c (m, r) and c^T H'(s) b (r,), for the points and directions of some Tangents."""

    right: Array
    left: Array
    slope: Array

    def distance(self, other: "TangentialValues", floors: Array | float = 0.0) -> Array:
        """At each point, the largest of the three differences, each relative to this one's value.

        A value counts as at least its floor; `floors` is (3, r), in the order of the fields.
        """
        pairs = (self.right, other.right), (self.left, other.left), (self.slope[None], other.slope[None])
        sizes = np.maximum([la.norm(a, axis=0) for a, _ in pairs], np.maximum(floors, TINY))
        return np.max([la.norm(a - b, axis=0) for a, b in pairs] / sizes, axis=0)


@dataclass(frozen=True, eq=False)
class SchurForm:
    """T = U^H A U, with U^H B and C U."""

    T: Triangular
    B: Array
    C: Array
    U: Matrix


@dataclass(frozen=True, eq=False)
class StateSpace:
    A: Array
    B: Array
    C: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def inputs(self) -> int:
        return self.B.shape[1]

    @property
    def outputs(self) -> int:
        return self.C.shape[0]

    @property
    def is_real(self) -> bool:
        return not any(np.iscomplexobj(matrix) for matrix in (self.A, self.B, self.C))

    @cached_property
    def schur(self) -> SchurForm:
        T, U = triangularize(self.A)
        return SchurForm(T, adjoint(U) @ self.B, self.C @ U, U)

    @property
    def poles(self) -> Array:
        return self.schur.T.diagonal

    @property
    def is_stable(self) -> bool:
        return bool(np.all(self.poles.real < -100 * EPS * abs(self.poles)))

    def transposed(self) -> "StateSpace":
        """The model of H^T, with its states reversed so that a Schur form stays one."""
        return StateSpace(self.A.T[::-1, ::-1], self.C.T[::-1], self.B.T[:, ::-1])

    def __add__(self, other: "StateSpace") -> "StateSpace":
        return StateSpace(la.block_diag(self.A, other.A), np.vstack([self.B, other.B]), np.hstack([self.C, other.C]))

    def __sub__(self, other: "StateSpace") -> "StateSpace":
        return self + StateSpace(other.A, other.B, -other.C)

    def response(self, points: Array) -> Array:
        """H at each of the points, (points, p, m)."""
        form = self.schur
        transposed = self.outputs < self.inputs
        narrow, wide = (form.C.T, form.B.T) if transposed else (form.B, form.C)
        values = np.empty((len(points), len(wide), narrow.shape[1]), dtype=complex)
        step = max(1, _CHUNK_ENTRIES // max(narrow.size, 1))
        for start in range(0, len(points), step):
            chunk = points[start : start + step]
            if form.T.is_diagonal:
                resolvents = 1 / (chunk[:, None] - form.T.diagonal)
                block = np.stack([resolvents @ (wide * column).T for column in narrow.T], axis=2)
            else:
                states = form.T.resolve(np.repeat(chunk, narrow.shape[1]), np.tile(narrow, len(chunk)), transposed)
                block = (wide @ states).reshape(len(wide), len(chunk), -1).swapaxes(0, 1)
            values[start : start + step] = block
        return values.swapaxes(1, 2) if transposed else values

    def tangential(self, tangents: Tangents) -> TangentialValues:
        form = self.schur
        X = form.T.resolve(tangents.points, form.B @ tangents.right)
        Y = form.T.resolve(tangents.points, form.C.T @ tangents.left, transposed=True)
        return TangentialValues(form.C @ X, form.B.T @ Y, -np.sum(X * Y, axis=0))

    def modes(self) -> tuple[Array, Array, Array]:
        """Poles, and rows b_i and columns c_i such that H is the sum of c_i b_i / (s - pole_i)."""
        poles, vectors = la.eig(self.A)
        return poles, np.linalg.solve(vectors, self.B), self.C @ vectors

    def mirror_tangents(self) -> Tangents:
        """Where an H2-optimal model interpolates: its mirrored poles, along its residues' directions.

        Of a real model's conjugate points, only the upper one is listed.
        """
        poles, rows, columns = self.modes()
        right, left = (side / np.maximum(la.norm(side, axis=0), np.finfo(float).tiny) for side in (rows.T, columns))
        if not self.is_real:
            return Tangents(-poles.conj(), right.conj(), left.conj())
        right, left = (np.where(poles.imag == 0, side.real, side.conj()) for side in (right, left))
        return Tangents(-poles.conj(), right, left)[poles.imag >= 0]

    @cached_property
    def controllability_factor(self) -> Array:
        """L with P = L L^H, in the coordinates of the Schur form."""
        return self.schur.T.controllability_factor(self.schur.B)

    @cached_property
    def observability_factor(self) -> Array:
        """L with Q = L L^H, in the coordinates of the Schur form."""
        return self.schur.T.observability_factor(self.schur.C)

    def in_own_coordinates(self, factor: Array) -> Array:
        """A Gramian's factor in the coordinates of A; real for a real model."""
        rotated = self.schur.U @ factor
        return la.qr(split_parts(rotated).T, mode="r")[0][: self.order].T if self.is_real else rotated

    @cached_property
    def h2_norm(self) -> float:
        return norm(self.schur.C @ self.controllability_factor)

    def h2_distance(self, other: "StateSpace") -> float:
        """||H - other||_H2 for stable models, accurate down to round-off in either's norm."""
        ours, theirs = self.schur, other.schur
        both = StateSpace(ours.T.matrix, ours.B, ours.C) - StateSpace(theirs.T.matrix, theirs.B, theirs.C)
        return both.h2_norm
