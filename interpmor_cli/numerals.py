"""Real and complex numbers as people type them."""

import math
from typing import Any


def parse_complex(value: Any) -> complex:
    """A number as people type it: 10, 1+2j, 1 + 2i, inf."""
    text = "".join(str(value).lower().split())
    try:
        number = complex(text[:-1] + "j" if text.endswith("i") else text)
    except ValueError:
        number = complex(math.nan)
    if number != number:
        raise ValueError("It has to be a number such as 10, 1+2j or inf")
    return complex(math.inf) if math.isinf(abs(number)) else number


def format_number(value: complex, digits: int = 4) -> str:
    """A real or complex number as a user would type it."""
    value = complex(value)
    if value.imag == 0:
        return f"{value.real + 0.0:.{digits}g}"
    return f"{value.real + 0.0:.{digits}g}{value.imag:+.{digits}g}j"
