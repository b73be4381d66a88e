"""What a report says of a reduced model."""

from dataclasses import dataclass

from interpmor_cli.arrays import Array
from interpmor_cli.projection.surrogate import Check


@dataclass(frozen=True)
class Figure:
    """A norm of the full model, and of the error. What does not exist is None, and `note` says why."""

    norm: float | None
    error: float | None
    uncertainty: float | None
    how: str
    frequency: float | None = None
    note: str | None = None

    @property
    def relative_error(self) -> float | None:
        return self.error / self.norm if self.error is not None and self.norm else None

    @property
    def relative_uncertainty(self) -> float | None:
        """As a fraction of the error."""
        if self.error is None or self.uncertainty is None:
            return None
        return self.uncertainty / self.error if self.error else 1.0

    @property
    def worst_case(self) -> float | None:
        """The relative error with its uncertainty added, which is what a limit is compared with."""
        return (self.error + (self.uncertainty or 0)) / self.norm if self.error is not None and self.norm else None


@dataclass(frozen=True, eq=False)
class Response:
    """Both models at frequencies in rad/s, (count, p, m), and how far `full` may be from the truth."""

    frequencies: Array
    full: Array
    reduced: Array
    uncertainty: Array


@dataclass(frozen=True, eq=False)
class Assessment:
    stable: bool | None
    poles: Array
    h2: Figure
    hinf: Figure
    response: Response
    full_stability: str
    checks: tuple[Check, ...] = ()
    warnings: tuple[str, ...] = ()
