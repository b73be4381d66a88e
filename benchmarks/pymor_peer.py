"""One run of pyMOR in a process of its own: `python -m benchmarks.pymor_peer METHOD MODEL.mat ORDER RESULT.mat`."""

import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse.linalg

factorizations = 0
_splu = scipy.sparse.linalg.splu


def counted_splu(*arguments: Any, **keywords: Any) -> Any:
    global factorizations
    factorizations += 1
    return _splu(*arguments, **keywords)


class SymmetricFactors:
    """In place of `splu`, for the symmetric matrices of one pattern that IRKA meets on a diffusion model."""

    analysis: Any = None

    def __init__(self, matrix: Any, **_: Any) -> None:
        import rslab

        global factorizations
        factorizations += 1
        matrix = matrix.sorted_indices()
        SymmetricFactors.analysis = self.analysis or rslab.analyze(matrix, path="ldlt")
        self._factors, self._matrix = self.analysis.factor(matrix), matrix

    def solve(self, block: np.ndarray) -> np.ndarray:
        block = np.ascontiguousarray(block, self._matrix.dtype)
        solution = self._factors.solve_many(block)
        if np.linalg.norm(self._matrix @ solution - block) > 1e-8 * np.linalg.norm(block):
            raise ArithmeticError("the matrix is not symmetric, or is nearly singular")
        return solution


def peak_bytes() -> int:
    """Not the product's function, whose imports would be timed as pyMOR's."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would count the peak of the benchmark that started this process.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024


def main() -> None:
    """METHOD is irka or bt. irka+h2 also computes the H2 error as pyMOR does, and irka+rslab lends it our solver."""
    method, source, order, target = sys.argv[1:]
    scipy.sparse.linalg.splu = SymmetricFactors if method == "irka+rslab" else counted_splu  # before pyMOR imports it
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "ERROR"})
    content = scipy.io.loadmat(source)
    full = LTIModel.from_matrices(content["A"], content["B"], content["C"], E=content.get("E"))
    started = time.monotonic()
    reduced = (BTReductor if method == "bt" else IRKAReductor)(full).reduce(int(order))
    span = started, time.monotonic()
    if method == "irka+h2":
        print((full - reduced).h2_norm() / full.h2_norm())
    A, B, C, _, E = reduced.to_matrices(format="dense")
    cost = {"span": span, "factorizations": factorizations, "peak": peak_bytes()}
    scipy.io.savemat(target, {"A": A, "B": B, "C": C, "E": np.eye(len(A)) if E is None else E, **cost})


if __name__ == "__main__":
    main()
