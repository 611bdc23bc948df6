"""What a column of a life table holds, by its heading or its title, and the chance of dying that follows from it."""

import re
from collections.abc import Sequence

from vacore.io.tables.table import Column

# Only words that leave the meaning alone, so "log qx" is not taken for qx. "Percent" is dealt with later.
_QUALIFIER = r"(males?|females?|men|women|m|f|unisex|annual|yearly|oneyear|(19|20)\d\d|(in)?percent|pct){0,3}"
_FOOTNOTE = "[a-c]?"
RATE = Column(
    "qx",
    rf"{_QUALIFIER}([1n]?q[xy]|1?q|rates?(qx)?|(mort|mortality|death)(rates?|prob)(qx)?|mortality"
    rf"|((mort|mortality|death)probability|(prob|probability)of(death|dying))(betweenages?xandx1)?(qx|{_FOOTNOTE})"
    rf"){_QUALIFIER}",
    rival=r"qx|^(males?|females?)$",
)
SURVIVORS = Column(
    "lx", rf"{_QUALIFIER}(l[xy]|survivors(lx)?|numberof(lives|survivors)(atagexlx|{_FOOTNOTE})){_QUALIFIER}"
)
_CENTRAL = Column(
    "mx",
    rf"{_QUALIFIER}([1n]?m[xy]|central(death|mortality)?rates?(ofmortality)?(mx)?|(death|mortality)rates?mx){_QUALIFIER}",
)
_SURVIVAL = Column("px", rf"{_QUALIFIER}1?p[xy]{_QUALIFIER}")
_OTHER = Column("", rf"{_QUALIFIER}([deatμ]x|mux?|.*improvement.*){_QUALIFIER}")
_PERSON_YEARS = re.compile(r"L[_( ]?[xy]")
# The Human Mortality Database calls central rates just "Death rates (period 1x1)".
_CENTRAL_TITLE = re.compile(
    r"(?i:central (death |mortality )?rates?|death rates \((period|cohort) \dx\d)"
    r"|(?<![A-Za-z])c?[mM][_(]?x(?![A-Za-z])"
)
_HMD_FILE = re.compile(r"Mx_\dx\d|(?i:central)")
_FORCE = re.compile(r"forces? of mortality|hazard rates?", re.IGNORECASE)


def quantity_of(heading: str) -> str | None:
    """One of `QUANTITIES`, "other" for one that gives no death rates, or None if the heading does not say."""
    if _PERSON_YEARS.search(heading):
        return "other"
    for column in (_CENTRAL, _SURVIVAL, SURVIVORS):
        if column.is_named(heading):
            return column.name
    if _OTHER.is_named(heading):
        return "other"
    return "qx" if RATE.is_named(heading) and re.search(r"(?i)q|prob", heading) else None


def is_quantity(heading: str) -> bool:
    return quantity_of(heading) is not None or (RATE.is_named(heading) and not heading.lower().startswith("rate"))


def _says(pattern: re.Pattern[str], titles: Sequence[str]) -> bool:
    words = " ".join(titles).replace(", ", " ")  # a title may have been split between spaces
    return pattern.search(words) is not None and not re.search(r"(?i)\bq[_(]?x|probabilit", words)


def says_central(titles: Sequence[str], file: str = "") -> bool:
    """`file` is the one of them that is the file's name, where "mx" alone may stand for Mexico."""
    return _says(_CENTRAL_TITLE, [each for each in titles if each != file or _HMD_FILE.search(file)])


def doubts_about_chances(titles: Sequence[str], source: str) -> list[str]:
    """For rates that were read as qx because nothing said what they are."""
    if not (_says(_CENTRAL_TITLE, titles) or _says(_FORCE, titles)):
        return []
    problem = "was read as death probabilities, but its name or title suggests central rates or a force of mortality"
    return [f"{source} {problem}; set quantity to 'qx', or to 'mx' for either of those over each year of age"]


def chance_of_dying(value: float, quantity: str) -> float:
    """From a central rate, it takes deaths to be uniform within the year, as every valuation does."""
    if quantity == "mx":
        return min(value / (1 + abs(value) / 2), 1.0)
    return 1 - value if quantity == "px" else value
