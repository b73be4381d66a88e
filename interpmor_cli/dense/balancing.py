"""Square-root balancing (Tombs and Postlethwaite, Int. J. Control 46, 1987)."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import EPS, Array, adjoint
from interpmor_cli.dense.state_space import StateSpace


@dataclass(frozen=True, eq=False)
class Balanced:
    """A balanced model, both of whose Gramians are diag(hankel_values).

    It lacks the states whose Hankel singular values are lost in round-off, so it is minimal.
    """

    model: StateSpace
    hankel_values: Array

    def truncated(self, order: int) -> StateSpace:
        model = self.model
        return StateSpace(model.A[:order, :order], model.B[:order], model.C[:, :order])


def balance(model: StateSpace) -> Balanced:
    return balance_factors(
        model,
        model.in_own_coordinates(model.controllability_factor),
        model.in_own_coordinates(model.observability_factor),
    )


def balance_factors(model: StateSpace, controllability: Array, observability: Array) -> Balanced:
    """Balance any two Gramians, given as factors L with Gramian L L^H."""
    left, values, right = la.svd(adjoint(observability) @ controllability, lapack_driver="gesvd")
    kept = int(np.sum(values > 20 * EPS * values[0]))
    root = np.sqrt(values[:kept])
    V = controllability @ adjoint(right[:kept]) / root
    W = adjoint(observability @ left[:, :kept] / root)
    return Balanced(StateSpace(W @ model.A @ V, W @ model.B, model.C @ V), values[:kept])
