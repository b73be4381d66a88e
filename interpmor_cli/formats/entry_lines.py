"""Checking that every line of a block is some indices and some numbers, faster than a parser reads them.

SciPy's parser stops at the first byte that does not belong to a number and drops the rest of the line, and a
regular expression that rules this out takes several times as long as the parsing. So all lines are matched at
once, as in Parabix: a set of bytes is a long row of bits, and so is a set of cursors, one for each line. Adding
the two carries every cursor to the end of its run of such bytes.
"""

from dataclasses import dataclass

import numpy as np

from interpmor_cli.arrays import Array


@dataclass(frozen=True)
class Scan:
    lines: int
    entries: int
    first_bad: int | None  # counted from 0; blank lines are not bad


def _bits(flags: Array) -> Array:
    return np.packbits(flags, bitorder="little").view("<u8")


def _advanced(cursors: Array) -> Array:
    moved = cursors << 1
    moved[1:] |= cursors[:-1] >> 63
    return moved


def _past_run(cursors: Array, members: Array) -> Array:
    total = cursors + members
    carry = total < members
    while carry.any():
        total[1:] += carry[:-1]
        carry = np.concatenate([[False], carry[:-1] & (total[1:] == 0)])
    return total & ~members


def _past_some(cursors: Array, members: Array) -> Array:
    """Like a regular expression's +. A cursor that does not stand on a member is lost."""
    return _past_run(cursors & members, members)


def _past_optional(cursors: Array, members: Array) -> Array:
    taken = cursors & members
    return (cursors ^ taken) | _advanced(taken)


def _count(bits: Array) -> int:
    return int(np.bitwise_count(bits).sum())


def scan(block: bytes, indices: int, numbers: int) -> Scan:
    """`block` ends with a newline. A number is one that C reads, with no plus sign before it."""
    content = np.frombuffer(block + bytes(64 - len(block) % 64), np.uint8)
    nowhere = np.zeros(len(content) // 64, "<u8")

    def where(letters: bytes) -> Array:
        return sum((_bits(content == letter) for letter in letters if letter in block), start=nowhere)

    digit = _bits(content - ord("0") < 10)
    newline, blank, point, minus, plus, letter_e = map(where, (b"\n", b" \t", b".", b"-", b"+", b"eE"))

    def past_number(cursors: Array) -> Array:
        cursors = _past_optional(cursors, minus)
        from_digit = _past_run(_past_optional(_past_some(cursors, digit), point), digit)
        cursors = from_digit | _past_some(_advanced(cursors & point), digit)
        exponent = _past_optional(_advanced(cursors & letter_e), minus | plus)
        return (cursors & ~letter_e) | _past_some(exponent, digit)

    starts = _advanced(newline)
    starts[0] |= 1
    cursors = starts = _past_run(starts, blank)
    for field in range(indices + numbers):
        cursors = _past_some(cursors, blank) if field else cursors
        cursors = _past_some(cursors, digit) if field < indices else past_number(cursors)
    entries = _past_run(cursors, blank) & newline
    bad = newline & ~(entries | starts)
    first_bad = None
    if bad.any():
        first_bad = block.count(b"\n", 0, int(np.unpackbits(bad.view(np.uint8), bitorder="little").argmax()))
    return Scan(_count(newline), _count(entries), first_bad)
