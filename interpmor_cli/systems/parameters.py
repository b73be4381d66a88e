"""The ranges of a parametric model's parameters."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError

Scale = Literal["linear", "log"]


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    scale: Scale = "linear"

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError("A `range` has to be [low, high], with low below high. To fix a parameter, give a number.")
        if self.scale not in ("linear", "log") or (self.scale == "log" and self.low <= 0):
            raise InputError("A `scale` is `linear`, or `log` for a range above 0.")

    def at(self, fractions: Array) -> Array:
        """The values that lie these fractions of the way from low to high."""
        if self.scale == "log":
            values = self.low ** (1 - fractions) * self.high**fractions
        else:
            values = self.low * (1 - fractions) + self.high * fractions
        return np.clip(values, self.low, self.high)

    def covers(self, value: float) -> bool:
        return self.low <= value <= self.high
