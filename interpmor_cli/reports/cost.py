"""What a job cost, and its place in report.json."""

from dataclasses import dataclass
from typing import Any

from interpmor_cli.solvers.resources import Ledger


@dataclass(frozen=True)
class Cost:
    ledger: Ledger
    seconds: float
    peak_memory_bytes: int | None
    threads: int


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
    }
    return record | ({} if cost.peak_memory_bytes else {"note": "This system does not report peak memory."})
