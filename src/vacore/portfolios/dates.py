"""Each policy's dates, in whole months."""

from dataclasses import dataclass

import numpy as np

from vacore._support.units import LONGEST, Floats
from vacore.portfolios.date_cells import month_number
from vacore.portfolios.layout import Layout
from vacore.portfolios.sheet import Rows, Sheet


@dataclass(frozen=True, eq=False)
class Dates:
    elapsed: Rows
    term: Rows  # 0 for life
    issue_age: Rows
    issue_year: Rows
    exact_age: Floats  # at issue, in years


def _at_month_end(months: Floats | float) -> Floats:
    """A month's last day stands for any later day that it lacks, so 28 February can be the 29th's anniversary."""
    whole = np.floor(np.asarray(months) + 1e-9)
    first = (whole - 12 * 1970).astype("timedelta64[M]") + np.datetime64("1970-01")
    days = ((first + np.timedelta64(1, "M")).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
    return np.where(np.round(31 * (months - whole)) + 1 >= days, whole + 30 / 31, months)


def read_dates(sheet: Sheet, layout: Layout) -> Dates:
    columns, zeros = layout.columns, np.zeros(len(sheet.lines))
    issue = sheet.months(columns.issue_date)
    now = (
        sheet.months(columns.valuation_date)
        if columns.valuation_date
        else month_number(str(layout.settings.valuation_date))
    )
    elapsed, age, term, exact_age = np.round(now - issue), zeros, zeros, zeros
    sheet.refuse_cells(now < issue, columns.issue_date, "it is after the valuation date")
    if heading := columns.birth_date or columns.issue_age:
        born = sheet.months(heading) if columns.birth_date else issue - 12 * sheet.amounts(heading, high=120)
        age = np.round(issue - born if columns.birth_date else 12 * sheet.amounts(heading, high=120))
        exact_age = ((_at_month_end(issue) if columns.birth_date else issue) - born) / 12
        sheet.refuse_cells((age < 0) | (age > 12 * 120), heading, "it makes the age at issue less than 0 or over 120")
    if heading := columns.maturity_date or columns.term:
        ends = sheet.filled(heading)
        term = np.round(
            sheet.months(heading, ends) - issue if columns.maturity_date else 12 * sheet.amounts(heading, ends, LONGEST)
        )
        term = np.where(ends, term, 0)
        sheet.refuse_cells(ends & (term < 1), heading, "the contract ends before it starts")
    # The file's balances are from before an anniversary or a term that is still to come, however near it is.
    elapsed -= (elapsed > _at_month_end(now) - issue + 1e-6) & ((elapsed % 12 == 0) | (elapsed == term))
    whole = [each.astype(np.int64) for each in (elapsed, term, age, issue // 12)]
    return Dates(whole[0], whole[1], whole[2], whole[3], exact_age)


def months_left(sheet: Sheet, layout: Layout, products: Rows, dates: Dates, *, anyone_dies: bool) -> Rows:
    """To the term. For life, and where a guarantee renews, there is no end of their own."""
    columns = layout.columns
    heading = columns.maturity_date or columns.term or columns.product[0]
    needs_term = np.array(layout.matures)[products] | (not anyone_dies)
    each_term = np.array([product.renews_each_term for product in layout.products])[products]
    sheet.refuse((dates.term == 0) & needs_term, heading, "this product needs a term; give one")
    cure = "this product renews without end; give the basis a portfolio.horizon"
    sheet.refuse(each_term & (layout.settings.horizon is None), heading, cure)
    cure = "the contract has already ended" + sheet.epoch_cure(columns.issue_date)
    sheet.refuse_cells((dates.term > 0) & (dates.term <= dates.elapsed) & ~each_term, heading, cure)
    return np.where((dates.term == 0) | each_term, 24 * LONGEST, dates.term - dates.elapsed)
