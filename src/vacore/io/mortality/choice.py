"""Which of the tables in a mortality file is wanted, and what was found there."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from vacore.errors import InputError
from vacore.io.tables.faults import shown

MAX_AGE = 200
YEARS = range(1500, 2301)

QUANTITIES = ("qx", "mx", "px", "lx")

T = TypeVar("T")

_BY_BIRTH = re.compile(r"cohort|year of birth|birth.?year|generation table|CohLifeTables", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    """A life's keys that pick one rate for each age."""

    age: int | None = None  # at issue
    year: int | None = None
    cohort: int | None = None
    column: str | None = None
    quantity: str | None = None

    def refuse_years(self, source: str) -> None:
        for key, value in (("year", self.year), ("cohort", self.cohort)):
            if value is not None:
                problem = f"{source} has no column or axis of years, so {key} = {value} would be ignored"
                raise InputError(problem, "leave it out", "conflict")

    def refuse_column(self, source: str, key: str = "column") -> None:
        if self.column is not None:
            problem = f"{source} holds one table, so {key} = {shown(self.column)} would be ignored"
            raise InputError(problem, "leave it out", "conflict")


@dataclass(frozen=True)
class DeathRates:
    """One rate for each age from `first_age` on."""

    first_age: int
    rates: tuple[float, ...]
    kind: str
    notes: tuple[str, ...] = ()  # that describe it
    doubts: tuple[str, ...] = ()  # that a valuation should repeat
    title: str = ""  # words that say whose rates they are
    age_basis: str | None = None  # if the file says
    select: bool = False


class ChoiceNeeded(InputError):
    """The file is sound, but one of `options` must be given for the life's key `choice`."""

    def __init__(self, problem: str, hint: str, choice: str, options: Sequence[int | str]) -> None:
        super().__init__(problem, hint, "missing")
        self.choice, self.options = choice, options


def span(numbers: Iterable[int]) -> str:
    """Whole numbers as a message names them."""
    ordered = sorted(set(numbers))
    if len(ordered) > 1 and ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"{ordered[0]} to {ordered[-1]}"
    return ", ".join(map(str, ordered if len(ordered) <= 8 else [*ordered[:5], "...", ordered[-1]]))


def is_by_birth(words: str) -> bool:
    """Whether a title says that the years are years of birth. Cohort and period files are laid out alike."""
    return _BY_BIRTH.search(words) is not None and "period" not in words.casefold()


def age_basis_in(words: str) -> str | None:
    """Which birthday a title says that ages go by, if it names just one."""
    found = {word.lower() for word in re.findall(r"(?i)\bage,? (?:at |on )?(nearest|last|next),?[ -]birthday", words)}
    found |= {basis for short, basis in (("ANB", "nearest"), ("ALB", "last")) if re.search(rf"\b{short}\b", words)}
    return found.pop() if len(found) == 1 else None


def sex_in(words: str) -> str | None:
    """Whose rates a heading or a title says they are, if it names just one sex. Continental tables use y for women."""
    spaced = re.sub(r"[\W_]+", " ", words.casefold())
    patterns = {"men": r"\b(males?|men|aax)\b", "women": r"\b(females?|women|qy|ly|aay)\b"}
    found = [sex for sex, pattern in patterns.items() if re.search(pattern, spaced)]
    return found[0] if len(found) == 1 else None


def pick_years(cells: Mapping[tuple[int, int], T], choice: Choice, source: str, *, by_birth: bool) -> dict[int, T]:
    """From cells by age and year, those of one calendar year or of one year of birth."""
    years = sorted({year for _, year in cells})
    if by_birth:
        if choice.cohort not in years:
            problem = f"{source} goes by year of birth ({span(years)})"
            raise ChoiceNeeded(problem, "set cohort to one of them, and no year", "cohort", years)
        return {age: cell for (age, year), cell in cells.items() if year == choice.cohort}
    if choice.cohort is not None:
        picked = {age: cell for (age, year), cell in cells.items() if year - age == choice.cohort}
        if not picked or (choice.age is not None and choice.age not in picked):
            when = "" if choice.age is None else f" at age {choice.age}, in {choice.cohort + choice.age}"
            problem = f"{source} has the years {span(years)}, and no rate for cohort = {choice.cohort}{when}"
            raise InputError(problem, "give the year of birth, or a file that has that year", "conflict")
        return picked
    wanted = years[0] if choice.year is None and len(years) == 1 else choice.year
    if wanted not in years:
        problem = f"{source} has the years {span(years)}{'' if wanted is None else f', not {wanted}'}"
        cure = "set year to one of them for that year's rates, or cohort to the year of birth to follow a life"
        raise ChoiceNeeded(problem, f"{cure} through the years", "year", years)
    return {age: cell for (age, year), cell in cells.items() if year == wanted}
