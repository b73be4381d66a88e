"""Each method through the command line, on small models, against the oracle."""

import itertools

import numpy as np
import pytest
import scipy.signal

from tests.support import oracle
from tests.support.oracle import Model
from tests.support.random_models import random_model, rescaled
from tests.support.references import faults

CLASSICS = [
    ([1, 4], [1, 19, 113, 245, 150], {1: 4.26825e-1, 2: 3.92904e-2, 3: 1.30472e-3}),
    (
        [2, 11.5, 57.75, 178.625, 345.5, 323.625, 94.5],
        [1, 10, 46, 130, 239, 280, 194, 60],
        {3: 1.17101e-1, 4: 8.19867e-3, 5: 2.13223e-3, 6: 5.81684e-5},
    ),
    ([1, 15, 50], [1, 5, 33, 79, 50], {1: 4.81753e-1, 2: 2.44268e-1, 3: 5.73510e-2}),
    ([10000, 5000], [1, 5000, 25], {1: 9.85084e-2}),
    ([-1, 1.75, 1.25], [1, 2, 1.0625, 0.46875], {1: 7.53890e-1}),
]
DIVERGING = Model(*scipy.signal.tf2ss(*CLASSICS[-1][:2]))
H2_METHODS = ("irka", "descent", "cure", "balanced")


@pytest.mark.parametrize(("numerator", "denominator", "errors"), CLASSICS)
def test_the_small_classics_are_reached(reduce, numerator, denominator, errors):
    model = Model(*scipy.signal.tf2ss(numerator, denominator))
    for order, best in errors.items():
        error = oracle.difference(model, reduce(model, order=order).rom)
        assert oracle.h2_norm(error) / oracle.h2_norm(model) <= best * (1 + 1e-5)


def test_two_real_poles_make_way_for_a_resonance(cli, reduce, tmp_path):
    cli("sample", "rlc-ladder", "--size", 200, "--output", source := tmp_path / "ladder.h5")
    rom = reduce(source, order=20, plots=False).rom
    assert np.all(rom.poles.imag != 0)
    assert oracle.relative_h2_error(oracle.read_hdf5(source), rom) < 0.182  # the minimum with two real poles has 0.204


@pytest.mark.parametrize("seed", range(20))
def test_random_systems_are_stable_beat_truncation_and_are_truly_reported(reduce, seed):
    def run(model, order):
        result = reduce(model, order=order)
        return result.report, result.rom

    assert faults(seed, run) == []


@pytest.mark.parametrize("method", H2_METHODS)
@pytest.mark.parametrize(("inputs", "outputs", "is_complex"), [(2, 3, False), (3, 1, False), (2, 2, True)])
def test_general_e_and_d(reduce, method, inputs, outputs, is_complex):
    plain = random_model(3, states=16, inputs=inputs, outputs=outputs, is_complex=is_complex)
    E = np.random.default_rng(0).standard_normal((16, 16))
    model = Model(E @ plain.A, E @ plain.B, plain.C, np.ones((outputs, inputs)), E)
    result = reduce(model, order=5, method=method)
    rom = result.rom
    assert rom.A.shape == (5, 5) and np.iscomplexobj(rom.A) == is_complex and rom.poles.real.max() < 0
    assert np.array_equal(rom.E, np.eye(5)) and np.array_equal(rom.D, model.D)
    assert result.error == pytest.approx(oracle.relative_h2_error(model, rom), rel=1e-5)
    assert result.report["hinf"]["norm"] == pytest.approx(oracle.hinf_norm(model), rel=1e-4)
    if method in ("irka", "descent"):
        assert oracle.optimality_residual(model, rom) < 1e-7
    if method == "balanced":
        expected, values = oracle.balanced_truncation(model, 5)
        np.testing.assert_allclose(rom(1j), expected(1j), rtol=1e-6)
        np.testing.assert_allclose(result.report["hankel_singular_values"][:8], values[:8], rtol=1e-6)
        assert result.report["hinf"]["error"] <= result.report["hinf_error_bound"]


@pytest.mark.parametrize("method", ["descent", "cure"])
def test_no_step_raises_the_error(reduce, method):
    keys = {"points": [0.01, 100, "5+5i", "0.1-3j"]} if method == "descent" else {"order": 6}
    result = reduce(random_model(1, states=20), method=method, **keys)
    (start,) = result.report["starts"]
    assert len(start["relative_errors"]) > 3 and result.report["order"] == 6
    assert all(later < earlier for earlier, later in itertools.pairwise(start["relative_errors"]))
    assert start["relative_errors"][-1] == pytest.approx(result.error, rel=1e-6)


def test_descent_improves_a_given_model(reduce):
    model = random_model(2, states=20)
    first = reduce(model, order=6, method="cure")
    second = reduce(model, method="descent", options={"start": str(first.folder / "rom.h5")})
    assert second.report["starts"][0]["relative_errors"][0] == pytest.approx(first.error, rel=1e-6)
    assert second.error < first.error and second.report["converged"]


