"""Arithmetic on truncated Taylor series, which gives derivatives of any order exactly.

A series is an array whose row k holds f^(k) / k!. Further axes are evaluation points.
"""

from collections.abc import Callable

import numpy as np

from interpmor_cli.arrays import Array


def multiply(f: Array, g: Array) -> Array:
    return np.array([sum(f[j] * g[k - j] for j in range(k + 1)) for k in range(len(f))])


def divide(f: Array, g: Array) -> Array:
    quotient = np.zeros_like(f)
    for k in range(len(f)):
        quotient[k] = (f[k] - sum(g[j] * quotient[k - j] for j in range(1, k + 1))) / g[0]
    return quotient


def one(like: Array) -> Array:
    series = np.zeros_like(like)
    series[0] = 1
    return series


def _solve_ode(f: Array, start: Array, slope: Callable[[Array], Array]) -> Array:
    """The series y with y(0) = start and y' = slope(y) f'."""
    y = np.zeros_like(f)
    y[0] = start
    for k in range(1, len(f)):
        factor = slope(y)
        y[k] = sum(j * f[j] * factor[k - j] for j in range(1, k + 1)) / k
    # Where f is constant so is y, even if the slope is infinite there, as that of sqrt(0) is.
    y[1:] = np.where(np.any(f[1:], axis=0), y[1:], 0)
    return y


def exp(f: Array) -> Array:
    return _solve_ode(f, np.exp(f[0]), lambda y: y)


def log(f: Array) -> Array:
    return _solve_ode(f, np.log(f[0]), lambda _: divide(one(f), f))


def sqrt(f: Array) -> Array:
    return _solve_ode(f, np.sqrt(f[0]), lambda y: divide(one(f), 2 * y))


def tanh(f: Array) -> Array:
    return _solve_ode(f, np.tanh(f[0]), lambda y: one(f) - multiply(y, y))


def _hyperbolic(f: Array, even: Array, odd: Array) -> Array:
    """even cosh(d) + odd sinh(d) for the increment d = f - f(0): no cancellation near f = 0."""
    increment = f - f[0] * one(f)
    up, down = exp(increment), exp(-increment)
    return (even * (up + down) + odd * (up - down)) / 2


def sinh(f: Array) -> Array:
    return _hyperbolic(f, np.sinh(f[0]), np.cosh(f[0]))


def cosh(f: Array) -> Array:
    return _hyperbolic(f, np.cosh(f[0]), np.sinh(f[0]))


def power(f: Array, g: Array) -> Array:
    if np.any(g[1:]):
        return exp(multiply(g, log(f)))
    exponent = g.flat[0] if g.size else 0
    if np.all(g[0] == exponent) and exponent in range(65):
        result = one(f)  # repeated products stay exact at f = 0
        for _ in range(int(exponent.real)):
            result = multiply(result, f)
        return result
    return _solve_ode(f, f[0] ** g[0], lambda y: g[0] * divide(y, f))


FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "sin": lambda f: -1j * sinh(1j * f),
    "cos": lambda f: cosh(1j * f),
    "tan": lambda f: -1j * tanh(1j * f),
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
}
