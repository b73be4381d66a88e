"""A system of any kind that is small enough to be dense, evaluated at many points at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import EPS, Array, to_dense
from interpmor_cli.dense.spectral import split
from interpmor_cli.dense.state_space import StateSpace, is_quasi_triangular
from interpmor_cli.errors import InterpmorError
from interpmor_cli.projection.krylov import whole_model
from interpmor_cli.projection.parts import Parts, polynomial_values
from interpmor_cli.projection.stability import ON_THE_AXIS
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.systems.polynomial import companion
from interpmor_cli.systems.system import System

_CHUNK_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Rational:
    """H = finite + D + growth[0] s + growth[1] s^2 + ..."""

    finite: StateSpace
    D: Array
    growth: list[Array]


class SmallSystem:
    def __init__(self, system: System) -> None:
        self.system = system.transformed(dict.fromkeys("KBCD", to_dense))

    @cached_property
    def rational(self) -> Rational | None:
        """None unless the system is polynomial in s, and can be split."""
        if (linear := companion(self.system)) is None:
            return None
        E, A, B, C, D = (to_dense(linear.matrix(key)) for key in "EABCD")
        if np.array_equal(E, np.eye(len(E))) and is_quasi_triangular(A):
            return Rational(StateSpace(A, B, C), D, [])
        try:
            parts = Parts(linear, Resources(threads=1))
            rest = parts.rest
            model = whole_model(rest)
            if rest.idle_states:
                idle = np.argsort(abs(model.poles - rest.idle_pole))[: rest.idle_states]
                model = split(model, np.isin(np.arange(model.order), idle))[1]
        except InterpmorError:
            return None
        return Rational(model + parts.kept, parts.D, parts.growth)

    @cached_property
    def poles(self) -> Array | None:
        """The finite ones; None if K is not polynomial, and so has infinitely many."""
        if self.rational:
            return self.rational.finite.poles
        ports = np.ones((self.system.states, 1))
        bare = System.of("structured", K=np.eye(len(ports)), B=ports, C=ports.T)
        if (linear := companion(System("structured", {**bare.parts, "K": self.system.K}))) is None:
            return None
        E, A = (to_dense(linear.matrix(key)) for key in "EA")
        alpha, beta = la.eigvals(A, E, homogeneous_eigvals=True)
        finite = abs(beta) > 1e3 * EPS * la.norm(E)
        return alpha[finite] / beta[finite]

    @property
    def known_poles(self) -> Array:
        return np.zeros(0, dtype=complex) if self.poles is None else self.poles

    @property
    def is_stable(self) -> bool | None:
        return None if self.poles is None else bool(np.all(self.poles.real < -ON_THE_AXIS * abs(self.poles)))

    def response(self, frequencies: Array) -> Array:
        """H on the imaginary axis, (frequencies, p, m)."""
        system, points = self.system, 1j * frequencies
        if rational := self.rational:
            return rational.finite.response(points) + rational.D + polynomial_values(rational.growth, points)
        values = np.empty((len(points), system.outputs, system.inputs), dtype=complex)
        step = max(1, _CHUNK_ENTRIES // system.states**2)
        for start in range(0, len(points), step):
            K, B, C, D = (
                np.tensordot(part.weights(points[start : start + step])[0].T, np.array(part.matrices), 1)
                for part in (system.K, system.B, system.C, system.D)
            )
            values[start : start + step] = C @ np.linalg.solve(K, B) + D
        return values
