"""Small stable models with a feedthrough, and their products: the weights of a reduction."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import Array
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.dense.triangular import Triangular


@dataclass(frozen=True, eq=False)
class Filter:
    """C (sI - A)^-1 B + D. A product of filters in Schur form is in Schur form too."""

    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def constant(cls, D: Array) -> "Filter":
        return cls(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    @classmethod
    def of(cls, model: StateSpace, D: Array | None = None) -> "Filter":
        return cls(model.A, model.B, model.C, np.zeros((model.outputs, model.inputs)) if D is None else D)

    @classmethod
    def triangular(cls, model: StateSpace, D: Array | None = None) -> "Filter":
        """In the coordinates of the model's Schur form, where A is complex and upper triangular."""
        form = model.schur
        return cls.of(StateSpace(form.T.matrix, form.B, form.C), D)

    @cached_property
    def proper(self) -> StateSpace:
        """The strictly proper part."""
        return StateSpace(self.A, self.B, self.C)

    @property
    def is_scalar(self) -> bool:
        return self.D.shape == (1, 1)

    @cached_property
    def T(self) -> Triangular:
        """A, which has to be upper triangular."""
        return Triangular(self.A)

    def response(self, points: Array) -> Array:
        return self.proper.response(points) + self.D

    def transposed(self) -> "Filter":
        return Filter.of(self.proper.transposed(), self.D.T)

    def __matmul__(self, other: "Filter") -> "Filter":
        A = np.zeros((len(self.A) + len(other.A),) * 2, np.result_type(self.A, self.B, other.A, other.C))
        own, theirs = slice(len(self.A)), slice(len(self.A), None)
        A[own, own], A[own, theirs], A[theirs, theirs] = self.A, self.B @ other.C, other.A
        return Filter(
            A, np.vstack([self.B @ other.D, other.B]), np.hstack([self.C, self.D @ other.C]), self.D @ other.D
        )


def diagonal(filters: list[Filter]) -> Filter:
    return Filter(*(la.block_diag(*(getattr(part, key) for part in filters)) for key in "ABCD"))


def butterworth(kind: str, corners: list[float], order: int) -> Filter:
    """A `lowpass`, `highpass` or `bandpass` filter as scipy.signal.butter defines it, with corners in rad/s."""
    from scipy.signal import butter  # slow to import, and only weights need it

    unit = math.prod(math.sqrt(corner) for corner in (corners[0], corners[-1]))
    relative = np.squeeze(np.array(corners) / unit)
    zeros, poles, gain = butter(order, relative, kind, analog=True, output="zpk")
    return _cascade(zeros, poles, gain, unit)


def from_polynomials(numerator: Array, denominator: Array) -> Filter:
    """Of a proper, stable ratio with real coefficients in descending powers, the leading ones not zero."""
    gain = numerator[0] / denominator[0]
    if len(denominator) == 1:
        return Filter.constant(np.array([[gain]]))
    zeros, poles = np.roots(numerator), np.roots(denominator)
    unit = float(np.exp(np.mean(np.log(abs(poles)))))
    return _cascade(zeros / unit, poles / unit, gain / unit ** (len(poles) - len(zeros)), unit)


def _cascade(zeros: Array, poles: Array, gain: float, unit: float) -> Filter:
    """Sections of order 1 and 2, each with a gain near 1. Zeros, poles and gain are those in s / unit."""
    from scipy.signal import zpk2sos

    sections = []
    for row in zpk2sos(zeros, poles, 1, analog=True, pairing="minimal"):
        below = np.trim_zeros(row[3:], "f")
        order, above = len(below) - 1, row[3 - len(below) : 3]
        size = abs(below[-1]) ** (1 / order)
        above, below = (part / size ** np.arange(order + 1) for part in (above, below))
        points = np.array([0, 1j, 1e3j])
        peak = abs(np.polyval(above, points) / np.polyval(below, points)).max()
        above, gain, root = above / peak, gain * peak, math.sqrt(size * unit)
        A = np.vstack([-below[1:], np.eye(order - 1, order)]) * size * unit
        C = (above[1:] - above[0] * below[1:])[None] * root
        sections.append(Filter(A, np.eye(order, 1) * root, C, above[None, :1]))
    return reduce(Filter.__matmul__, sections, Filter.constant(np.array([[gain]])))
