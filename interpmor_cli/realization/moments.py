"""The space of the derivatives of K(s)^-1 B(s) at a point, for any kind of model.

The Taylor coefficients themselves align like the iterates of a power method. So this is Arnoldi's
method on their recurrence, whose vectors are whole histories, held as coordinates in one basis.
"""

import math
from dataclasses import dataclass

import numpy as np

from interpmor_cli.arrays import TINY, Array, adjoint, norm, to_dense
from interpmor_cli.dense.basis import DEPENDENT, ColumnBasis
from interpmor_cli.errors import InputError, PoleError, SingularMatrixError
from interpmor_cli.numerals import format_number
from interpmor_cli.solvers.factorization import Factorization
from interpmor_cli.solvers.shifted import ShiftedSolver
from interpmor_cli.systems.cancellation import accurate_product, refined
from interpmor_cli.systems.polynomial import monomial_weights
from interpmor_cli.systems.system import System
from interpmor_cli.systems.terms import Parameters


@dataclass(frozen=True, eq=False)
class Expansion:
    """The weights of the terms of K, B, C and D in their series at a point, and the factors of K there.

    At infinity the series run in 1/s, each from its highest power down, and D is left out.
    """

    system: System
    K: Array
    B: Array
    C: Array
    D: Array
    factors: Factorization

    @classmethod
    def at(cls, system: System, solver: ShiftedSolver, s: complex, order: int) -> "Expansion":
        parts = system.K, system.B, system.C, system.D
        if s != math.inf:
            K, B, C, D = (part.weights(s, order=order) for part in parts)
        else:
            monomials = [weights for part in parts if (weights := monomial_weights(part)) is not None]
            if len(monomials) < len(parts):
                raise InputError("Only a model that is polynomial in s has Markov parameters. Remove the point inf.")
            K, B, C, D = (np.pad(weights[::-1], ((0, order), (0, 0)))[: order + 1] for weights in monomials)
            D = 0 * D
        try:
            return cls(system, K, B, C, D, solver.of(K[0]))
        except SingularMatrixError:
            if s == math.inf:
                raise InputError(
                    "The leading matrix is singular, so there are no Markov parameters. Remove inf."
                ) from None
            raise PoleError(
                f"The point s = {format_number(s, 10)} is a pole of the model, or too near one: its matrix is "
                "singular there to working precision. Choose another point. If every point is refused, the model has "
                "a floating or empty equation. A damped resonance is refused if the mesh is too fine for 16 digits.",
                s,
            ) from None

    def series(self) -> Array:
        """The Taylor coefficients of H, (order + 1, p, m).

        Those of X = K^-1 B follow from K_0 X_k = B_k - sum_j K_j X_(k-j), and H_k = D_k + sum_j C_j X_(k-j).
        """
        system = self.system
        X: list[Array] = []
        for k, weights in enumerate(self.B):
            known = sum(system.K.apply(self.K[j], X[k - j]) for j in range(1, k + 1))
            X.append(self._refined_solve(to_dense(system.B.combine(weights)) - known))
        terms = [sum(system.C.apply(self.C[j], X[k - j]) for j in range(k + 1)) for k in range(len(X))]
        return np.array([to_dense(system.D.combine(D)) + term for D, term in zip(self.D, terms, strict=True)], complex)

    def _refined_solve(self, load: Array) -> Array:
        """Summing K's terms can round away most of a small one, such as a fine mesh's mass. Residuals recover it."""
        terms = [(weight, M) for weight, M in zip(self.K[0], self.system.K.matrices, strict=True) if weight]
        return refined(self.factors.solve, lambda X: np.sum([w * accurate_product(M, X) for w, M in terms], 0), load)

    def moments(self, directions: Array, count: int, left: bool = False) -> list[Array]:
        """Blocks of which the first k span the first k derivatives of K^-1 B directions; with `left`, of K^-T C^T.

        The first block is the solution itself, and the others combine its derivatives alone.
        """
        K, port, weights = self.system.K, *((self.system.C, self.C) if left else (self.system.B, self.B))
        first = self.factors.solve(port.apply(weights[0], directions, left), left)
        lengths = np.maximum(np.linalg.norm(first, axis=0), TINY)
        blocks = [first]
        if count == 1:
            return blocks
        dtype = np.result_type(first, self.K, weights, directions)
        width = directions.shape[1]
        depth = int(max(1, *np.flatnonzero(self.K[:count].any(axis=1) | weights[:count].any(axis=1))))
        basis, unit = ColumnBasis(len(first), count * width, dtype), 1 / lengths.max()
        # A history is (depth, coordinates of x and then u / unit, columns), the newest entry first.
        history = np.zeros((depth, count * width + len(directions), width), dtype)
        history[0] = np.vstack([basis.extend(first / lengths), directions / lengths / unit * weights[1:].any()])
        radius = 1.0
        earlier: list[Array] = []
        for step in range(1, count):
            flat = history.reshape(-1, history.shape[2])
            size = norm(flat)
            for other in earlier * 2:
                flat = flat - other @ (adjoint(other) @ flat)
            flat, values, _ = np.linalg.svd(flat, full_matrices=False)
            earlier.append(flat := flat[:, values > DEPENDENT * size])
            if not flat.size:
                break
            history = flat.reshape(*history.shape[:2], -1)
            states, inputs = history[:, : basis.size], history[:, count * width :] * unit
            powers = radius ** np.arange(1, depth + 1)[:, None]
            load = np.zeros((len(first), flat.shape[1]), dtype)
            for matrix, series in zip(K.matrices, (self.K[1 : depth + 1] * powers).T, strict=True):
                if series.any():
                    load -= (matrix.T if left else matrix) @ (basis.V @ np.tensordot(series, states, 1))
            for matrix, series in zip(port.matrices, (weights[1 : depth + 1] * powers).T, strict=True):
                if series.any():
                    load += (matrix.T if left else matrix) @ np.tensordot(series, inputs, 1)
            newest = self.factors.solve(load, left)
            if step == 1 and newest.any():  # measure s in units in which successive coefficients are alike
                radius = 1 / norm(newest)
                newest = newest * radius
            history = np.roll(history, 1, axis=0)
            history[0] = 0
            history[0, : count * width] = basis.extend(newest)
            blocks.append(newest)
        return blocks


