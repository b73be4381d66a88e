"""Frequency grids that follow the poles, and the search for a response's peak on them."""

from collections.abc import Callable

import numpy as np

from interpmor_cli.arrays import Array

MARGIN = 1e3
_WORTH_A_TREE = 700


def pole_grid(poles: Array, band: tuple[float, float], signed: bool = False, step: float = 0.5) -> Array:
    """Frequencies over the band, each gap at most `step` times its distance from the nearest pole.

    A rational function varies on the scale of that distance, so no resonance can hide in a gap.
    With `signed`, as a complex model needs, the band's mirror image is covered too.
    """
    low, high = band
    grid = np.geomspace(low, high, max(2, int(np.log(high / low) / (step / 2)) + 1))
    if signed:
        grid = np.concatenate([-grid[::-1], grid])
    if not poles.size:
        return grid
    distance = _distance_from(poles)
    found, starts, stops = [grid], grid[:-1], grid[1:]
    while starts.size:
        middles = (starts + stops) / 2
        # The floor ends the halving at a pole on the axis.
        wide = (stops - starts > step * np.maximum(distance(middles), 1e-11 * abs(middles))) & (starts * stops > 0)
        found.append(middles[wide])
        starts, stops = (
            np.concatenate([starts[wide], middles[wide]]),
            np.concatenate([middles[wide], stops[wide]]),
        )
    return np.unique(np.concatenate(found))


def _distance_from(poles: Array) -> Callable[[Array], Array]:
    """From points of the imaginary axis to the nearest pole."""
    if len(poles) > _WORTH_A_TREE:
        from scipy.spatial import KDTree  # its import takes longer than all the grids of a small job

        tree = KDTree(np.column_stack([poles.real, poles.imag]))
        return lambda frequencies: tree.query(np.column_stack([np.zeros_like(frequencies), frequencies]))[0]

    def distance(frequencies: Array) -> Array:
        chunks = np.array_split(frequencies, 1 + len(frequencies) // 256)
        return np.sqrt(
            np.concatenate([((chunk[:, None] - poles.imag) ** 2 + poles.real**2).min(axis=1) for chunk in chunks])
        )

    return distance


def whole_axis(poles: Array, signed: bool, step: float = 0.5) -> Array:
    """A pole grid from 0 to far above the fastest pole."""
    sizes = abs(poles[poles != 0]) if poles.any() else np.ones(1)
    return np.union1d([0.0], pole_grid(poles, (sizes.min() / MARGIN, sizes.max() * MARGIN), signed, step))


def quadrature_weights(grid: Array) -> Array:
    """Trapezoid weights w such that sum(w * |G|^2) approximates ||G||_H2^2 on a `whole_axis` grid."""
    gaps = np.diff(grid)
    weights = np.concatenate([gaps, [0]]) / 2 + np.concatenate([[0], gaps]) / 2
    return weights / (2 * np.pi if grid[0] < 0 else np.pi)


def weakest_frequencies(grid: Array, shares: Array, known: list[float], count: int) -> list[float]:
    """In each of the gaps between the known frequencies that hold most of the shares, their median."""
    gaps = np.searchsorted(sorted(known), grid, side="right")
    totals, medians = np.bincount(gaps, shares), []
    for gap in np.argsort(-totals, kind="stable")[:count]:
        if totals[gap] >= 1e-3 * totals.max() and (running := np.cumsum(shares[gaps == gap])).size:
            medians.append(float(grid[gaps == gap][np.searchsorted(running, running[-1] / 2)]))
    return medians


def find_peak(
    gain: Callable[[Array], Array], grid: Array, values: Array, rounds: int = 7, peaks: int = 40
) -> tuple[float, float]:
    """The largest gain and its frequency, by zooming in on the highest maxima of `values` = gain(grid)."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    maxima = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values >= 0.8 * values.max()))
    maxima = maxima[np.argsort(-values[maxima], kind="stable")[:peaks]]
    lows, highs = grid[np.maximum(maxima - 1, 0)], grid[np.minimum(maxima + 1, len(grid) - 1)]
    best, where = float(values[maxima[0]]), float(grid[maxima[0]])
    for _ in range(rounds):
        samples = np.linspace(lows, highs, 9)
        gains = gain(samples.ravel()).reshape(samples.shape)
        if gains.max() > best * (1 + 1e-12):
            best, where = float(gains.max()), float(samples.flat[gains.argmax()])
        top, each = gains.argmax(axis=0), np.arange(len(maxima))
        lows, highs = samples[np.maximum(top - 1, 0), each], samples[np.minimum(top + 1, 8), each]
    return best, where
