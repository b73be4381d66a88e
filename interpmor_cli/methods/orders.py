"""The search for the smallest order that will do."""

from bisect import bisect_left
from collections.abc import Callable


def smallest_order(is_enough: Callable[[int], bool], limit: int) -> int:
    """By doubling and then bisection, or the limit if nothing below it is enough."""
    high = 1
    while high < limit and not is_enough(high):
        high = min(2 * high, limit)
    return bisect_left(range(high), True, high // 2 + 1, key=is_enough)
