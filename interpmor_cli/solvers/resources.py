"""What the solvers of one job may use, and what they have used."""

import os
import sys
from dataclasses import dataclass, field
from typing import Literal

BackendName = Literal["auto", "rslab", "superlu", "dense"]


def available_threads() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass
class Ledger:
    """Running totals. A factorization that fails its check is counted too; a solve is one column."""

    factorizations: int = 0
    solves: int = 0
    seconds: float = 0.0
    worst_backward_error: float = 0.0
    backends: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Resources:
    backend: BackendName = "auto"
    cache_bytes: int = 2 * 10**9
    threads: int = field(default_factory=available_threads)
    ledger: Ledger = field(default_factory=Ledger)
