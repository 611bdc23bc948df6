"""What the readers of curves share: tenors, rates as they are written, and what a file says about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from vacore.io.tables.cells import Number, not_a_number, parse_number
from vacore.io.tables.faults import line_error, shown

_A_YEAR = {"d|days?": 365, "w|wks?|weeks?": 365 / 7, "m|mos?|mths?|months?": 12, "y|yrs?|years?": 1}
KINDS = {"zeros": r"zeros?|spots?", "forwards": r"forwards?|fwd", "par": r"par|swaps?"}


@dataclass(frozen=True)
class Choice:
    """Which of a file's curves is wanted. A `preview` takes any one rather than ask."""

    day: date | None = None
    column: str | None = None
    preview: bool = False


@dataclass(frozen=True)
class Quote:
    line: int
    tenor: float  # years
    cell: str


@dataclass(frozen=True)
class Quotes:
    """One curve. `kind`, `units` and `compounding` are None where the file does not say."""

    format: str
    quotes: Sequence[Quote]
    kind: str | None = None
    units: str | None = None
    compounding: str | None = None
    day: date | None = None
    column: str | None = None
    holds: str = ""  # the dates or columns that there are to choose from
    notes: list[str] = field(default_factory=list)
    doubts: tuple[str, ...] = ()  # notes that a valuation should repeat
    guessed: bool = False  # whether the format is only likely, so that the user's word prevails


def unit_a_year(word: str) -> float | None:
    return next((count for words, count in _A_YEAR.items() if re.fullmatch(words, word.lower())), None)


def labelled_tenor(cell: str) -> float | None:
    """The years in a tenor that names its unit, such as "6M", "10 Yr" or "1.5 Month"."""
    if cell.lower() in ("on", "o/n", "overnight"):
        return 1 / 365
    match = re.fullmatch(r"(\d{1,5}(?:[.,]\d{1,9})?)[\s_-]?([A-Za-z]{1,6})", cell)
    count = unit_a_year(match[2]) if match else None
    return float(match[1].replace(",", ".")) / count if match and count else None


def words_of(heading: str) -> str:
    """Lower case, with single spaces in place of punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading[:100])
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def kind_in(heading: str) -> str | None:
    """The kind of rates that a heading or a title names, if it names just one."""
    kinds = [kind for kind, words in KINDS.items() if re.search(rf"\b({words})\b", words_of(heading))]
    return kinds[0] if len(kinds) == 1 else None


def may_be_months(tenors: list[float], remarks: list[str]) -> bool:
    long = [tenor for tenor in tenors if tenor > 6]
    in_quarters = len(long) > 1 and 12 in long and all(tenor % 3 == 0 for tenor in long)
    return in_quarters or any(re.search(r"\bin (months|days)\b", remark, re.IGNORECASE) for remark in remarks)


def rates_of(quotes: Sequence[Quote], source: str) -> list[Number]:
    """A comma always marks decimals here, since no rate is in the thousands."""
    rates = []
    for quote in quotes:
        rate = parse_number(quote.cell)
        if rate is None or rate.suffix not in ("", "%"):
            problem = f"{shown(quote.cell)}, not a number" if quote.cell else "blank"
            cure = not_a_number(quote.cell)
            raise line_error(source, quote.line, f"the {quote.tenor:g}-year rate is {problem}", cure)
        rates.append(rate)
    if any(rate.suffix for rate in rates):
        for quote, rate in zip(quotes, rates, strict=True):
            if not rate.suffix and rate.value != 0:
                problem = f"{shown(quote.cell)} has no % sign while other rates do"
                raise line_error(source, quote.line, problem, "write them all the same way")
    return rates
