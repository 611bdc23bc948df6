"""Reads a fund's returns, one for each period, from a file or a DataFrame."""

import re
from itertools import pairwise
from os import PathLike

from vacore._support.validation import number
from vacore.io.tables.sources import open_source
from vacore.io.tables.table import Column

# A return of 100% in one period is far more likely a percentage or a growth factor.
RETURN = number(-1, 1, ends="[)", decimal=True)

_A_YEAR = {"year": 1, "quarter": 4, "month": 12}
_PERCENT = re.compile(r"(?<![\d\s])\s*%|^\s*%|per ?cent|\bpct\b", re.IGNORECASE)
_PERIOD = Column("period", r"periods?|months?|quarters?|years?|steps?|t")
_RETURN = Column("return", r"(fund|equity|gross|simple)?returns?", rival=r"return")


def read_returns(given: object, frequency: float) -> tuple[list[float], tuple[str, ...]]:
    """Also any notes. `frequency` is the contract's periods a year, which a heading such as "month" must agree with."""
    source = open_source(given, "returns file" if isinstance(given, str | PathLike) else "returns")
    table = source.table((_PERIOD, _RETURN), max_lines=60_000)
    periods, returns = table.numbers(_PERIOD), table.numbers(_RETURN)
    for row, (before, after) in zip(table.rows[1:], pairwise(periods), strict=True):
        if after.value != before.value + 1:
            raise table.error(row, f"period {after.value:g} follows {before.value:g}", "give each once, in order")
    header = table.layout.header
    unit = "" if header is None else table.cell(header, _PERIOD).strip().lower().rstrip("s")
    if header is not None and _A_YEAR.get(unit, frequency) != frequency:
        problem = f"the returns are by {unit}, but the contract's frequency is {frequency:g}"
        raise table.error(header, problem, "give one for each period")
    remarks = [" ".join(row.filled) for row in table.notes] + ([table.cell(header, _RETURN)] if header else [])
    says_percent = any(_PERCENT.search(remark) for remark in remarks)
    for row, each in zip(table.rows, returns, strict=True):
        if not -1 <= each.value < 1 or (says_percent and not each.suffix):
            raise table.error(row, f"return is {each.value:g}", "write 2% as 0.02 or with its % sign, not as 2 or 1.02")
    return [each.value for each in returns], source.notes
