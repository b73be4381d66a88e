"""One run of pyMOR in a process of its own: `python -m benchmarks.pymor_peer METHOD MODEL.mat ORDER RESULT.mat`."""

import resource
import sys
import time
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


def main() -> None:
    """METHOD is irka, bt, or irka+h2, which also computes the H2 error as pyMOR does."""
    method, source, order, target = sys.argv[1:]
    scipy.sparse.linalg.splu = counted_splu  # before pyMOR imports it
    from pymor.core.logger import set_log_levels
    from pymor.models.iosys import LTIModel
    from pymor.reductors.bt import BTReductor
    from pymor.reductors.h2 import IRKAReductor

    set_log_levels({"pymor": "ERROR"})
    content = scipy.io.loadmat(source)
    full = LTIModel.from_matrices(content["A"], content["B"], content["C"], E=content.get("E"))
    started = time.perf_counter()
    reduced = (BTReductor if method == "bt" else IRKAReductor)(full).reduce(int(order))
    seconds = time.perf_counter() - started
    if method == "irka+h2":
        print((full - reduced).h2_norm() / full.h2_norm())
    A, B, C, _, E = reduced.to_matrices(format="dense")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cost = {"seconds": seconds, "factorizations": factorizations, "peak": peak}
    scipy.io.savemat(target, {"A": A, "B": B, "C": C, "E": np.eye(len(A)) if E is None else E, **cost})


if __name__ == "__main__":
    main()
