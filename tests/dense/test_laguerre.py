"""Laguerre series against dense solves and SciPy's Lyapunov solver."""

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st

from interpmor_cli.dense.laguerre import STRIDE, LaguerreSeries, rewound
from interpmor_cli.dense.state_space import StateSpace
from tests.support import oracle

FREQUENCIES = np.array([-7.0, -0.3, 0.0, 0.9, 2.5, 400.0])
shapes = st.tuples(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.booleans())


def ringing_model(seed, outputs, inputs, is_complex, damping, order=6):
    random = np.random.default_rng(seed)

    def draw(*shape):
        return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)

    turning = draw(order, order)
    return StateSpace(turning - turning.conj().T - damping * np.eye(order), draw(order, inputs), draw(outputs, order))


def values(model):
    return np.array([model.C @ la.solve(1j * w * np.eye(model.order) - model.A, model.B) for w in FREQUENCIES])


@given(shapes)
def test_the_series_and_its_remainder_add_up_to_the_response_and_to_its_norm(shape):
    model = ringing_model(*shape, damping=0.005)
    series, remainder = LaguerreSeries.of(model, 2.0, 2 * STRIDE)
    delay = ((1j * FREQUENCIES - 2) / (1j * FREQUENCIES + 2))[:, None, None] ** (2 * STRIDE)
    np.testing.assert_allclose(series.response(FREQUENCIES) + delay * values(remainder), values(model), rtol=1e-8)
    whole, rest = (oracle.h2_norm(oracle.Model(part.A, part.B, part.C)) for part in (model, remainder))
    assert np.hypot(la.norm(series.coefficients), rest) == pytest.approx(whole, rel=1e-9)
    np.testing.assert_allclose(rewound(remainder, 2.0, 2 * STRIDE).B, model.B, atol=1e-9)


@given(shapes)
def test_a_series_of_low_order_is_compressed_without_loss(shape):
    model = ringing_model(*shape, damping=1.0)
    found = LaguerreSeries.of(model, 3.0, 2 * STRIDE)[0].compressed(10)
    assert found.is_stable
    np.testing.assert_allclose(values(found), values(model), atol=1e-6 * abs(values(model)).max())


@given(shapes)
def test_any_compression_is_stable(shape):
    seed, outputs, inputs, _ = shape
    noise = np.random.default_rng(seed).normal(size=(STRIDE, outputs, inputs))
    assert np.linalg.eigvals(LaguerreSeries(1.0, noise).compressed(12).A).real.max() < 0
