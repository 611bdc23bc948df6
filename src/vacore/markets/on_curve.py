"""The keys that give today's yield curve: one rate, a list of rates, or a file."""

import datetime
import itertools
import os
from contextlib import suppress
from dataclasses import astuple
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vacore._support.units import TIMES_A_YEAR
from vacore._support.validation import INTEREST, field, is_list, label, list_of, missing, number, one_of, refuse, table
from vacore.errors import InputError, blaming
from vacore.inputs.curve import Curve, from_forwards, from_par, from_zeros
from vacore.inputs.market import DIVIDEND_YIELD, Market
from vacore.inputs.wording import Wording
from vacore.io.tables.sources import cell_range, open_source

if TYPE_CHECKING:
    from vacore.io.curves.curve_file import Rates

_CURVES = {"zeros": from_zeros, "forwards": from_forwards, "par": from_par}
CURVE_KEYS = ("curve_date", "curve_column", "curve_kind", "curve_units", "sheet", "cells")


def _curve_source(key: str, value: Any) -> str | tuple[tuple[str, ...], ...]:
    """A full path, or a copy of the cells, so that the market is hashable and cannot change under a case."""
    if isinstance(value, str | os.PathLike):
        if not os.fsdecode(value):
            refuse(key, value, "give the name of a file")
        return str(Path(os.fsdecode(value)).absolute())
    if is_list(value) and len(value) and not any(map(is_list, value)):
        refuse(key, value, "give rows of [tenor, rate], or give these rates as zeros, forwards or par")
    from vacore.io.tables.frames import frame_rows

    return tuple(row.cells for row in frame_rows(value, key))


def calendar_day(key: str, value: Any) -> datetime.date:
    with suppress(ValueError):  # pandas' missing date is a datetime too, so all go through text
        if isinstance(value, datetime.date) or type(value).__name__ == "datetime64":
            return datetime.date.fromisoformat(str(value)[:10])
        if isinstance(value, str):
            return datetime.date.fromisoformat(value)
    refuse(key, value, "give a date with the year first, as in 2023-10-31")


