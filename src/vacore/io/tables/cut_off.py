"""Whether a text file seems to have been cut off in its last cell, which still reads as a number."""

import re

from vacore.io.tables.faults import shown

TAIL = 2**16  # characters that are enough to tell by
_UNFINISHED = re.compile(r"[+-]?\d*[.,]|[+-]|[+-]?[\d.,]+[eE][+-]?")


def cut_off_notes(text: str, source: str) -> tuple[str, ...]:
    """A note if the last line has no end, and its last cell is unfinished or shorter than all those just above it."""
    if text[-1:] in ("", "\n", "\r", ">"):
        return ()
    *above, last = text[-TAIL:].splitlines()[-12:]
    separator = next((each for each in ";\t|," if each in last), None)
    cells = last.split(separator) or [""]
    cell = cells[-1].strip(' "')
    column = [row[-1].strip(' "') for line in above if len(row := line.split(separator)) == len(cells)]
    column = [each for each in column if not each or each.lstrip("+-.")[:1].isdigit()]
    ends_table = cell in ("1", "1.0", "1,0") and all(each.startswith(("0", ".")) for each in column)
    short = len(column) > 1 and len(cell.lstrip("-")) < min(len(each.lstrip("-")) for each in column) and not ends_table
    if len(cells) < 2 or not (short or _UNFINISHED.fullmatch(cell)):
        return ()
    found = f"its last line has no line break, and its last cell is {shown(cell) if cell else 'blank'}"
    return (f"{source} may have been cut off: {found}; if the file is complete, add a line break",)
