"""What a job cost, and its place in report.json."""

from dataclasses import dataclass
from typing import Any, Literal

from interpmor_cli.solvers.resources import Ledger

CacheUse = Literal["off", "miss", "solves", "surrogate", "result"]  # the most that the disk cache supplied


@dataclass(frozen=True)
class Cost:
    ledger: Ledger
    seconds: float
    peak_memory_bytes: int | None
    threads: int
    cache: CacheUse = "off"


def cost_record(cost: Cost) -> dict[str, Any]:
    ledger = cost.ledger
    record = {
        "factorizations": ledger.factorizations,
        "solves": ledger.solves,
        "seconds": cost.seconds,
        "peak_memory_bytes": cost.peak_memory_bytes,
        "solver_seconds": ledger.seconds,
        "backends": dict(ledger.backends),
        "worst_backward_error": ledger.worst_backward_error,
        "threads": cost.threads,
        "cache": cost.cache,
        "reused_solves": ledger.reused_solves,
    }
    if ledger.worst_residual or "iterative" in ledger.backends:
        names = ("preconditioners", "iterations", "worst_residual", "worst_solve_error")
        record |= {name: getattr(ledger, name) for name in names}
    if ledger.workers:
        record["workers"] = dict(ledger.workers)
    return record | ({} if cost.peak_memory_bytes else {"note": "This system does not report peak memory."})