def parameter_slopes(
    system: System, factors: Factorization, s: complex, parameters: Parameters, left: bool = False
) -> dict[str, Array]:
    """The derivative of K^-1 B in each parameter, given the factors of K; with `left`, that of K^-T C^T."""
    port = system.C.transposed() if left else system.B
    X, slopes = factors.solve(to_dense(port.at(s, parameters)), left), {}
    for name in parameters:
        dK, dB = (part.weights(s, parameters, 1, name)[1] for part in (system.K, port))
        slopes[name] = factors.solve(to_dense(port.combine(dB)) - system.K.apply(dK, X, left), left)
    return slopes


def parameter_gradient(system: System, factors: Factorization, s: complex, parameters: Parameters) -> dict[str, Array]:
    """The derivative of H in each parameter, given the factors of K."""
    X, C, gradient = factors.solve(to_dense(system.B.at(s, parameters))), system.C.at(s, parameters), {}
    for name, slope in parameter_slopes(system, factors, s, parameters).items():
        dC, dD = (part.combine(part.weights(s, parameters, 1, name)[1]) for part in (system.C, system.D))
        gradient[name] = np.asarray(C @ slope + dC @ X + to_dense(dD), dtype=complex)
    return gradient


def derivatives_from(series: Array, s: complex) -> Array:
    """H and its derivatives, from its Taylor coefficients at s."""
    values = series * np.array([float(math.factorial(k)) for k in range(len(series))])[:, None, None]
    if not np.isfinite(values).all():
        raise InputError(f"The point s = {format_number(s, 10)} is a pole or singularity of the model. Choose another.")
    return values
