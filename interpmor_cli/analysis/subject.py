"""A model under study, with what has been learnt of it so far."""

from dataclasses import dataclass
from functools import cached_property

from interpmor_cli.arrays import Array, to_dense
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.projection.realize import realize
from interpmor_cli.projection.surrogate import DEFAULT_LIMIT, Surrogate
from interpmor_cli.solvers.resources import Resources
from interpmor_cli.systems.system import System, first_order


@dataclass(frozen=True, eq=False)
class Subject:
    """The method, the report and all the orders of a job share one, and so one surrogate."""

    system: System
    resources: Resources
    surrogate_limit: int = DEFAULT_LIMIT

    @cached_property
    def surrogate(self) -> Surrogate:
        return Surrogate(realize(self.system, self.resources), self.surrogate_limit)

    @property
    def feedthrough(self) -> Array:
        return to_dense(self.system.D.at())

    def completed(self, reduced: StateSpace, extra_feedthrough: Array | float = 0.0) -> System:
        """The reduced model made of this approximation of the strictly proper part."""
        return first_order(reduced.A, reduced.B, reduced.C, self.feedthrough + extra_feedthrough)
