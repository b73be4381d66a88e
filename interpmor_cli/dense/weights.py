"""The weighted H2 inner product of dense models, and the survey's map F that turns it into a plain one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from interpmor_cli.arrays import Array, adjoint, norm, spectral_norms
from interpmor_cli.dense.filters import Filter, diagonal
from interpmor_cli.dense.frequencies import whole_axis
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.dense.sylvester import Sylvester


@dataclass(frozen=True, eq=False)
class Weights:
    """The norm of H is that of output @ H @ input. A scalar weight acts on every channel, and None is 1."""

    input: Filter | None = None
    output: Filter | None = None

    @property
    def given(self) -> list[Filter]:
        return [side for side in (self.input, self.output) if side]

    @property
    def poles(self) -> Array:
        return np.concatenate([side.proper.poles for side in self.given])

    def transposed(self) -> "Weights":
        return Weights(*(side and side.transposed() for side in (self.output, self.input)))

    def gains(self, frequencies: Array) -> Array:
        """The most by which an error is magnified at each frequency."""
        return np.prod([spectral_norms(side.response(1j * frequencies)) for side in self.given], axis=0)

    def applied(self, values: Array, frequencies: Array) -> Array:
        """The weighted values of a response, (frequencies, p, m)."""
        if self.input:
            factor = self.input.response(1j * frequencies)
            values = values * factor if self.input.is_scalar else values @ factor
        if self.output:
            factor = self.output.response(1j * frequencies)
            values = factor * values if self.output.is_scalar else factor @ values
        return values

    def grid(self, poles: Array, signed: bool) -> Array:
        return whole_axis(np.concatenate([poles, self.poles]), signed, step=1.0)

    def on_ports(self, outputs: int, inputs: int, merged: bool = True) -> "Weighting":
        """With `merged`, a scalar weight on the output moves to the input, which leaves the norm as it is."""
        before, after = (
            diagonal([side] * ports) if side and side.is_scalar else side
            for side, ports in ((self.input, inputs), (self.output, outputs))
        )
        if merged and self.output and self.output.is_scalar:
            moved = diagonal([self.output] * inputs)
            before, after = moved @ before if before else moved, None
        before = before or Filter.constant(np.eye(inputs))
        return Weighting(Filter.triangular(before.proper, before.D), after and Filter.triangular(after.proper, after.D))

    def prefers_transpose(self, outputs: int, inputs: int) -> bool:
        """Work is least with the only matrix weight on the input, or else with the fewer inputs."""
        on_input, on_output = (bool(side and not side.is_scalar) for side in (self.input, self.output))
        return on_output if on_input != on_output else outputs < inputs


@dataclass(frozen=True, eq=False)
class Weighting:
    """Weights at their full size. They, and all the models that they are given, are upper triangular."""

    input: Filter
    output: Filter | None

    def around(self, model: Filter) -> Filter:
        return self.output @ model @ self.input if self.output else model @ self.input

    def norm(self, model: Filter) -> float:
        weighted = self.around(model)
        return norm(weighted.C @ weighted.T.controllability_factor(weighted.B))

    def distance(self, first: StateSpace, second: StateSpace, offset: Array | None = None) -> float:
        """The norm of first - second + offset, accurate down to round-off in either's norm."""
        both = Filter.triangular(first).proper - Filter.triangular(second).proper
        return self.norm(Filter.of(both, offset))

    def mapped(self, model: Filter) -> Filter:
        """F[model], the stable part of output~ output model input input~, so that <model, G>_W = <F[model], G>."""
        G = self.around(model)
        before, after = self.input, self.output
        B = Sylvester(G.T, before.T).solve(G.B @ adjoint(before.B)) @ adjoint(before.C) + G.B @ adjoint(before.D)
        C = G.C
        if after:
            C = (
                adjoint(Sylvester(G.T, after.T).solve_adjoint(adjoint(G.C) @ after.C) @ after.B)
                + adjoint(after.D) @ G.C
            )
        return Filter(G.A, B, C, np.zeros((len(C), B.shape[1])))

    @cached_property
    def free_rows(self) -> Array:
        """Orthonormal rows that the input weight's feedthrough annihilates."""
        return adjoint(la.null_space(adjoint(self.input.D)))

    def free_feedthroughs(self, outputs: int) -> Array:
        """An orthonormal basis (count, p, m) of the changes of D that leave the weighted error finite."""
        after = self.output.D if self.output else np.eye(outputs)
        return la.null_space(np.kron(after, self.input.D.T)).T.reshape(-1, outputs, len(self.input.D))

    def free_part(self, D: Array) -> Array:
        basis = self.free_feedthroughs(len(D))
        return np.tensordot(np.tensordot(basis.conj(), D, 2), basis, 1)
