"""Finds the quotes in a long table, a grid or ORE's market data, and gives them all as columns by role."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from vacore.io.curves.quotes import labelled_tenor
from vacore.io.market_data.columns import Body, Cells, body_of, headers_and_first_rows, is_blank, is_date, separator_of
from vacore.io.market_data.headings import STRIKES, is_quoted, role_of, says_percent, terms_a_year, title_says_percent
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import Source

AT_THE_MONEY = re.compile(r"atm ?(f|fwd|forward)?", re.IGNORECASE)
CARRY = ("rate", "discount", "dividend", "dividend factor", "forward")
PRICES_IN_ROWS = "a grid holds implied volatilities, so give prices in columns headed term, strike, call and put"
_BESIDE_GRID = (*CARRY, "spot", "date")
_ORE_KEY = re.compile(r"EQUITY(/PRICE|_DIVIDEND/RATE|_FWD/PRICE|_OPTION/\w+)/([^/]+/[^/]+)/?(.*)")

Columns = dict[str, Cells]  # by role, all of one length


@dataclass(frozen=True)
class Found:
    """`others` are tables of their own, by term, that the same file holds."""

    columns: Columns
    others: list[Columns] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _is_term(cell: str) -> bool:
    return labelled_tenor(cell) is not None or is_date(cell)


def _is_label(cell: str) -> bool:
    """Of a term. A strike of five digits would pass for a spreadsheet's date."""
    return _is_term(cell) and (not is_number(cell) or len(cell) == 8)


def _is_strike(cell: str) -> bool:
    return is_number(cell) or AT_THE_MONEY.fullmatch(cell) is not None


def find_quotes(source: Source) -> Found | None:
    """None if nothing in it looks like option quotes."""
    separator = separator_of(source)
    opening = source.opening(separator)
    if _is_ore(opening):
        return _ore(source, separator)
    if (header := _header(opening, is_quoted)) and not _is_of_a_fund(header):
        return _long(source, separator, header)
    for row, below in headers_and_first_rows(opening):
        key = _grid_key(row, below)
        if (terms_across := _grid_direction(row, below, key)) is not None:
            return _grid(source, separator, row, key, terms_across=terms_across)
    return None


def find_carry(source: Source) -> Found | None:
    separator = separator_of(source)
    header = _header(source.opening(separator), lambda role: role in CARRY)
    return None if header is None else _long(source, separator, header)


def _header(rows: list[Row], is_wanted: Callable[[str | None], bool]) -> Row | None:
    for row in rows:
        if len(row.filled) > 1 and not any(map(is_number, row.filled)):
            roles = [role_of(cell) for cell in row.filled]
            if "term" in roles and any(map(is_wanted, roles)):
                return row
    return None


def _is_of_a_fund(header: Row) -> bool:
    """As "month, price" is."""
    return {role_of(cell) for cell in header.filled} <= {None, "term", "date", "price", "last"}


def _places(header: Row, source: str) -> dict[str, int]:
    """By role. Of several terms, one with a unit is the surest; of several strikes, the absolute one."""
    by_role: dict[str, list[int]] = {}
    for index, cell in enumerate(header.cells):
        if role := role_of(cell):
            by_role.setdefault(role, []).append(index)
    if "term" in by_role:
        by_role["term"] = [min(by_role["term"], key=lambda index: terms_a_year(header.cells[index]) is None)]
    for role in [role for role in STRIKES if role in by_role][1:]:
        del by_role[role]
    for role, indices in by_role.items():
        if indices[1:] and role != "underlying":
            problem = f"several columns could be the {role} ({listed([header.cells[k] for k in indices])})"
            raise line_error(source, header.line, problem, "keep one, or add 'call' and 'put' to their headings")
    return {role: indices[0] for role, indices in by_role.items()}


def _long(source: Source, separator: str, header: Row) -> Found:
    places = _places(header, source.name)
    values = [index for role, index in places.items() if is_quoted(role) or role in (*STRIKES, *CARRY)]
    body = body_of(source, separator, header, [places["term"], *values], _is_term)
    columns = {role: cells for role, index in places.items() if not (cells := body.column(index)).is_empty}
    if "underlying" in columns and "spot" not in columns and len(set(columns["underlying"].texts)) == 1:
        columns |= {"spot": columns["underlying"]} if is_number(columns["underlying"].texts[0]) else {}
    if not any(role in places for role in STRIKES) and any("delta" in cell.lower() for cell in header.cells):
        raise line_error(source.name, header.line, "the quotes are by delta", "give each its strike or moneyness")
    return Found(columns, notes=_unread(source, header, list(places.values())))


def _unread(source: Source, header: Row, read: list[int]) -> list[str]:
    unread = [cell for index, cell in enumerate(header.cells) if cell and index not in read]
    return [f"{source.name}: nothing is read from {listed(unread)}"] if unread else []


def _corner(cell: str) -> tuple[str, str]:
    """The headings of the rows and of the columns, from one such as "strike \\ days"."""
    parts = [cell] if role_of(cell) else [part.strip() for part in re.split(r"\\|/(?![SF]\b)| by | x ", cell)]
    return parts[0], parts[1] if parts[1:] else ""


def _grid_key(header: Row, below: Row) -> int:
    """The column that names the rows."""
    named = (index for index, cell in enumerate(header.cells) if role_of(cell) in ("term", *STRIKES))
    return next(named, next(index for index, cell in enumerate(below.cells) if cell))


