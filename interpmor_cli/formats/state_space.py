"""A model in the forms that control toolboxes take: first order, and without E if it can be."""

import numpy as np

from interpmor_cli.arrays import to_dense
from interpmor_cli.systems.polynomial import companion, monomial_weights
from interpmor_cli.systems.system import System, first_order
from interpmor_cli.systems.terms import MatrixSum

MAX_CONDITION = 1e8  # of an E that is divided out; the response then keeps half of its digits at the worst


def first_order_form(system: System) -> System | None:
    """A small model with the same transfer function, as five dense matrices. E is the identity if it can be.

    None if the model is parametric or not polynomial in s.
    """
    if system.ranges or not all(map(_is_polynomial, (system.K, system.B, system.C, system.D))):
        return None
    if (linear := system if system.kind == "first_order" else companion(system)) is None:
        return None
    E, A, B, C, D = (to_dense(linear.matrix(key)) for key in "EABCD")
    rows = abs(E).max(axis=1, keepdims=True)
    columns = abs(E / rows).max(axis=0) if rows.all() else np.zeros(1)
    if not columns.all() or np.linalg.cond(E / rows / columns) > MAX_CONDITION:
        return first_order(A, B, C, D, E)
    return first_order(np.linalg.solve(E / rows, A / rows), np.linalg.solve(E / rows, B / rows), C, D, np.eye(len(E)))


def needs_e(system: System) -> bool:
    return not np.array_equal(to_dense(system.matrix("E")), np.eye(system.states))


def _is_polynomial(part: MatrixSum) -> bool:
    """A high power of s has no trace in the first Taylor coefficients, so they are checked at another point."""
    weights, probe = monomial_weights(part), 0.8 + 0.7j
    if weights is None:
        return False
    return np.allclose(np.polynomial.polynomial.polyval(probe, weights), part.weights(probe)[0], rtol=1e-9, atol=0)
