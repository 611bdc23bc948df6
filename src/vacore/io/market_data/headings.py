"""What each column of a table of option quotes holds, going by its heading."""

import re
from functools import lru_cache

from vacore.io.curves.quotes import unit_a_year, words_of

_UNIT = r"years?|yrs?|months?|weeks?|days?"
_END = r"expiry|expiries|expiration|expire|maturity|maturities|exp"
_TERM = rf"(time|{_UNIT})?(to|until)?({_END})(date)?|terms?|tenors?|time|t|tt[me]|tau"
# The patterns see a heading as lower-case letters and digits alone.
_ROLES = {
    "term": rf"({_TERM})((in)?({_UNIT}|[ymd]))?|{_UNIT}|dte|exdate",
    "date": r"(quote|trade|valuation|value|pricing|asof|data)?date(time)?|asof",
    "strike": r"strikes?(price)?|k|exerciseprice",
    "moneyness": r"(spot|forward|fwd)?moneyness(k[sf])?|relativestrike|k[sf]0?|strike(over|of|to)?(spot|forward|fwd)",
    "log moneyness": r"log(spot|forward|fwd)?(moneyness|strike)|(ln|log)k[sf]",
    "type": r"(option)?type|cp(flag)?|call(or)?put|put(or)?call|right",
    "underlying": r"underlying(symbol)?|ticker|index",
    "spot": r"spot(price|level)?|s0?|(underlying|index|stock)(price|level|last|close)",
    "forward": r"(implied)?(forward|fwd|future)s?(price|level)?|f",
    "rate": r"(continuous)?((zero|spot|riskfree|interest)*rates?|zeros?|riskfree|rf?)(continuous)?",
    "discount": r"discount(factors?)?|df|bt",
    "dividend": r"div(idend)?s?(yield|rate)?|q",
    "dividend factor": r"div(idend)?(discount)?factors?|qt",
}
_QUOTED = {
    "volatility": r"(implied|impl|imp)?(vol|vols|volatility|volatilities)|iv|ivol|sigma",
    "variance": r"tot(al)?(implied|impl)?var(iance)?",
    "last": r"last(price|sale)?",
    "price": r"prices?|premium|settle(ment)?(price)?|mark|",
}
_QUALIFIER = re.compile(r"(call|put)s?|(bid|ask|offer)|mid|market|mkt|best|option|blackscholes|black|atm|eod")
_PERCENT = re.compile(r"%|per ?cent|(?<![a-z])pct\b", re.IGNORECASE)
_PERCENT_IN_TITLE = re.compile(r"\b(in|units?:?,?) (%|per ?cent)|\(%\)", re.IGNORECASE)

STRIKES = ("strike", "moneyness", "log moneyness")


def squeezed(heading: str) -> str:
    """Without spaces, punctuation or a word for percent."""
    return re.sub(r"(in)?(percent|pct|decimal)|(?<=..)in$", "", words_of(heading).replace(" ", ""))


@lru_cache(maxsize=1024)
def role_of(heading: str) -> str | None:
    """One of `_ROLES`, or what is quoted with any side and edge, as in "price call bid"."""
    if not (text := squeezed(heading)):
        return None
    if role := next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None):
        return role
    rest, found = _QUALIFIER.sub("", text), _QUALIFIER.findall(text)
    quoted = next((role for role, pattern in _QUOTED.items() if re.fullmatch(pattern, rest)), None)
    side, edge = ("".join(each[k] for each in found).replace("offer", "ask") for k in (0, 1))
    if quoted is None or not (rest or side or edge or text == "mid") or len(side) > 4 or len(edge) > 3:
        return None
    return " ".join(filter(None, (quoted, side, edge)))


def is_quoted(role: str | None) -> bool:
    return role is not None and role.split()[0] in _QUOTED


def terms_a_year(heading: str) -> float | None:
    """How many of a bare term make a year, if the heading says."""
    text = squeezed(heading)
    named = re.search(_UNIT, text) or re.search(r"(?<= )[ymd]$", words_of(heading))
    return 365 if text == "dte" else unit_a_year(named[0]) if named else None


def says_percent(heading: str) -> bool:
    return _PERCENT.search(heading) is not None


def title_says_percent(title: str) -> bool:
    return _PERCENT_IN_TITLE.search(title) is not None
