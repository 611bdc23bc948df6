"""The policies of two extracts, paired by their ids."""

from collections.abc import Iterator

import numpy as np

from vacore._support.units import Mask
from vacore.errors import InputError
from vacore.portfolios.attribution.extract import Extract
from vacore.portfolios.date_cells import month_number

_DAYS_OFF = 3  # from a whole number of months, as between the ends of January and February
_MONTHS_OFF = 2  # that the rounding of two dates can add to a policy's time since issue, or take from it


class Pairs:
    def __init__(self, opening: Extract, closing: Extract) -> None:
        self.opening, self.closing = opening, closing
        self._exact_months = month_number(closing.date) - month_number(opening.date)
        self.months = round(self._exact_months)
        if closing.date < opening.date:
            problem = f"the closing date, {closing.date}, is before the opening one, {opening.date}"
            raise InputError(problem, "give the earlier extract and its basis first", "conflict")
        if self.months > opening.shared.scenarios.months:
            problem = f"the dates {opening.date} and {closing.date} are further apart than the horizon"
            raise InputError(problem, "check both valuation dates, or give a longer portfolio.horizon", "conflict")
        self.later = closing.find(list(opening.places))  # each opening policy's place at the closing, or -1
        self.stays: Mask = self.later >= 0
        # A row that is bad at one end is neither a lapse nor new business.
        self.gone_bad, self.was_bad = opening.among(closing.bad_ids), closing.among(opening.bad_ids)
        self.new: Mask = (opening.find(list(closing.places)) < 0) & ~self.was_bad
        # Each policy moves on as its own two rows do, or it could pass an anniversary that is still to come.
        own = (closing.elapsed[self.later] - opening.elapsed).astype(np.int64)
        most = _MONTHS_OFF * (closing.date > opening.date)
        self._redated = self.stays & ((own < 0) | (np.abs(own - self.months) > most))
        self._own_months = np.where(self.stays & ~self._redated, own, self.months)

    def by_months(self, wanted: Mask) -> Iterator[tuple[int, Mask]]:
        """Those opening policies, by the whole months that they move on."""
        for months in np.unique(self._own_months[wanted]).tolist():
            yield months, wanted & (self._own_months == months)

    def notes(self) -> Iterator[str]:
        opening, closing, stays, new = self.opening, self.closing, self.stays, self.new
        left = np.count_nonzero(~stays & ~self.gone_bad)
        yield f"policies were matched by id: {stays.sum():,} continuing, {left:,} terminated and {new.sum():,} new"
        if opening.date == closing.date:
            yield f"both extracts are valued at {opening.date}, so no time passes"
        if not stays.any():
            yield "no id is in both extracts; check that they describe the same block and write ids the same way"
        elif (old := new & (closing.elapsed > self.months + (self._exact_months > self.months + 0.1))).any():
            yield f"new ids count as new business even if issued before the opening date: {closing.counted(old)}"
        if abs(self._exact_months - self.months) * 31 > _DAYS_OFF + 0.5:
            yield f"the dates are {self._exact_months:.2f} months apart, which is rounded to {self.months} for interest"
        if self._redated.any():
            yield f"the effect of a changed issue date is in the behavior step: {opening.counted(self._redated)}"
        for end, rows, name in ((opening, self.gone_bad, "closing"), (closing, self.was_bad, "opening")):
            if rows.any():
                which = end.counted(rows)
                yield f"the residual has the value of rows that are bad only in the {name} extract: {which}"
        for end, name, step in ((opening, "opening", "new business"), (closing, "closing", "decrements")):
            other = closing if end is opening else opening
            known = {*other.places, *other.bad_ids} - {""}
            if count := sum(each not in known for each in end.bad_ids):
                yield (
                    f"the other extract has no matching id for {count:,} of the {name} extract's bad rows; if an id is "
                    f"itself damaged, its policy is counted in {step}"
                )
