"""bode.png: magnitude and phase of both models, and the error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from interpmor_cli.analysis.assessment import Response
from interpmor_cli.arrays import Array, spectral_norms
from interpmor_cli.reports.canvas import COLOURS, GREY, INK, legend_above, logarithmic, new_figure, to_png

MAX_CURVES = 4


def bode_plot(response: Response, unit: str) -> bytes:
    figure, (magnitude, phase, error) = new_figure(8.6, 7.6, rows=3)
    frequencies = response.frequencies / (2 * np.pi if unit == "Hz" else 1)
    # A complex model's response at negative frequencies is its own, and is drawn beside the other.
    halves = [(frequencies > 0, ""), (frequencies < 0, ", negative frequencies")]
    halves = [(half, suffix) for half, suffix in halves if half.any()]
    if np.count_nonzero(frequencies) < 2:
        magnitude.set_title("Too few samples lie on the imaginary axis to draw a response.")
        return to_png(figure)
    gains, errors = spectral_norms(response.full), spectral_norms(response.full - response.reduced)
    colours = iter(COLOURS)
    for index, (half, suffix) in enumerate(halves):
        x, full, reduced = abs(frequencies[half]), response.full[half], response.reduced[half]
        channels, curves = _curves(full, reduced, MAX_CURVES // len(halves))
        for position, (label, full_gain, reduced_gain) in enumerate(curves):
            colour = next(colours)
            known = np.where(full_gain > 2 * response.uncertainty[half], full_gain, np.nan)
            _pair(magnitude, x, _decibels(known), _decibels(reduced_gain), colour, label + suffix)
            if position < len(channels):
                i, j = channels[position]
                trusted = abs(full[:, i, j]) > 10 * response.uncertainty[half]
                _pair(phase, x, *_phases(full[:, i, j], reduced[:, i, j], trusted), colour, None)
        error.plot(x, _decibels(gains[half]), color=GREY, linewidth=1, label="full model" if not index else None)
        error.plot(x, _decibels(errors[half]), color=COLOURS[1 + 2 * index], linewidth=1.3, label="error" + suffix)
        legend = "too small to resolve" if not index else None
        error.fill_between(x, -7000, _decibels(response.uncertainty[half]), color="#e4e7eb", linewidth=0, label=legend)

    top = float(_decibels(max(gains.max(), errors.max())))
    floor = min(float(_decibels(errors.max())), top) - 70
    magnitude.set_ylim(max(magnitude.get_ylim()[0], min(floor, top - 120)), top + 6)
    error.set_ylim(max(float(_decibels(errors.min())) - 10, floor, top - 340), top + 6)
    magnitude.plot([], [], color=GREY, linewidth=2.6, label="full")
    magnitude.plot([], [], color=INK, linewidth=1, linestyle=(0, (4, 2.5)), label="reduced")
    legend_above(magnitude, 6 if len(halves) == 1 else 3)
    error.legend(loc="upper right", fontsize=8, framealpha=0.85, edgecolor="none")
    magnitude.set_ylabel("Magnitude (dB)")
    i, j = channels[0]
    phase.set_ylabel("Phase (deg)" if len(channels) == len(curves) else f"Phase, in {j + 1} → out {i + 1} (deg)")
    phase.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.8, 4.5, 9, 10]))
    error.set_ylabel("Error (dB)")
    error.set_xlabel(f"Frequency ({unit})")
    error.set_xlim(abs(frequencies[frequencies != 0]).min(), abs(frequencies).max())
    logarithmic(error, "x")
    return to_png(figure)


def weighted_plot(response: Response, unit: str) -> bytes | None:
    """The weights' gain, and the response and the error as the weights see them."""
    shown = response.frequencies > 0
    if response.weights is None or shown.sum() < 2:
        return None
    figure, (weight, error) = new_figure(8.6, 5.2, rows=2)
    frequencies, full = response.frequencies[shown], response.full[shown]
    x = frequencies / (2 * np.pi if unit == "Hz" else 1)
    gains = _decibels(response.weights.gains(frequencies))
    weight.plot(x, gains, color=COLOURS[2], linewidth=1.6, label="weight")
    weight.set(ylabel="Weight (dB)", ylim=(max(gains.min() - 3, gains.max() - 100), gains.max() + 6))
    curves = [
        _decibels(spectral_norms(response.weights.applied(part, frequencies)))
        for part in (full, full - response.reduced[shown])
    ]
    error.plot(x, curves[0], color=GREY, linewidth=1, label="weighted full model")
    error.plot(x, curves[1], color=COLOURS[1], linewidth=1.3, label="weighted error")
    error.set(ylabel="Weighted (dB)", xlabel=f"Frequency ({unit})", xlim=(x.min(), x.max()))
    error.set_ylim(min(curve.max() for curve in curves) - 60, max(curve.max() for curve in curves) + 6)
    error.legend(loc="upper right", fontsize=8, framealpha=0.85, edgecolor="none")
    logarithmic(error, "x")
    return to_png(figure)


def _curves(full: Array, reduced: Array, limit: int) -> tuple[list[tuple[int, int]], list[tuple[str, Array, Array]]]:
    """The channels whose phase is drawn, and the magnitudes: of each channel, or else the singular values."""
    if full[0].size <= limit:
        channels = [(i, j) for i, j in np.ndindex(full.shape[1:])]
        return channels, [(f"in {j + 1} → out {i + 1}", abs(full[:, i, j]), abs(reduced[:, i, j])) for i, j in channels]
    i, j = np.unravel_index(abs(full).max(axis=0).argmax(), full.shape[1:])
    values = [np.linalg.svd(model, compute_uv=False) for model in (full, reduced)]
    count = min(values[0].shape[1], limit, 3)
    return [(int(i), int(j))], [(f"singular value {k + 1}", values[0][:, k], values[1][:, k]) for k in range(count)]


def _pair(axes: Axes, x: Array, full: Array, reduced: Array, colour: str, label: str | None) -> None:
    axes.plot(x, full, color=colour, linewidth=2.6, alpha=0.45, label=label)
    axes.plot(x, reduced, color=colour, linewidth=1, linestyle=(0, (4, 2.5)))


def _phases(full: Array, reduced: Array, trusted: Array) -> tuple[Array, Array]:
    """The full model's phase, unwrapped where it is known, and the reduced model's on the nearest branch."""
    unwrapped = np.full(len(full), np.nan)
    unwrapped[trusted] = np.unwrap(np.angle(full[trusted]))
    return np.degrees(unwrapped), np.degrees(unwrapped + np.angle(reduced * full.conj()))


def _decibels(gain: Array | float) -> Array:
    return 20 * np.log10(np.maximum(gain, 1e-300))
