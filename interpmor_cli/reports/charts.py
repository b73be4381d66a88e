"""The smaller plots of a report, drawn from its record."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from interpmor_cli.analysis.assessment import MEASURES, Assessment
from interpmor_cli.reports.bode import weighted_plot
from interpmor_cli.reports.canvas import (
    COLOURS,
    GREY,
    legend_above,
    logarithmic,
    new_figure,
    plain_labels,
    to_png,
)

Record = dict[str, Any]
_SIZE = 4.5, 3.5
_MAX_PANELS = 12


def result_charts(record: Record, assessment: Assessment, unit: str) -> dict[str, bytes | None]:
    """By their names in the page. One that does not apply is None."""
    return {
        "poles": pole_chart(record),
        "convergence": convergence_chart(record),
        "hankel": hankel_chart(record),
        "parameters": parameter_chart(record),
        "weighted": weighted_plot(assessment.response, unit),
    }


def pole_chart(record: Record) -> bytes | None:
    poles, points = (np.array(record[key]).reshape(-1, 2) for key in ("poles", "interpolation_points"))
    both = np.vstack([poles, points])
    if not both.any():
        return None
    figure, (axes,) = new_figure(*_SIZE)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(*poles.T, "x", color=COLOURS[0], markersize=6, label="poles")
    if points.size:
        axes.plot(
            *points.T,
            "o",
            color=COLOURS[1],
            markerfacecolor="none",
            markersize=6,
            label="interpolation points",
        )
    for name, column in zip("xy", abs(both.T), strict=True):
        sizes = column[column > 1e-12 * np.hypot(*both.T)]
        if not sizes.size:
            axes.set(**{f"{name}lim": (-1, 1), f"{name}ticks": [0]})
            continue
        low, high = int(np.floor(np.log10(sizes.min()))), int(np.ceil(np.log10(sizes.max())))
        stride = max(1, -(-(high - low) // 2))
        decades = 10.0 ** np.arange(high, low - 1, -stride)
        getattr(axes, f"set_{name}scale")("symlog", linthresh=10.0**low, linscale=0.6 * stride)
        axes.set(**{f"{name}lim": (-2 * decades[0], 2 * decades[0]), f"{name}ticks": [*-decades, 0, *decades]})
        plain_labels(getattr(axes, f"{name}axis"))
    axes.set(xlabel="Real part (rad/s)", ylabel="Imaginary part (rad/s)")
    legend_above(axes, 2)
    return to_png(figure)


def convergence_chart(record: Record) -> bytes | None:
    histories = [start["relative_errors"] for start in record["starts"]] or [record.get("residual_history", [])]
    if not any(histories[0]):
        return None
    figure, (axes,) = new_figure(*_SIZE)
    for index, history in enumerate(histories[1:]):
        axes.plot(history, color=GREY, linewidth=0.9, label=None if index else "other starts")
    axes.plot(histories[0], "o-", color=COLOURS[0], markersize=3, label="the result")
    error = "Relative weighted H2 error" if "weighted_conditions" in record else "Relative H2 error"
    axes.set(xlabel="Step", ylabel=error if record["starts"] else "Optimality residual")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    logarithmic(axes, "y")
    legend_above(axes, 2)
    return to_png(figure)


def hankel_chart(record: Record) -> bytes | None:
    if not (values := record.get("hankel_singular_values", [])[: 3 * record["order"] + 10]):
        return None
    figure, (axes,) = new_figure(*_SIZE)
    states, kept = np.arange(1, len(values) + 1), record["order"]
    axes.plot(states[:kept], values[:kept], "o", color=COLOURS[0], markersize=4, label="kept")
    axes.plot(states[kept:], values[kept:], "o", color=GREY, markersize=4, label="truncated")
    axes.set(xlabel="State", ylabel="Hankel singular value")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    logarithmic(axes, "y")
    legend_above(axes, 2)
    return to_png(figure)


def parameter_chart(record: Record) -> bytes | None:
    """The error at each checked point, against each parameter."""
    if not (found := record.get("parametric")):
        return None
    points, ranges = found["points"], list(found["ranges"].items())[:_MAX_PANELS]
    columns = min(len(ranges), 4)
    rows = -(-len(ranges) // columns)
    figure, panels = new_figure(8.6, 0.6 + 2.7 * rows, rows, columns=columns)
    errors, solved = (np.array([point[key] for point in points]) for key in ("relative_error", "true_solve"))
    unstable, errors = np.array([point["stable"] is False for point in points]), np.maximum(errors, 1e-17)
    limits = [rule["limit"] for rule in record["rules"] if rule["name"] == "tolerance"]
    for axes, (name, extent) in zip(panels, ranges, strict=False):
        values = np.array([point["parameters"][name] for point in points])
        for chosen, marker, colour, label in (
            (~solved, ".", GREY, "on the surrogate"),
            (solved, ".", COLOURS[0], "by a true solve"),
            (unstable, "x", COLOURS[1], "not stable"),
        ):
            if chosen.any():
                axes.plot(values[chosen], errors[chosen], marker, color=colour, label=label)
        for limit in limits:
            axes.axhline(limit, color=COLOURS[1], linewidth=1, label="tolerance")
        axes.set_xlabel(name)
        for axis in "xy" if extent["scale"] == "log" else "y":
            logarithmic(axes, axis)
    for axes in panels[len(ranges) :]:
        axes.set_visible(False)
    panels[0].set_ylabel("Relative peak error")
    legend_above(panels[0], 4)
    return to_png(figure)


def order_chart(summary: Record) -> bytes:
    figure, (axes,) = new_figure(8.6, 4.2)
    results, drawn = summary["results"], False
    for (name, words), colour in zip(MEASURES.items(), COLOURS, strict=False):
        if any(errors := [name in result and result[name]["relative_error"] for result in results]):
            axes.plot(summary["orders"], [error or np.nan for error in errors], "o-", color=colour, label=words)
            drawn = True
    axes.set(xlabel="Order", ylabel="Relative error")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if drawn:
        logarithmic(axes, "y")
        legend_above(axes, 3)
    return to_png(figure)
