"""Interpolation points of real models, which come in conjugate pairs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from interpmor_cli.arrays import Array
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.methods.problem import Point


def conjugate(point: Point) -> Point:
    right, left = (None if side is None else side.conj() for side in (point.right, point.left))
    return replace(point, at=point.at.conjugate(), right=right, left=left)


def without_conjugates(points: Iterable[Point], real: bool) -> list[Point]:
    """For a real model, one point of each conjugate pair, in the upper half-plane, however many were given."""
    if not real:
        return list(points)
    upper = [point for point in points if point.at.imag >= 0]
    mirrored = [conjugate(point) for point in points if point.at.imag < 0]
    return upper + [point for point in mirrored if not any(_same(point, other) for other in upper)]


def _same(first: Point, second: Point) -> bool:
    def equal(a: Array | None, b: Array | None) -> bool:
        return a is b if a is None or b is None else np.array_equal(a, b)

    alike = (first.at, first.multiplicity, first.side) == (second.at, second.multiplicity, second.side)
    return alike and equal(first.right, second.right) and equal(first.left, second.left)


def mirrored_poles(model: StateSpace) -> Array:
    """Where an H2-optimal model interpolates."""
    return np.sort_complex(-np.linalg.eigvals(model.A).conj())


def with_conjugates(points: Array, real: bool) -> Array:
    return np.concatenate([points, points[points.imag != 0].conj()]) if real else points