@table("market")
class OnCurve(Market):
    _wording = Wording(
        "",
        {
            "tenors[]": "The curve's tenors are {n} years.",
            "zeros[]": "Zero rates are {p}.",
            "forwards[]": "Forward rates are {p}.",
            "par[]": "Par yields are {p}.",
            "curve": "The curve: {n}.",
            "curve_date": "It is that of {n}.",
            "curve_column": "It is from the column {n}.",
            "curve_kind": "Its rates are read as {n}.",
            "curve_units": "Its units are {n}.",
            "sheet": "It is from the sheet {n}.",
            "cells": "It is from the cells {n}.",
        },
    )

    rate: float | None = field(INTEREST, default=None)
    drift: float | None = field(INTEREST, default=None)
    dividend_yield: float = field(DIVIDEND_YIELD, default=0.0)
    zeros: tuple[float, ...] | None = field(list_of(INTEREST), default=None)
    forwards: tuple[float, ...] | None = field(list_of(INTEREST), default=None)
    par: tuple[float, ...] | None = field(list_of(INTEREST), default=None)
    tenors: tuple[float, ...] | None = field(list_of(number(1e-3, 200)), default=None)
    compounding: str | None = field(one_of(*TIMES_A_YEAR), default=None)
    curve: object = field(_curve_source, default=None)
    curve_date: datetime.date | str | None = field(calendar_day, default=None)
    curve_column: str | None = field(label, default=None)
    curve_kind: str | None = field(one_of(*_CURVES), default=None)
    curve_units: str | None = field(one_of("percent", "decimal"), default=None)
    sheet: str | None = field(label, default=None)
    cells: str | None = field(cell_range, default=None)
    shift: float = field(INTEREST, default=0.0)

    def __post_init__(self) -> None:
        _ = self._curve  # read now, so that a bad file fails here and a pickle holds the rates themselves
        super().__post_init__()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | ({} if self.curve is None else {"_rates": astuple(self._rates)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(read := state.get("_rates"), tuple):
            from vacore.io.curves.curve_file import Rates

            vars(self)["_rates"] = Rates(*read)

    @property
    def _notes(self) -> tuple[str, ...]:
        return () if self.curve is None else self._rates.notes

    @cached_property
    def _curve(self) -> Curve:
        given = [key for key in ("rate", *_CURVES, "curve") if getattr(self, key) is not None]
        if not given:
            cure = "give it, or a yield curve as zeros, forwards or par, or a curve file as market.curve"
            missing("market.rate", cure)
        if len(given) > 1:
            problem = f"market.{given[0]} and market.{given[1]} are both given"
            raise InputError(problem, "keep one rate or one curve", "conflict", key=f"market.{given[0]}")
        if self.curve is not None:
            return self._from_table()
        for key in CURVE_KEYS:
            if (value := getattr(self, key)) is not None:
                refuse(f"market.{key}", str(value), "only market.curve uses it; give that, or leave this out", "unused")
        if self.rate is not None:
            if self.tenors is not None:
                cure = "a single rate has no tenors; leave them out, or give zeros, forwards or par in place of rate"
                refuse("market.tenors", self.tenors, cure, "unused")
            return from_zeros([1.0], [self.rate], self.compounding or "continuous")

        key = given[0]
        rates = getattr(self, key)
        tenors = self.tenors or tuple(range(1, len(rates) + 1))
        self._check_quotes(key, len(rates), tenors)
        made = _CURVES[key](tenors, rates, self.compounding or "continuous")
        if (wild := np.abs(made.forwards) >= 1).any():
            at = int(wild.argmax())
            cure = f"it implies a forward rate of {made.forwards[at]:.3g}; check it, and give rates as decimals"
            refuse(f"market.{key}[{at}]", rates[at], cure)
        return made

    @cached_property
    @blaming("market.curve")
    def _rates(self) -> "Rates":
        """What `curve` holds. The readers are imported here, so that a plain case does not wait for them."""
        from vacore.io.curves.curve_file import MAX_BYTES, WORDS, read_curve
        from vacore.io.curves.quotes import Choice

        source = open_source(self.curve, "market.curve", sheet=self.sheet, max_bytes=MAX_BYTES).within(self.cells)
        day = None if self.curve_date is None else calendar_day("market.curve_date", self.curve_date)
        return read_curve(source, Choice(day, self.curve_column), {key: getattr(self, key) for key in WORDS})

    def _from_table(self) -> Curve:
        if self.tenors is not None:
            refuse("market.tenors", self.tenors, "market.curve has its own tenors; leave this out", "conflict")
        read = self._rates
        self._check_quotes(read.kind, len(read.rates), read.tenors)
        name = f"market.curve {self.curve}" if isinstance(self.curve, str) else "market.curve"
        try:
            made = _CURVES[read.kind](read.tenors, read.rates, read.compounding)
        except InputError as error:
            raise error._changed(key="market.curve", problem=f"{name}: {error.problem}") from None
        if (wild := np.abs(made.forwards) >= 1).any():
            at = int(wild.argmax())
            rate = f"the {read.tenors[at]:g}-year rate of {read.rates[at]:.6g}"
            problem = f"{name}: {rate} implies a forward rate of {made.forwards[at]:.3g}"
            raise InputError(problem, "check it and the one before", key="market.curve")
        return made

    def _check_quotes(self, key: str, count: int, tenors: tuple[float, ...]) -> None:
        if len(tenors) != count:
            cure = f"there are {len(tenors)} tenors for {count} rates; give one for each"
            refuse("market.tenors", tenors, cure, "conflict")
        if any(later <= earlier for earlier, later in itertools.pairwise(tenors)):
            refuse("market.tenors", tenors, "give them in increasing order, in years")
        if self.compounding is None and self.curve is None and key != "forwards":
            words = ", ".join(TIMES_A_YEAR)
            missing("market.compounding", f"say how the {key} are quoted: {words}")
        if self.compounding == "continuous" and key == "par":
            cure = "par rates compound as often as coupons are paid; give that, such as 'semiannual'"
            refuse("market.compounding", "continuous", cure, "conflict")
