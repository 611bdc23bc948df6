"""Each policy's dates, in whole months."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import LONGEST, Floats, Mask
from vacore._support.validation import missing
from vacore.portfolios.date_cells import month_number
from vacore.portfolios.layout import Layout
from vacore.portfolios.sheet import Rows, Sheet


@dataclass(frozen=True, eq=False)
class Ages:
    """At issue."""

    months: Rows
    exact: Floats  # in years


@dataclass(frozen=True, eq=False)
class Dates:
    elapsed: Rows
    term: Rows  # 0 for life
    issue_year: Rows
    holder: Ages
    spouse: Ages
    today: NDArray[np.datetime64]


def _calendar_months(whole: Floats) -> NDArray[np.datetime64]:
    return np.asarray((whole - 12 * 1970).astype("timedelta64[M]") + np.datetime64("1970-01"))


def _at_month_end(months: Floats | float) -> Floats:
    """A month's last day stands for any later day that it lacks, so 28 February can be the 29th's anniversary."""
    whole = np.floor(np.asarray(months) + 1e-9)
    first = _calendar_months(whole)
    days = ((first + np.timedelta64(1, "M")).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
    return np.where(np.round(31 * (months - whole)) + 1 >= days, whole + 30 / 31, months)


def _ages(sheet: Sheet, issue: Floats, birth_date: str | None, issue_age: str | None, where: Mask | bool) -> Ages:
    if (heading := birth_date or issue_age) is None:
        return Ages(np.zeros(len(issue), dtype=np.int64), np.zeros_like(issue))
    if birth_date:
        born = sheet.months(heading, where)
        months, exact = np.round(issue - born), (_at_month_end(issue) - born) / 12
    else:
        exact = sheet.amounts(heading, where, high=120)
        months = np.round(12 * exact)
    sheet.refuse_cells(
        ((months < 0) | (months > 12 * 120)) & where,
        heading,
        "the age at issue would be below 0 or over 120; correct it",
    )
    return Ages(months.astype(np.int64), exact)


def _days(months: Floats) -> NDArray[np.datetime64]:
    whole = np.floor(months + 1e-9)
    first = _calendar_months(whole).astype("datetime64[D]")
    return np.asarray(first + np.round(31 * (months - whole)).astype("timedelta64[D]"))


def read_dates(sheet: Sheet, layout: Layout) -> Dates:
    columns, zeros = layout.columns, np.zeros(len(sheet.lines))
    issue = sheet.months(columns.issue_date)
    now = (
        sheet.months(columns.valuation_date)
        if columns.valuation_date
        else month_number(str(layout.settings.valuation_date))
    )
    elapsed, term = np.round(now - issue), zeros
    sheet.refuse_cells(now < issue, columns.issue_date, "it is after the valuation date; check both")
    holder = _ages(sheet, issue, columns.birth_date, columns.issue_age, True)
    married = columns.spouse is not None and sheet.filled(columns.spouse)
    spouse = _ages(sheet, issue, columns.spouse_birth_date, columns.spouse_issue_age, married)
    if heading := columns.spouse_issue_age:  # extracts often write 0 for no spouse, who would then live for a century
        sheet.refuse_cells(
            married & (spouse.exact == 0), heading, "give the spouse's age, or a blank for a single life"
        )
    if heading := columns.maturity_date or columns.term:
        ends = sheet.filled(heading)
        term = np.round(
            sheet.months(heading, ends) - issue if columns.maturity_date else 12 * sheet.amounts(heading, ends, LONGEST)
        )
        term = np.where(ends, term, 0)
        sheet.refuse_cells(ends & (term < 1), heading, "the contract ends before it starts; check its dates")
    # The file's balances are from before an anniversary or a term that is still to come, however near it is.
    elapsed -= (elapsed > _at_month_end(now) - issue + 1e-6) & ((elapsed % 12 == 0) | (elapsed == term))
    whole = [each.astype(np.int64) for each in (elapsed, term, issue // 12)]
    return Dates(whole[0], whole[1], whole[2], holder, spouse, _days(now + zeros))


def months_left(sheet: Sheet, layout: Layout, products: Rows, dates: Dates, *, anyone_dies: bool) -> Rows:
    """To the term. For life, and where a guarantee renews, there is no end of their own."""
    columns = layout.columns
    heading = columns.maturity_date or columns.term or columns.product[0]
    needs_term = np.array(layout.matures)[products] | (not anyone_dies)
    each_term = np.array([product.renews_each_term for product in layout.products])[products]
    if not (columns.maturity_date or columns.term) and (lacking := products[needs_term & sheet.good]).size:
        missing("columns.maturity_date", f"product {layout.names[lacking[0]]} needs a term, so give it or columns.term")
    sheet.refuse((dates.term == 0) & needs_term, heading, "this product needs a term; give a maturity date or a term")
    if layout.settings.horizon is None and (endless := products[each_term & sheet.good]).size:
        missing(
            "portfolio.horizon", f"product {layout.names[endless[0]]} renews indefinitely, so give the years to project"
        )
    cure = "the contract has already ended" + sheet.epoch_cure(columns.issue_date)
    sheet.refuse_cells((dates.term > 0) & (dates.term <= dates.elapsed) & ~each_term, heading, cure)
    return np.where((dates.term == 0) | each_term, 24 * LONGEST, dates.term - dates.elapsed)
