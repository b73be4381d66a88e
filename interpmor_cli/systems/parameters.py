"""The ranges of a parametric model's parameters, and sets of points in them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.errors import InputError

MAX_CORNERS = 64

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


NO_RANGES: Mapping[str, Range] = MappingProxyType({})


def range_records(ranges: Mapping[str, Range]) -> dict[str, dict[str, Any]]:
    """The ranges as jobs, reports and model files write them."""
    return {name: {"range": [extent.low, extent.high], "scale": extent.scale} for name, extent in ranges.items()}


def design(ranges: Mapping[str, Range], count: int, seed: Sequence[int]) -> list[dict[str, float]]:
    """A Latin hypercube: each parameter takes one value in each of `count` equal steps of its scale."""
    random = np.random.default_rng(seed)
    fractions = (
        random.permuted(np.tile(np.arange(count), (len(ranges), 1)), axis=1) + random.random((len(ranges), count))
    ) / count
    return points_at(ranges, fractions.T)


def corners(ranges: Mapping[str, Range]) -> list[dict[str, float]]:
    """All of them, or with many parameters the two extreme ones and a fixed random choice."""
    if 2 ** len(ranges) <= MAX_CORNERS:
        return points_at(ranges, np.array(list(itertools.product((0.0, 1.0), repeat=len(ranges)))))
    fractions = np.random.default_rng(0).integers(0, 2, (MAX_CORNERS, len(ranges))).astype(float)
    fractions[0], fractions[-1] = 0, 1
    return points_at(ranges, fractions)


def points_at(ranges: Mapping[str, Range], fractions: Array) -> list[dict[str, float]]:
    """For each row, the point that lies those fractions of the way through each range."""
    columns = [extent.at(column).tolist() for extent, column in zip(ranges.values(), fractions.T, strict=True)]
    return [dict(zip(ranges, values, strict=True)) for values in zip(*columns, strict=True)]


def point_in_words(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in point.items())
