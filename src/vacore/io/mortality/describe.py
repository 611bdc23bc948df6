"""What a mortality table or an improvement scale is understood to be, for `vacore inspect`."""

import json
import re
from dataclasses import replace
from typing import Any

from vacore.errors import InputError
from vacore.io.mortality import age_table
from vacore.io.mortality.choice import Choice, ChoiceNeeded, DeathRates, span
from vacore.io.mortality.death_rates import death_rates
from vacore.io.mortality.improvement import IMPROVEMENT, KEY, read_scale
from vacore.io.mortality.quantities import RATE, is_quantity, quantity_of, says_central
from vacore.io.mortality.soa_file import parse_soa
from vacore.io.mortality.soa_rates import is_scale
from vacore.io.tables.faults import listed
from vacore.io.tables.sources import Source

_USUAL_AGE = 65
_ANY = Choice()
_SCALE_WORDS = re.compile(r"improvement|projection scale|\bscale (mp|aa|bb|g2)", re.IGNORECASE)


def describe(source: Source, choice: Choice = _ANY) -> dict[str, Any] | None:
    """None for what is clearly neither. Where the file offers a choice, one is made and the others are noted."""
    if source.text is not None and source.text.lstrip().startswith("<") and "xtbml" not in source.text.casefold():
        return None
    if (file := parse_soa(source)) is not None:
        return _scale(source, choice) if is_scale(file) else _mortality(source, choice)
    if (wide := age_table.find_year_grid(source)) is not None:
        grid, notes = wide
        negative = any(cell.text.startswith("-") for cell in grid.cells.values())
        if negative or any(_SCALE_WORDS.search(row.text) for row in notes):
            return _scale(source, choice)
        return _either(source, choice)
    header = age_table.find_header(source)
    if header is None:
        return _without_header(source, choice)
    headings = age_table.value_headings(header)
    opening = source.opening(None)
    titles = [row.text for row in opening[:20] if row.line < header.line]
    if choice.column in headings and IMPROVEMENT.is_named(choice.column):
        return _scale(source, choice)
    beside = [cell for row in opening if 0 < abs(row.line - header.line) < 3 for cell in row.filled]
    says_deaths = any(is_quantity(each) and quantity_of(each) != "other" for each in [*headings, *beside])
    if says_deaths or choice.quantity or says_central(titles):
        return _mortality(source, choice)
    if any(map(IMPROVEMENT.is_named, headings)) or any(map(_SCALE_WORDS.search, titles)):
        return _scale(source, choice)
    if any(RATE.is_candidate(each) or age_table.SEX.is_named(each) or each.isdigit() for each in headings):
        return _either(source, choice)
    return None


def _either(source: Source, choice: Choice) -> dict[str, Any]:
    found = _mortality(source, choice)
    found["notes"].append("The headings do not say that these are death rates; a scale belongs in the key improvement")
    return found


def _without_header(source: Source, choice: Choice) -> dict[str, Any] | None:
    """Two bare columns could as well be a curve, unless the second climbs as only death rates do."""
    try:
        rates = death_rates(source, Choice(quantity=choice.quantity)).rates
    except InputError:
        return None
    return _either(source, choice) if max(rates) > 0.2 else None


def _mortality(source: Source, choice: Choice) -> dict[str, Any]:
    chosen: dict[str, Any] = {key: value for key, value in vars(choice).items() if value is not None}
    notes: list[str] = []
    found: DeathRates | None = None
    while found is None:
        try:
            found = death_rates(source, replace(choice, **chosen))
        except ChoiceNeeded as needed:
            if needed.choice in chosen or not needed.options:
                raise
            chosen[needed.choice] = _example(needed, notes)
    ages = range(found.first_age, found.first_age + len(found.rates))
    middle = min(max(_USUAL_AGE, ages[0]), ages[-1])
    keys = {"age": middle} | _file_keys(source, "mortality", "") | chosen
    keys |= {"age_basis": found.age_basis} if found.age_basis else {}
    if "year" in chosen:
        notes.append("For a life followed through the years, give cohort, the year of birth, in place of year")
    if found.rates[-1] < 1 and 1 not in found.rates:
        cure = "one more age is added, with a rate of 1" if ages[-1] >= 110 else "set limiting_age to close the table"
        notes.append(f"The last rate is below 1: {cure}")
    return {
        "kind": found.kind,
        "range": f"ages {span(ages)}" + f", by age {found.age_basis} birthday" * bool(found.age_basis),
        "units": "probability of dying within a year, as a decimal",
        "values": {f"q({age})": found.rates[age - ages[0]] for age in (ages[0], middle, ages[-1])},
        "case_lines": _lines(keys),
        "notes": [*found.notes, *found.doubts, *notes],
    }


def _scale(source: Source, choice: Choice) -> dict[str, Any]:
    notes = ["Set table_year to the year of the mortality table, and issue_year to that of issue"]
    keys = _file_keys(source, "improvement", "improvement_") | ({KEY: choice.column} if choice.column else {})
    try:
        scale = read_scale(source, choice.column)
    except ChoiceNeeded as needed:
        keys[KEY] = _example(needed, notes)
        scale = read_scale(source, keys[KEY])
    ages = range(scale.first_age, scale.first_age + len(scale.rates))
    years = range(scale.first_year, scale.first_year + len(scale.rates[0])) if scale.first_year else None
    when = f" in {years[-1]}" if years else ""
    shown_ages = (ages[0], min(max(_USUAL_AGE, ages[0]), ages[-1]), ages[-1])
    return {
        "kind": "improvement scale by age" + " and calendar year" * bool(years),
        "range": f"ages {span(ages)}" + (f", years {span(years)}" if years else ""),
        "units": "yearly fall in the death rate, as a decimal",
        "values": {f"age {age}{when}": scale.rates[age - ages[0]][-1] for age in shown_ages},
        "case_lines": [*_lines(keys), "# table_year = YEAR", "# issue_year = YEAR"],
        "notes": [*source.notes, *notes, f"The last rates also apply to later ages{' and years' * bool(years)}"],
    }


def _example(needed: ChoiceNeeded, notes: list[str]) -> int | str:
    numbers = [option for option in needed.options if isinstance(option, int)]
    example = needed.options[0]
    if numbers and needed.choice != "year":
        example = min(numbers, key=lambda number: abs(number - (_USUAL_AGE if needed.choice == "age" else 1960)))
    options = span(numbers) if numbers else listed([str(option) for option in needed.options])
    notes.append(f"Shown for {needed.choice} = {json.dumps(example)}, as an example; choose from {options}")
    return example


def _file_keys(source: Source, key: str, prefix: str) -> dict[str, Any]:
    keys = {key: source.path.as_posix() if source.path else "FILE", f"{prefix}sheet": source.sheet}
    return {name: value for name, value in (keys | {f"{prefix}cells": source.cells}).items() if value is not None}


def _lines(keys: dict[str, Any]) -> list[str]:
    return ["[policyholder]", *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())]
