"""Telling a SPICE netlist from other files, without loading its parser."""

import re

from interpmor_cli.formats.format import Source

_SUFFIX = re.compile(
    r"\.(?:sp|spi|spice|cir|ckt|net|sub|subckt|lib|mod|inc|cdl|spf|dspf)(?:\.gz|\.bz2)?$", re.IGNORECASE
)
_SURE_SIGN = re.compile(r"^[ \t]*\.(?:subckt[ \t]|end[ \t]*$)", re.IGNORECASE | re.MULTILINE)
_ANY_STATEMENT = re.compile(r"^[ \t]*(?:\*|\.?[a-z])", re.IGNORECASE | re.MULTILINE)


def is_netlist(file: Source) -> bool:
    """By a statement that no other format has, or by its suffix unless it holds only numbers."""
    sign = _ANY_STATEMENT if _SUFFIX.search(file.path.name) else _SURE_SIGN
    return bool(sign.search(file.head))
