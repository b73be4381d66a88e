"""What a panel shows: lines, points and areas. Each draws itself, given its places in pixels."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import ImageColor
from PIL.ImageDraw import ImageDraw

from interpmor_cli.arrays import Array

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#999933")
INK, GREY, PALE = "#1f2933", "#9aa5b1", "#e4e7eb"
FINE = 3  # Pillow does not smooth edges, so marks are drawn this many times as large and then shrunk
_DASH, _GAP = 7 * FINE, 4 * FINE


def tint(colour: str) -> str:
    return "#" + "".join(f"{round(255 - 0.45 * (255 - part)):02x}" for part in ImageColor.getrgb(colour))


@dataclass(frozen=True, eq=False)
class Mark(ABC):
    """A value that is not finite is left out. One with a label appears in the legend."""

    x: Array
    y: Array
    colour: str
    label: str | None = None

    @abstractmethod
    def draw(self, pen: ImageDraw, places: Array, floor: float) -> None:
        """`places` is (count, 2), and `floor` the panel's lower edge."""

    def sample(self, width: float, height: float) -> Array:
        """The places at which it is drawn in the legend."""
        return np.array([[0, height / 2], [width, height / 2]])


@dataclass(frozen=True, eq=False)
class Line(Mark):
    width: float = 2
    dashed: bool = False

    def draw(self, pen: ImageDraw, places: Array, floor: float) -> None:
        width = round(self.width * FINE)
        for run in _unbroken(places):
            for stroke in _dashes(run) if self.dashed else [run]:
                pen.line(stroke.ravel().tolist(), self.colour, width)
            for corner in [] if self.dashed else _corners(run).tolist():  # quicker than Pillow's own round joints
                pen.circle(corner, width / 2 - 1, self.colour)


@dataclass(frozen=True, eq=False)
class Points(Mark):
    shape: Literal["dot", "ring", "cross"] = "dot"
    radius: float = 3

    def draw(self, pen: ImageDraw, places: Array, floor: float) -> None:
        reach, width = self.radius * FINE, round(1.7 * FINE)
        for x, y in places[np.isfinite(places).all(axis=1)].tolist():
            if self.shape == "cross":
                for side in (reach, -reach):
                    pen.line([x - reach, y - side, x + reach, y + side], self.colour, width)
            else:
                pen.circle((x, y), reach, self.colour if self.shape == "dot" else None, self.colour, width)

    def sample(self, width: float, height: float) -> Array:
        return np.array([[0.7 * width, height / 2]])


class Area(Mark):
    """All below a curve."""

    def draw(self, pen: ImageDraw, places: Array, floor: float) -> None:
        for run in _unbroken(places):
            pen.polygon([run[0, 0], floor, *run.ravel().tolist(), run[-1, 0], floor], self.colour)

    def sample(self, width: float, height: float) -> Array:
        return np.array([[0, 0], [width, 0]])


def _unbroken(places: Array) -> list[Array]:
    """The stretches between gaps, each with one place for every pixel that it visits."""
    known = np.flatnonzero(np.isfinite(places).all(axis=1))
    runs = [places[indices] for indices in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(indices) > 1]
    return [run[np.r_[True, np.diff(run[:-1] // FINE, axis=0).any(axis=1), True]] for run in runs]


def _corners(run: Array) -> Array:
    """Where the line turns enough to leave a notch, as Pillow draws it between whole pixels."""
    steps = np.diff(np.floor(run), axis=0) @ (1, 1j)
    return run[1:-1][abs(np.angle(steps[1:] * steps[:-1].conj())) > 0.3]


def _dashes(run: Array) -> list[Array]:
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(run, axis=0), axis=1))]
    starts = np.arange(0, along[-1], _DASH + _GAP)
    stops = np.union1d(along, np.r_[starts, starts + _DASH])
    places = np.column_stack([np.interp(stops, along, column) for column in run.T])
    ends = zip(np.searchsorted(stops, starts), np.searchsorted(stops, starts + _DASH), strict=True)
    return [places[first : last + 1] for first, last in ends]