def _across(header: Row, key: int) -> list[int]:
    return [index for index, cell in enumerate(header.cells) if index != key and (_is_strike(cell) or _is_term(cell))]


def _grid_direction(header: Row, below: Row, start: int) -> bool | None:
    """If this is the header of a grid, whether the terms run across it."""
    corner, across = header.cell(start), [header.cells[index] for index in _across(header, start)]
    if len(across) < 2 or _is_strike(corner) or _is_term(corner):
        return None
    roles = [role_of(part) for part in _corner(corner)]
    if all(map(_is_label, across)):
        is_strikes = any(role in STRIKES for role in roles) or (roles[0] in (None, "term") and len(corner) < 20)
        return True if is_strikes and _is_strike(below.cell(start)) else None
    if not all(map(_is_strike, across)):
        return None
    if _is_label(below.cell(start)):
        return False if roles[0] != "date" else None
    return True if roles[0] in STRIKES else False if roles[0] == "term" else None


def _grid(source: Source, separator: str, header: Row, key: int, *, terms_across: bool) -> Found:
    across = _across(header, key)
    body = body_of(source, separator, header, [key, *across], _is_strike if terms_across else _is_term)
    _check_holds_volatilities(body)
    pairs = [(k, index) for k, row in enumerate(body.rows) for index in across if not is_blank(row.cell(index))]
    rows = [k for k, _ in pairs]
    names = _corner(header.cell(key))
    term = next((name for name in names if role_of(name) == "term"), "term")
    strike = next((name for name in names if role_of(name) in STRIKES), "strike")
    down = body.column(key).at(rows)
    down = (
        down
        if role_of(header.cell(key)) in ("term", *STRIKES)
        else replace(down, heading=strike if terms_across else term)
    )
    tops = [header.cells[index] for _, index in pairs]
    top = Cells(source, term if terms_across else strike, [header.line] * len(pairs), tops)
    cells = [body.rows[k].cell(index) for k, index in pairs]
    in_percent = any(map(title_says_percent, body.remarks)) or says_percent(body.units.cell(across[0]))
    columns = {
        role: body.column(index).at(rows)
        for index, cell in enumerate(header.cells)
        if index != key and (role := role_of(cell)) in _BESIDE_GRID
        if role is not None
    }
    columns["term"], columns[role_of(strike) or "strike"] = (top, down) if terms_across else (down, top)
    columns["volatility"] = Cells(source, "volatility (%)" if in_percent else "volatility", down.lines, cells)
    way = "a row for each strike" if terms_across else "a row for each term"
    read = [key, *across, *(index for index, cell in enumerate(header.cells) if role_of(cell) in _BESIDE_GRID)]
    notes = [f"{source.name} is read as a grid of implied volatilities, with {way}", *_unread(source, header, read)]
    return Found(columns, notes=notes)


def _check_holds_volatilities(body: Body) -> None:
    for remark in (*body.remarks, *body.header.cells[:1]):
        if re.search(r"\b(prices|premiums)\b", remark, re.IGNORECASE) and "vol" not in remark.lower():
            problem = f"{shown(remark)} says that this grid holds prices"
            raise line_error(body.source.name, body.header.line, problem, PRICES_IN_ROWS)


def _is_ore(rows: list[Row]) -> bool:
    return any(len(row.filled) == 3 and re.fullmatch(r"[A-Z_]+/[A-Z_]+/\S+", row.filled[1]) for row in rows)


def _ore(source: Source, separator: str) -> Found:
    """Lines of date, key and value, as the Open Source Risk Engine reads them. Only those of equities are used."""
    kinds: dict[str, list[Row]] = {}
    for row in source.rows(separator):
        if not row.text.startswith("#") and row.filled[1:] and (key := _ORE_KEY.fullmatch(row.filled[1])):
            if len(row.filled) != 3:
                raise line_error(
                    source.name, row.line, f"{shown(row.text)} is not a date, a key and a value", "correct it"
                )
            term, strike, *rest = f"{key[3]}/".split("/")
            if rest not in ([], [""], ["C", ""], ["P", ""]):
                problem = f"{shown(row.filled[1])} is not quoted by strike"
                raise line_error(source.name, row.line, problem, "give it a strike or ATMF, or remove it")
            cells = (row.filled[0], key[2], term, strike, "".join(rest) or "C", row.filled[2])
            kinds.setdefault(key[1], []).append(Row(row.line, cells))

    kind, role = ("_OPTION/RATE_LNVOL", "volatility") if "_OPTION/RATE_LNVOL" in kinds else ("_OPTION/PRICE", "price")
    if not (names := {row.cells[1] for row in kinds.get(kind, ())}):
        raise line_error(source.name, 1, "this ORE market data has no EQUITY_OPTION quotes", "add them")

    def table(kind: str, role: str, *roles: str) -> Columns:
        """Only of the underlyings that have options."""
        header = Row(0, ("date", "underlying", "term", "strike", "type", role))
        body = Body(source, header, [row for row in kinds.get(kind, ()) if row.cells[1] in names], ())
        return {name: body.column(header.cells.index(name)) for name in ("date", role, *roles)} if body.rows else {}

    carry = table("_FWD/PRICE", "forward", "term") or table("_DIVIDEND/RATE", "dividend", "term")
    others = [each for each in (table("/PRICE", "spot"), carry) if each]
    return Found(table(kind, role, "underlying", "term", "strike", "type"), others)
