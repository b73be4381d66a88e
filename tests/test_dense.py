import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st

from interpmor_cli.analysis.peaks import peak_gain
from interpmor_cli.dense.balancing import balance
from interpmor_cli.dense.spectral import in_schur_form, modal_if_safe, split
from interpmor_cli.dense.state_space import StateSpace
from interpmor_cli.projection.basis import OrthonormalBasis
from tests import oracle
from tests.random_models import random_model

models = st.builds(
    random_model,
    st.integers(0, 10**6),
    st.sampled_from(["plain", "lightly damped", "repeated poles"]),
    st.integers(1, 14),
    st.integers(1, 3),
    st.integers(1, 3),
    st.booleans(),
)
POINTS = np.array([0, 0.3j, 2 - 1j])


def state_space(model):
    return StateSpace(model.A, model.B, model.C)


@given(models)
def test_every_form_has_the_response_and_the_norm_of_the_model(model):
    plain = state_space(model)
    for form in (plain, in_schur_form(plain), modal_if_safe(in_schur_form(plain)), plain.transposed().transposed()):
        np.testing.assert_allclose(form.response(POINTS), [model(s) for s in POINTS], rtol=1e-8, atol=1e-10)
        assert form.h2_norm == pytest.approx(oracle.h2_norm(model), rel=1e-8)
        assert form.is_real == plain.is_real


@given(models)
def test_peak_gain_agrees_with_the_hamiltonian_method(model):
    model.D += 0.3
    assert peak_gain(state_space(model), model.D)[0] == pytest.approx(oracle.hinf_norm(model), rel=1e-4)


@given(models)
def test_balancing_makes_both_gramians_the_hankel_values(model):
    balanced = balance(state_space(model))
    A, B, C, gramian = balanced.model.A, balanced.model.B, balanced.model.C, np.diag(balanced.hankel_values)
    for F, G in ((A, B), (A.conj().T, C.conj().T)):
        np.testing.assert_allclose(F @ gramian + gramian @ F.conj().T, -G @ G.conj().T, atol=1e-7 * gramian[0, 0])


@given(models)
def test_a_split_adds_up(model):
    whole = in_schur_form(StateSpace(model.A + 0.777 * np.eye(len(model.A)), model.B, model.C))
    stable, unstable = split(whole, whole.poles.real < 0)
    assert stable.is_stable and np.all(unstable.poles.real > 0)
    np.testing.assert_allclose((stable + unstable).response(POINTS), whole.response(POINTS), rtol=1e-6)


def test_a_tiny_h2_distance_is_measured_and_not_lost_in_round_off():
    model = state_space(random_model(0))
    nearby = StateSpace(model.A, model.B, model.C * (1 + 1e-11))
    assert model.h2_distance(nearby) / model.h2_norm == pytest.approx(1e-11, rel=1e-3)


@given(st.integers(0, 10**6), st.booleans())
def test_a_basis_is_orthonormal_and_drops_only_what_it_spans(seed, is_complex):
    random = np.random.default_rng(seed)
    E = np.diag(random.uniform(0.5, 2, 50))
    first, second = (random.standard_normal((50, 4)) + (1j * random.random((50, 4)) if is_complex else 0) for _ in "12")
    basis = OrthonormalBasis(50, 30, first.dtype, E)
    basis.extend(first / 8)
    block = np.hstack([first[:, :2], first + 1e-6 * second, first - 1e-6 * second]) / 8
    coordinates = basis.extend(block)
    assert basis.size == 8
    np.testing.assert_allclose(basis.V @ coordinates, block, atol=1e-12)
    assert la.norm(basis.V.conj().T @ E @ basis.V - np.eye(8)) < 1e-13
