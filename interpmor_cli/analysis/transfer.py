"""Values and derivatives of a transfer function, by true solves."""

import math

import numpy as np

from interpmor_cli.arrays import Array, format_number, to_dense
from interpmor_cli.errors import InputError, SingularMatrixError
from interpmor_cli.solvers.factorization import Factorization
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.shifted import ShiftedSolver
from interpmor_cli.systems.system import System
from interpmor_cli.systems.terms import NO_PARAMETERS, Parameters


class TransferFunction:
    def __init__(self, system: System, resources: Resources) -> None:
        self.system = system
        self._solver = ShiftedSolver(system.K, resources)

    def factors(self, s: complex, parameters: Parameters = NO_PARAMETERS) -> Factorization:
        try:
            return self._solver.at(s, parameters)
        except SingularMatrixError:
            raise InputError(
                f"The point s = {format_number(s, 10)} is a pole of the model: its matrix is singular there. "
                "Choose another point. If every point is refused, the model has a floating or empty equation."
            ) from None

    def derivative(
        self, s: complex, order: int = 0, parameters: Parameters = NO_PARAMETERS, variable: str = "s"
    ) -> Array:
        """The derivative of H of this order at s, (p, m), from the Taylor series of K X = B."""
        system, factors = self.system, self.factors(s, parameters)
        K, B, C, D = (part.weights(s, parameters, order, variable) for part in (system.K, system.B, system.C, system.D))
        X: list[Array] = []
        for k in range(order + 1):
            known = sum(system.K.apply(K[j], X[k - j]) for j in range(1, k + 1))
            X.append(factors.solve(to_dense(system.B.combine(B[k])) - known))
        term = to_dense(system.D.combine(D[order])) + sum(system.C.apply(C[j], X[order - j]) for j in range(order + 1))
        return np.asarray(term * float(math.factorial(order)), dtype=complex)
