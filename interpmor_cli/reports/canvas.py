"""The look that all plots share."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#999933")
INK, GREY = "#1f2933", "#9aa5b1"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_figure(
    width: float, height: float, rows: int = 1, left: float = 0.85, columns: int = 0
) -> tuple[Figure, list[Axes]]:
    """A stack of panels with one x axis or, with `columns`, a grid of them with one y axis.

    Margins are fixed, in inches: an automatic layout would double the time to draw.
    """
    figure = Figure(figsize=(width, height), dpi=125)
    figure.subplots_adjust(
        left / width, 0.55 / height, 1 - 0.25 / width, 1 - 0.42 / height, hspace=0.3 if columns else 0.1
    )
    panels = list(figure.subplots(rows, columns or 1, sharex=not columns, sharey=bool(columns), squeeze=False).flat)
    for axes in panels:
        axes.grid(color="#e4e7eb", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9, color=GREY)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
    return figure, panels


def _label(value: float, _position: int) -> str:
    exponent = math.log10(abs(value)) if value else 0
    if abs(exponent) < 2.5 or abs(exponent - round(exponent)) > 1e-9:
        return f"{value:g}".replace("-", "\N{MINUS SIGN}")
    return ("\N{MINUS SIGN}10" if value < 0 else "10") + str(round(exponent)).translate(_SUPERSCRIPTS)


def plain_labels(axis: Axis) -> None:
    """Powers of ten as plain text, which spares loading matplotlib's slow formula parser."""
    axis.set_major_formatter(FuncFormatter(_label))
    axis.set_minor_locator(NullLocator())


def logarithmic(axes: Axes, name: str) -> None:
    """Make the axis 'x' or 'y' logarithmic, once its data are drawn."""
    getattr(axes, f"set_{name}scale")("log")
    axis = getattr(axes, f"{name}axis")
    low, high = sorted(getattr(axes, f"get_{name}lim")())
    if 3 < high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif high / low <= 3:
        axis.set_major_locator(LogLocator(subs=tuple(range(1, 10))))
    plain_labels(axis)


def legend_above(axes: Axes, columns: int) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=9, borderaxespad=0.1)


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
    return buffer.getvalue()
