"""An axis: where it puts a value, and its ticks. In a tick's label, what follows ^ is an exponent."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from interpmor_cli.arrays import Array

DECIMAL = (1, 2, 5)
_MARGIN = 0.05
_MAX_TICKS = 8

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Axis:
    """`ends` are in the coordinate that `scale` gives, in which the axis is uniform."""

    label: str
    scale: Callable[[Array], Array]
    ends: Limits
    ticks: dict[float, str]

    def fractions(self, values: Array) -> Array:
        """How far along the axis each value lies. NaN for one that has no place, such as 0 on a logarithmic axis."""
        with np.errstate(all="ignore"):
            places = (self.scale(np.asarray(values, dtype=float)) - self.ends[0]) / (self.ends[1] - self.ends[0])
        return np.where(np.isfinite(places), places, np.nan)


def span(values: Array) -> Limits:
    """The range of the finite values, with a margin. It is never empty."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    margin = _MARGIN * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


def linear(label: str, limits: Limits, whole: bool = False) -> Axis:
    """With `whole`, ticks stand at whole numbers only."""
    return Axis(label, np.asarray, limits, _even_ticks(limits, DECIMAL, whole))


def angular(label: str, degrees: Array) -> Axis:
    """With ticks at simple parts of a turn, or at whole turns."""
    low, high = span(degrees.round(6))
    steps = DECIMAL if high - low < 100 else (1.8, 4.5, 9) if high - low < 1200 else (1.8, 3.6, 7.2)
    return Axis(label, np.asarray, (low, high), _even_ticks((low, high), steps, False))


def logarithmic(label: str, values: Array, tight: bool = False) -> Axis:
    """Around the positive values, with a margin unless `tight`."""
    logs = np.log10(values[np.isfinite(values) & (values > 0)])
    low, high = (float(logs.min()), float(logs.max())) if logs.size else (0.0, 0.0)
    if not tight or high - low < 1e-9:
        margin = max(_MARGIN * (high - low), 0.005)  # any closer, and the labels would need many digits
        low, high = low - margin, high + margin
    if high - low < 0.7:
        return Axis(label, np.log10, (low, high), _even_ticks((10**low, 10**high), DECIMAL, False))
    stride = math.ceil((high - low) / (_MAX_TICKS + 3 * tight))
    exponents = range(math.floor(low / stride) * stride, math.ceil(high) + 1, stride)
    ticks = [factor * 10.0**exponent for exponent in exponents for factor in (DECIMAL if high - low < 2 else (1,))]
    return Axis(label, np.log10, (low, high), {at: _in_short(at) for at in ticks if low <= math.log10(at) <= high})


def two_sided(label: str, sizes: Array) -> Axis:
    """For values of either sign with these sizes: logarithmic on both sides, and linear near 0."""
    if not sizes.size:
        return Axis(label, np.asarray, (-1, 1), {0: "0"})
    low, high = math.floor(math.log10(sizes.min())), math.ceil(math.log10(sizes.max()))
    stride = max(1, math.ceil((high - low) / 2))

    def scale(values: Array) -> Array:
        relative = abs(values) / 10.0**low
        return np.sign(values) * (0.8 * stride * np.minimum(relative, 1) + np.log10(np.maximum(relative, 1)))

    decades = [10.0**exponent for exponent in range(high, low - 1, -stride)]
    end = 1.08 * float(scale(np.array(decades[0])))
    return Axis(label, scale, (-end, end), {at: _in_short(at) for at in (*(-at for at in decades), 0, *decades)})


def _even_ticks(limits: Limits, steps: Sequence[float], whole: bool) -> dict[float, str]:
    least = max((limits[1] - limits[0]) / (_MAX_TICKS - 1), whole)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(factor * unit for factor in (*steps, 10 * steps[0]) if factor * unit >= least)
    counts = range(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)
    return {count * step: _in_digits(count * step) for count in counts}


def _in_digits(value: float) -> str:
    mantissa, _, exponent = f"{value:.12e}".partition("e")
    return f"{value:.12g}" if -3 <= int(exponent) < 5 else f"{float(mantissa):.12g}e{int(exponent)}"


def _in_short(value: float) -> str:
    exponent = math.log10(abs(value)) if value else 0
    if abs(exponent) < 2.5 or abs(exponent - round(exponent)) > 1e-9:
        return _in_digits(value)
    return f"{'-' * (value < 0)}10^{round(exponent)}"
