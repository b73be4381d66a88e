"""Factors that are made only once the disk cache lacks an answer.

Factors cannot be stored, but the results of solves can. A job makes the same solves each time that it runs,
so one that was killed reads them from the cache as far as it had come, and takes the same path.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from interpmor_cli.arrays import Array
from interpmor_cli.errors import SingularMatrixError
from interpmor_cli.solvers.backend import Engine, Factors
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.solvers.stepping import is_stepping
from interpmor_cli.solvers.store import Entry, digest


class FactorsOnDemand:
    """`key` stands for the matrix and the solver in the disk cache; without one, nothing is stored."""

    def __init__(self, engine: Engine, weights: Array, resources: Resources, key: str | None) -> None:
        """Raises SingularMatrixError if the matrix is singular, or is remembered to be."""
        self._engine, self._weights, self._resources, self._key = engine, weights, resources, key
        self._factors: Factors | None = None
        verdict = self._answer(self._verdict)[0].facts
        if "singular" in verdict:
            raise SingularMatrixError(verdict["singular"])
        self.nbytes: int = verdict["bytes"]

    def _verdict(self) -> Entry:
        try:
            return Entry({"bytes": self._made().nbytes})
        except SingularMatrixError as error:
            return Entry({"singular": str(error)})

    def solve(self, block: Array, transposed: bool) -> Array:
        def solved() -> Entry:
            factors = self._made()
            self._resources.memory.make_room(2 * block.nbytes, keeping=self)
            return Entry({}, [factors.solve(block, transposed)])

        entry, stored = self._answer(solved, "left" if transposed else "right", block)
        if stored:
            self._resources.ledger.reused_solves += block.shape[1]
        else:
            self._resources.ledger.solves += block.shape[1]
        return entry.arrays[0]

    def is_positive_definite(self) -> bool | None:
        entry, _ = self._answer(lambda: Entry({"definite": self._made().is_positive_definite()}), "definite")
        return entry.facts["definite"]

    def release(self) -> None:
        self._factors = None

    def _made(self) -> Factors:
        if self._factors is None:
            self._factors = self._engine.factor(self._weights)
        self._resources.memory.used(self)
        return self._factors

    def _answer(self, compute: Callable[[], Entry], *question: str | Array) -> tuple[Entry, bool]:
        """The answer, and whether it came from the disk cache."""
        store, ledger = self._resources.store, self._resources.ledger
        with self._timed():
            if store is None or self._key is None or is_stepping():
                return compute(), False
            key = digest(self._key, *question) if question else self._key
            entry = store.load("solves", key)
            if entry:
                ledger.absorb_accuracy(entry.facts["accuracy"])
                return entry, True
            entry = compute()
            facts: dict[str, Any] = entry.facts | {"accuracy": ledger.accuracy()}
            store.save("solves", key, Entry(facts, entry.arrays))
            return entry, False

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._resources.ledger.seconds += time.perf_counter() - started
