"""The form in which a projected model is handed over."""

from collections.abc import Collection

import numpy as np

from interpmor_cli.arrays import EPS, to_dense
from interpmor_cli.systems.system import KINDS, System, first_order
from interpmor_cli.systems.terms import MatrixSum


def tidied(system: System, symmetric: Collection[str]) -> System:
    """Constant sums as one matrix, the `symmetric` keys exactly so, and E = I in first order if E is regular."""
    slots, parts = KINDS[system.kind], {}
    for key, part in system.parts.items():
        part = part if part.variables else MatrixSum.of(part.at())
        parts[key] = (
            part.mapped(lambda M: (M + M.T) / 2)
            if key in symmetric and slots[key].role == "K" and system.is_real
            else part
        )
    if system.kind == "first_order":
        E, A, B, C, D = (to_dense(parts[key].at()) for key in "EABCD")
        if np.linalg.cond(E) < 0.01 / EPS:
            return first_order(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D)
    return System(system.kind, parts)