@pytest.mark.parametrize("is_complex", [False, True])
def test_classic_irka_converges_to_an_optimum(reduce, is_complex):
    model = Model(-np.diag(np.geomspace(1, 100, 12)) * (1 + 0.2j if is_complex else 1), np.ones((12, 1)), np.ones(12))
    result = reduce(model, order=3, options={"classic": True})
    assert result.report["converged"] and oracle.optimality_residual(model, result.rom) < 1e-6


def test_a_run_that_does_not_converge_says_so(reduce):
    for options in ({"classic": True, "max_iterations": 30}, {"max_iterations": 1}):
        result = reduce(DIVERGING, method="irka", points=[40], options=options)
        assert result.report["converged"] is False
        assert "did not converge" in result.stderr and "did not converge" in result.report["warnings"][0]


@pytest.mark.parametrize("method", H2_METHODS)
def test_a_tolerance_gives_the_smallest_order(reduce, method):
    model = random_model(4, states=24)
    result = reduce(model, tolerance=0.02, method=method)
    assert oracle.relative_h2_error(model, result.rom) <= 0.02
    assert reduce(model, order=result.report["order"] - (2 if method == "cure" else 1), method=method).error > 0.02


def test_a_missed_tolerance_writes_the_best_model_and_exits_with_4(reduce):
    model = random_model(4, states=24)
    result = reduce(model, tolerance=1e-6, order=3, code=4)
    assert result.report["status"] == "rejected" and "tolerance is missed" in result.stderr
    assert result.error == pytest.approx(reduce(model, order=3).error, rel=1e-6) and len(result.rom.A) == 3


@pytest.mark.parametrize("method", [*H2_METHODS, "hinf"])
@pytest.mark.parametrize("order", [4, 9])
def test_an_order_above_the_minimal_one_gives_the_exact_model(reduce, method, order):
    model = Model(-np.diag(np.arange(1.0, 7)), [[1], [1], [0], [0], [0], [0]], np.ones(6))
    result = reduce(model, order=order, method=method)
    assert result.report["order"] == 2 and "exactly of order 2" in result.report["notes"][0]
    np.testing.assert_allclose(np.sort(result.rom.poles.real), [-2, -1], rtol=1e-10)
    assert result.error < 1e-13


def test_an_error_of_1e_minus_10_is_measured(reduce):
    model = Model(-np.diag(np.geomspace(1, 30, 30)), np.ones((30, 1)), np.ones(30))
    result = reduce(model, order=11)
    assert 1e-12 < result.error < 1e-9
    assert result.error == pytest.approx(oracle.relative_h2_error(model, result.rom), rel=1e-2)


def test_balanced_truncation_keeps_the_slow_poles_of_a_stiff_model(reduce):
    poles = np.geomspace(1e-6, 1e6, 100)
    model = Model(-np.diag(poles), np.sqrt(poles)[:, None], np.sqrt(poles))
    result = reduce(model, order=60, method="balanced")
    assert abs(model(0) - result.rom(0)).item() <= 1.001 * result.report["hinf_error_bound"] < 1e-4


def test_units_and_repetition_change_nothing(reduce):
    model = random_model(5, "lightly damped", 30)
    first, again, scaled = (reduce(each, order=8, seed=7) for each in (model, model, rescaled(model, 0)))
    assert np.array_equal(first.rom.A, again.rom.A)
    assert scaled.error == pytest.approx(first.error, rel=1e-7)


@pytest.mark.parametrize("is_complex", [False, True])
def test_classic_hinf_lowers_the_peak_and_still_interpolates(reduce, is_complex):
    model = random_model(6, states=20, inputs=1, outputs=1, is_complex=is_complex)
    tuned, optimal = reduce(model, order=4, method="hinf", options={"classic": True}), reduce(model, order=4)
    report, rom = tuned.report, tuned.rom
    assert report["hinf"]["error"] == pytest.approx(oracle.hinf_norm(oracle.difference(model, rom)), rel=1e-3)
    assert report["hinf"]["error"] < 0.99 * optimal.report["hinf"]["error"] and rom.poles.real.max() < 0
    assert report["h2"]["error"] is None and "feedthrough" in report["h2"]["note"]
    for point in (complex(*pair) for pair in report["interpolation_points"]):
        np.testing.assert_allclose(rom(point), model(point), rtol=1e-7)
        np.testing.assert_allclose(rom.value_and_slope(point)[1], model.value_and_slope(point)[1], rtol=1e-6)


def test_the_tolerance_of_hinf_is_on_the_peak(reduce):
    model = random_model(6, states=20)
    rom = reduce(model, tolerance=0.05, method="hinf").rom
    assert oracle.hinf_norm(oracle.difference(model, rom)) <= 0.05 * oracle.hinf_norm(model)
