"""Keeping a job within its memory, by letting go of factors that can be made again."""

from typing import Protocol
from weakref import WeakKeyDictionary

from interpmor_cli.errors import SolverStoppedError
from interpmor_cli.solvers.machine import resident_bytes, return_free_memory


class Holder(Protocol):
    def release(self) -> None: ...


def in_units(count: float) -> str:
    """A size in a form that --memory takes."""
    unit, name = (1e9, "GB") if count >= 999.5e6 else (1e6, "MB") if count >= 999.5e3 else (1e3, "kB")
    return f"{float(f'{count / unit:.3g}'):g}{name}"


class MemoryGuard:
    """Watches the whole process, and so all the solvers of a job together."""

    def __init__(self, limit: int | None = None) -> None:
        self.limit = limit
        self._holders: WeakKeyDictionary[Holder, None] = WeakKeyDictionary()

    def used(self, holder: Holder) -> None:
        self._holders.pop(holder, None)
        self._holders[holder] = None

    def make_room(self, needed: int, keeping: Holder | None = None) -> None:
        """Release the factors that have gone unused longest until this many more bytes fit, or refuse."""
        if self.limit is None or resident_bytes() + needed <= self.limit:
            return
        spare = [holder for holder in self._holders if holder is not keeping]
        return_free_memory()
        while (total := resident_bytes() + needed) > self.limit:
            if not spare:
                raise SolverStoppedError(
                    f"The job does not fit in {in_units(self.limit)} of memory: its next step needs "
                    f"{in_units(total)}, with no other factors held. Give it at least {in_units(1.3 * total)} "
                    "(`interpmor check` predicts the whole need), lower `solver.surrogate_limit`, or factor nothing "
                    "with `solver: {backend: iterative}`."
                )
            del self._holders[spare[0]]
            spare.pop(0).release()
            return_free_memory()
