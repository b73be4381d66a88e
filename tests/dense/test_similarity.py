"""Sylvester and Lyapunov equations in a small matrix's own coordinates, judged by their residuals."""

import numpy as np
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st

from interpmor_cli.dense.kernels.similarity import LowRankSylvester, Similarity
from interpmor_cli.dense.kernels.triangular import Triangular


@given(st.integers(0, 10**6), st.sampled_from(["real modes", "complex modes", "triangular"]), st.booleans())
def test_the_equations_hold_for_normal_and_for_defective_matrices(seed, kind, is_defective):
    random = np.random.default_rng(seed)
    T = np.diag(-random.uniform(1, 9, 70) + (0 if kind == "real modes" else 1j * random.normal(size=70)))
    T = T + np.triu(random.normal(size=T.shape), 1) / 10 if kind == "triangular" else T
    turning = random.normal(size=(5, 5))
    A = -2 * np.eye(5) + (np.eye(5, k=-1) if is_defective else turning - turning.T)
    small = Similarity(A, prefer_diagonal=True)
    assert small.S.is_diagonal != is_defective
    sylvester, F, G = LowRankSylvester(Triangular(T), small), random.normal(size=(70, 2)), random.normal(size=(5, 2))
    X, Y = sylvester.solve(F, G), sylvester.solve_adjoint(F, G)
    assert la.norm(T @ X + X @ A.T + F @ G.T) < 1e-11
    assert la.norm(T.conj().T @ Y + Y @ A + F @ G.T) < 1e-11
    assert np.iscomplexobj(X) == (kind != "real modes")
    gramian, factor = la.solve_continuous_lyapunov(A.T, -G @ G.T), small.observability_factor(G.T)
    np.testing.assert_allclose(small.lyapunov_solution(G @ G.T), gramian, atol=1e-12)
    np.testing.assert_allclose(factor @ factor.conj().T, gramian, atol=1e-12)
