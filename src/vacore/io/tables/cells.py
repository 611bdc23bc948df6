"""From the text of one cell to a number."""

import math
import re
from dataclasses import dataclass

# Only full-width forms and the minus sign. Unicode's own folding would turn a footnote's raised 2 into a digit.
_PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[eE]([+-]?\d{1,3}))?\s?([%‰+]?)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POWERS = {"%": -2, "‰": -3}
_MAX_LENGTH = 100

COMMA_IN_DOUBT = ("where the comma may mark decimals or thousands", "write it with a decimal point or no mark")
UNCALCULATED = "#FORMULA!"  # stands for a formula whose value the workbook does not hold
RECALCULATE = "the formula has not been calculated, so open the workbook, set calculation to automatic, and save it"


@dataclass(frozen=True)
class Number:
    """A finite number, and how it was written."""

    value: float
    suffix: str  # "%" or "‰", already applied to the value; "+" as in "110+"; or nothing
    has_comma: bool
    may_be_thousands: bool  # as in 1,234


def parse_number(cell: str) -> Number | None:
    """The number in a cell, with a decimal point or comma. None for anything else, a blank included."""
    match = _NUMBER.fullmatch(cell.translate(_PLAIN_FORMS)) if len(cell) <= _MAX_LENGTH else None
    if match is None:
        return None
    digits, exponent, suffix = match.groups()
    # Moving the exponent makes 1.1% the very same float as 0.011, which dividing by 100 does not.
    value = float(f"{digits.replace(',', '.')}e{int(exponent or 0) + _POWERS.get(suffix, 0)}")
    if not math.isfinite(value):
        return None
    return Number(value, suffix, "," in digits, exponent is None and _GROUPED.fullmatch(digits) is not None)


def not_a_number(cell: str) -> str:
    """What to do about a cell that should hold a number."""
    if cell == UNCALCULATED:
        return RECALCULATE
    if cell.endswith((")", "-")) and is_number(cell.strip("()-")):
        return "fill in a plain number, with a minus sign in front if it is negative"
    return "fill in a plain number"


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None
