"""Each row's cohort and any attributed fee ratio, under a basis with `[mrb]`."""

import numpy as np

from vacore._support.units import Floats, Mask
from vacore._support.validation import missing, refuse
from vacore.portfolios.basis import Columns
from vacore.portfolios.basis_mrb import BenefitBasis
from vacore.portfolios.sheet import Sheet

NO_COHORT = -1


def _check_premiums(sheet: Sheet, columns: Columns, rules: BenefitBasis, holdings: Floats, needed: Mask) -> None:
    if not rules.premium:
        if (rows := np.flatnonzero(needed & sheet.good)).size:
            why = f"the policy on line {sheet.lines[rows[0]]} has no fee ratio, so it must be valued at issue"
            missing("mrb.premium", f"{why}; give the heading of its premium, or its ratio in columns.fee_ratio")
        return
    if len(rules.premium) not in (1, count := len(columns.fund_values)):
        refuse("mrb.premium", rules.premium, f"give one heading, or one for each of the {count} fund_values")
    premiums = np.sum([sheet.amounts(heading, needed) for heading in rules.premium], axis=0)
    sheet.refuse_cells(needed & (premiums == 0), rules.premium[0], "give the premium at issue, or the fee ratio")
    if len(rules.premium) < count:
        cure = "the account value is 0, so the fund mix is unknown; give the fee ratio, or mrb.premium for each fund"
        sheet.refuse(needed & ~holdings.any(axis=1), columns.fund_values[0], cure)


def read_cohorts(
    sheet: Sheet, columns: Columns, rules: BenefitBasis, holdings: Floats, in_force: Mask
) -> tuple[Floats, Floats]:
    """The cohorts' numbers, and the ratios, which are NaN where the file has none. No row gets a guess."""
    issued, ratios = sheet.months(columns.issue_date), np.full(len(in_force), np.nan)
    if heading := columns.fee_ratio:
        ratios = np.where(given := sheet.filled(heading), sheet.numbers(heading, 0, 1, given), np.nan)
    cohorts, needed = np.full(len(issued), NO_COHORT), in_force & np.isnan(ratios)
    for number, cohort in enumerate(rules.cohorts):
        cohorts[own := (issued >= cohort.first) & (issued <= cohort.last)] = number
        if not cohort.markets:
            cure = f"the policy has no fee ratio; give it, or mrb.cohorts.{cohort.name}.market"
            sheet.refuse_cells(own & needed, columns.issue_date, cure)
    outside, problem = in_force & (cohorts == NO_COHORT), "no cohort covers this date; add one to mrb.cohorts"
    if rules.own_credit is not None:
        sheet.refuse_cells(outside, columns.issue_date, f"{problem} that gives the own credit at issue")
    sheet.refuse_cells(outside & needed, columns.issue_date, f"{problem}, or give the policy's fee ratio")
    _check_premiums(sheet, columns, rules, holdings, needed)
    return cohorts.astype(float), ratios
