"""The search for the smallest order that will do."""

from bisect import bisect_left
from collections.abc import Callable


def smallest_order(is_enough: Callable[[int], bool], limit: int) -> int:
    """By doubling and then bisection, or the limit if even that is not enough."""
    high = 1
    while not is_enough(high):
        if high >= limit:
            return limit
        high = min(2 * high, limit)
    return bisect_left(range(high), True, high // 2 + 1, key=is_enough)
