"""Tables and sentences that fit a terminal."""

import itertools
import shutil
import textwrap
from collections.abc import Container, Iterator, Sequence

_USUAL_WIDTH = 80
_GAP = "  "
_NARROWEST = 26  # to which a column is folded; any figure is shorter


class Verbatim(str):
    """Text with lines for a program to read, which `wrapped` would break."""

    __slots__ = ()


def width() -> int:
    return max(shutil.get_terminal_size().columns, _USUAL_WIDTH)


def wrapped(text: str) -> str:
    """Only long lines change. A word, which may be a path or a figure, stays whole."""
    if isinstance(text, Verbatim):
        return text
    room = width()

    def fit(line: str) -> str:
        hangs = line.startswith((" ", "Note: ", "Claim: ", "vacore: "))
        indent = " " * (len(line) - len(line.lstrip()) + 2 * hangs)
        return textwrap.fill(line, room, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)

    return "\n".join(line if len(line) <= room else fit(line) for line in text.split("\n"))


def wrapped_toml(lines: Sequence[str]) -> str:
    """TOML lets a list run over lines, but not a string, an inline table or a comment."""
    return "\n".join(line if set(line) & set("\"'{#") else wrapped(line) for line in lines)


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _lines(row: Sequence[str], widths: Sequence[int], on_left: Sequence[bool]) -> Iterator[str]:
    folded = [
        [cell] if len(cell) <= room else textwrap.wrap(cell, room, subsequent_indent=" " * 2 * left)
        for cell, room, left in zip(row, widths, on_left, strict=True)
    ]
    for line in itertools.zip_longest(*folded, fillvalue=""):
        cells = zip(line, widths, on_left, strict=True)
        yield _GAP.join(cell.ljust(room) if left else cell.rjust(room) for cell, room, left in cells).rstrip()


def _groups(widths: Sequence[int], keys: int, room: int) -> list[list[int]]:
    groups = [list(range(keys))]
    for column in range(keys, len(widths)):
        if _span([widths[k] for k in (*groups[-1], column)]) > room:
            groups.append(list(range(keys)))
        groups[-1].append(column)
    return groups


def aligned(rows: Sequence[Sequence[str]], *, left: Container[int] = (0,), keys: int = 1) -> str:
    """A table whose first row is its headings. The columns `left` hold words, and the first `keys` name a row.

    If it is too wide, long cells are folded. If that is not enough, it is cut into groups of columns, one under
    another, that each repeat the keys.
    """
    room, widths = width(), [max(map(len, column)) for column in zip(*rows, strict=True)]
    while _span(widths) > room and max(widths) > _NARROWEST:
        widths[widths.index(max(widths))] -= 1
    if _span(widths) > room and _span([*widths[:keys], max(widths[keys:], default=0)]) > room:
        numbered = [[str(k or "row"), *row] for k, row in enumerate(rows)]  # the keys are too wide to repeat
        return aligned(numbered, left=[k + 1 for k in range(len(widths)) if k in left])
    tables = []
    for group in _groups(widths, keys, room):
        layout = [widths[k] for k in group], [k in left for k in group]
        tables.append("\n".join(line for row in rows for line in _lines([row[k] for k in group], *layout)))
    return "\n\n".join(tables)
