"""The fast back end: rslab's supernodal LDL^T and LU, with the symbolic analysis reused."""

from typing import Any

import numpy as np
import rslab
import scipy.sparse as sp

from interpmor_cli.arrays import Array
from interpmor_cli.errors import SingularMatrixError


class RslabFactors:
    def __init__(self, handle: Any, symmetric: bool) -> None:
        self._handle = handle
        self._symmetric = symmetric
        self.nbytes = int(handle.heap_bytes)

    def solve(self, block: Array, transposed: bool) -> Array:
        if transposed and not self._symmetric:  # rslab has no blocked transposed solve
            return np.array([self._handle.solve_transpose(column) for column in np.ascontiguousarray(block.T)]).T
        return self._handle.solve_many(np.ascontiguousarray(block))

    def is_positive_definite(self) -> bool | None:
        return bool(self._handle.inertia[0] == self._handle.n) if self._symmetric else None


class Rslab:
    name = "rslab"

    def __init__(self, threads: int) -> None:
        # Left to itself, rslab times its solves to choose between one thread and all, and often picks the slower.
        self._settings: dict[str, Any] = {"threads": threads, "solve_par_min_work": 10**6 if threads > 1 else 10**15}
        self._analyses: dict[tuple[str, bool], Any] = {}

    def factor(self, matrix: sp.csc_array, symmetric: bool) -> RslabFactors:
        try:
            return RslabFactors(self._analysis(matrix, symmetric).factor(matrix), symmetric)
        except RuntimeError as error:
            raise SingularMatrixError(str(error)) from error

    def peak_bytes(self, matrix: sp.csc_array, symmetric: bool) -> int:
        return self.memory_plan(matrix, symmetric, matrix.dtype.name).get("factor_peak_bytes", 0)

    def memory_plan(self, matrix: sp.csc_array, symmetric: bool, dtype: str) -> dict[str, int]:
        """rslab's own prediction, from the symbolic analysis alone. Empty if the pattern is singular."""
        try:
            return self._analysis(matrix, symmetric).memory_plan(dtype)
        except RuntimeError:
            return {}

    def _analysis(self, matrix: sp.csc_array, symmetric: bool) -> Any:
        # `ldlt` reads one triangle and would solve another system if the matrix were not symmetric.
        path = "ldlt" if symmetric else "lu"
        # The LU analysis permutes rows to fill a zero diagonal, which would spoil it for other shifts.
        key = (path, symmetric or bool(matrix.diagonal().all()))
        if key not in self._analyses:
            self._analyses[key] = rslab.analyze(matrix, path=path, **self._settings)
        return self._analyses[key]
