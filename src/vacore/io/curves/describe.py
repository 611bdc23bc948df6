"""Says what was understood of a curve."""

import json
from typing import Any

from vacore.io.curves.curve_file import WORDS, conventions, decimals, find_quotes
from vacore.io.curves.quotes import Choice, rates_of
from vacore.io.tables.sources import Source

_SHOWN = 8


def describe(source: Source, choice: Choice) -> dict[str, Any] | None:
    """None if it is no curve."""
    found = find_quotes(source, choice)
    if found is None:
        return None
    tenors = [quote.tenor for quote in found.quotes]
    if found.units:
        rates = decimals(found, found.units, source.name)
    else:
        rates = tuple(rate.value for rate in rates_of(found.quotes, source.name))
    picked = sorted({round(step * (len(tenors) - 1) / (_SHOWN - 1)) for step in range(_SHOWN)})

    keys = {
        "curve": source.path and source.path.as_posix(),
        "sheet": source.sheet,
        "cells": source.cells,
        "curve_column": found.column,
    }
    lines = ["[market]", *(f"{key} = {json.dumps(word, ensure_ascii=False)}" for key, word in keys.items() if word)]
    lines += [f"curve_date = {found.day}"] if found.day else []
    unknown = [key for key, word in conventions(found).items() if word is None]
    lines += [f"# {key} = one of {', '.join(map(json.dumps, WORDS[key]))}" for key in unknown]

    which = found.day or found.column
    notes = [f"The values are {f'for {which}, ' if which else ''}{'as decimals' if found.units else 'as written'}."]
    notes += [f"The table does not state {' or '.join(unknown)}, so the case must."] if unknown else []
    quoted = [found.units or "percent or decimal", found.kind, found.compounding and f"{found.compounding} compounding"]
    return {
        "kind": f"yield curve: {found.format}",
        "range": "; ".join(filter(None, [f"tenors {tenors[0]:.4g} to {tenors[-1]:.4g} years", found.holds])),
        "units": ", ".join(filter(None, quoted)),
        "values": {f"tenor {tenors[index]:.6g}": rates[index] for index in picked},
        "case_lines": lines,
        "notes": [*notes, *found.notes, *source.notes, *found.doubts],
    }
