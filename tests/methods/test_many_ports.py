"""Symmetric models with many ports, and the shortcuts that they rely on, against dense algebra."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from interpmor_cli.dense.real_poles import MergedPoles
from interpmor_cli.dense.state_space import StateSpace
from tests.support import oracle


def rc_mesh(side, ports):
    random = np.random.default_rng(0)
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    A = -sp.csc_array(sp.kronsum(line, line) + sp.diags_array(random.uniform(0, 0.01, side**2)))
    B = np.eye(side**2)[:, random.choice(side**2, ports, replace=False)]
    return oracle.Model(A, B, B.T, E=sp.diags_array(random.uniform(0.5, 2, side**2), format="csc"))


def modal(model):
    poles, vectors = la.eigh(oracle.dense(model.A), oracle.dense(model.E))
    return oracle.Model(np.diag(poles), vectors.T @ model.B, model.C @ vectors)


@pytest.mark.parametrize("side", [14, 30])  # its own surrogate, and a projected one
def test_the_result_is_optimal_passive_and_truly_reported(reduce, side):
    model = rc_mesh(side, 16)
    result, full = reduce(model, order=40, plots=False), modal(model)
    error = oracle.relative_h2_error(full, result.rom)
    assert result.error == pytest.approx(error, rel=5e-3)
    assert result.report["converged"] and result.report["passive"]
    assert error < 0.98 * oracle.relative_h2_error(full, oracle.balanced_truncation(full, 40)[0])
    for pole, direction in zip(np.diag(result.rom.A)[::8], result.rom.B[::8], strict=True):
        np.testing.assert_allclose(
            result.rom(-pole) @ direction, full(-pole) @ direction, rtol=0, atol=1e-5 * la.norm(full(-pole) @ direction)
        )


def test_a_tolerance_gets_the_smallest_order(reduce):
    model = rc_mesh(14, 16)
    result = reduce(model, tolerance=0.02, plots=False)
    assert oracle.relative_h2_error(modal(model), result.rom) <= 0.02
    assert reduce(model, order=result.report["order"] - 2, plots=False).error > 0.02


@given(st.integers(0, 10**6), st.floats(-9, 9))
def test_merged_poles_give_the_same_values(seed, decade):
    random, unit = np.random.default_rng(seed), 10.0**decade
    poles, B, C = -unit * 10 ** random.uniform(0, 4, 200), random.normal(size=(200, 15)), random.normal(size=(14, 200))
    points = unit * np.array([0, 1j, -30j, 1e7j, 5, 2 + 900j])
    exact = np.array([(C / (point - poles)) @ B for point in points])
    errors = la.norm(MergedPoles.of(poles, B, C).response(points) - exact, axis=(1, 2))
    assert np.all(errors <= 1e-13 * la.norm(exact, axis=(1, 2)))


@pytest.mark.parametrize("change", [0.1, 1e-4, 1e-10])
def test_the_h2_distance_of_modal_models_keeps_its_digits(change):
    random = np.random.default_rng(0)
    A, B, C = np.diag(-random.uniform(1, 100, 30)), random.normal(size=(30, 2)), random.normal(size=(3, 30))
    model = StateSpace(A, B, C)
    assert model.h2_distance(StateSpace(A, B, C * (1 + change))) == pytest.approx(
        change * oracle.h2_norm(oracle.Model(A, B, C)), rel=1e-4
    )
