"""A sentence for each key of the tables that have no wording of their own. `inputs/wording.py` gives the form."""

from collections.abc import Mapping

_CONTRACT = {
    "premium": "A {terms._first_or_single} premium of {n}.",
    "term": "It ends {years} after issue.",
    "frequency": "Its events fall on {n} dates a year.",
    "frequency=1": "Its events fall on one date a year.",
    "frequency=continuous": "Withdrawals are continuous.",
    "withdrawal_frequency": "Withdrawals fall on {n} of each year's dates.",
    "fee_frequency": "Flat fees and fees on a benefit base fall on {n} of each year's dates.",
    "order=anniversary_first": "On an anniversary, fees and benefit base increases come before deaths and withdrawals.",
    "later_premiums[]": "Later premiums are {amounts_in_year}.",
    "charge": "The insurer charges {p} of the account value a year.",
    "fund_fee": "The fund's manager takes {p} of the account value a year.",
    "flat_fee": "The insurer charges a flat {n} a year.",
    "flat_fee_frequency": "It falls on {n} of each year's dates.",
    "flat_fee_threshold": "It is waived while the account value is {n} or more.",
    "equity_share": "{p} of the account value is in the fund, and the rest earns interest.",
    "surrender_charge": "The surrender charge is {p}.",
    "surrender_charge[]": "The surrender charge, by completed years from 0, is {p}, and then nothing.",
    "surrender_charge_basis=premium": (
        "It applies to each premium, by the years since that was paid. Earnings come out first, with no charge."
    ),
    "surrender_charge_at_maturity": "A charge that has not expired also applies to the account value at maturity.",
    "free_withdrawal": "{p} of the {charge_basis} may be withdrawn each year with no surrender charge.",
    "rmd_age": "From age {n}, a required minimum distribution never counts as an excess withdrawal.",
    "initial_expense": "A sale costs the insurer {p} of the account value.",
    "annual_expense": "Maintenance costs the insurer {p} of the account value a year.",
    "reentry_expense": "A reentry costs the insurer {p} of the account value.",
    "later_premium_expense": "A later premium costs the insurer {p} of it.",
    "policy_expense": "Each policy costs the insurer {n} a year.",
    "expense_inflation": "That rises by {p} each policy year.",
}
_LIFE = {
    "age": "Aged {n} at issue.",
    "mortality": "Mortality: {n}.",
    "mortality[]": "Yearly death rates from that age on: {n}.",
    "year": "The rates are those of {n}.",
    "cohort": "The rates are for those born in {n}.",
    "column": "They are from its column {n}.",
    "sheet": "They are from its sheet {n}.",
    "cells": "They are from its cells {n}.",
    "quantity": "They are given as {n}.",
    "age_basis": "The table is entered at the age on the {n} birthday, and steps on anniversaries.",
    "age_basis=exact": "The table is read by exact age.",
    "limiting_age": "The table ends with a rate of 1 at age {n}.",
    "multiplier": "Death rates are {p} of the table's.",
    "improvement": "Mortality improvement: {p}.",
    "improvement[]": "Mortality improves each year by {by_age}.",
    "improvement_column": "The improvement is from its column {n}.",
    "improvement_sheet": "The improvement is from its sheet {n}.",
    "improvement_cells": "The improvement is from its cells {n}.",
    "table_year": "The table is for {n}.",
    "issue_year": "The contract was issued in {n}.",
}
_IN_FORCE = {
    "elapsed": "It was issued {years} ago.",
    "account": "The account value is {n}.",
    "tax_base": "The tax base is {n}.",
    "withdrawn_this_year": "So far in this policy year, {n} has been withdrawn.",
    "remaining_premium": "Of the premiums, {n} has not been withdrawn.",
    "anniversary_account": "The account value was {n} as this policy year began.",
    "first_withdrawal": "The first withdrawal was {years} after issue.",
    "first_withdrawal=never": "There has been no withdrawal.",
    "last_reentry": "The last reentry was {years} after issue.",
    "last_reentry=never": "There has been no reentry.",
    "last_step_up": "The last step-up was {years} after issue.",
    "last_step_up=never": "There has been no step-up.",
    "index_ratio": "That is the segment's base, and the index is at {p} of its level when the segment began.",
    "option_budget": "The segment's options were then worth {p} of its base.",
    "start_yield": "The yield to the segment's end was then {p}.",
}
_BALANCES = {
    "base": "The {rider} benefit base is {n}.",
    "amount": "The {rider} guaranteed withdrawal amount is {n} a year.",
    "principal": "The {rider} roll-up base, or principal, is {n}.",
    "rolled_up": "The {rider} roll-up's own balance is {n}.",
    "highest": "The highest account value since the last {rider} ratchet is {n}.",
    "deferral_base": "The {rider} deferral guarantee is {n}.",
    "anniversary_base": "The {rider} benefit base was {n} on the last anniversary.",
    "bonus_base": "The {rider} bonus base is {n}.",
    "bonus_years_left": "The {rider} bonus has {years} left.",
    "locked_rate": "The {rider} rate was locked in at {p}.",
    "fee_due": "The {rider} fee is due in this period.",
    "fee_due=false": "The {rider} fee is not due in this period.",
}
_TAX = {
    "income": "Earnings are taxed at {p} as they leave the contract.",
    "income[]": "Earnings are taxed as they leave the contract, at {by_age}.",
    "capital_gains": "Gains outside the contract are taxed at {p}.",
    "capital_gains[]": "Gains outside the contract are taxed at {by_age}.",
    "penalty": "A penalty of {p} falls on withdrawals before age {terms.penalty_age:g}.",
    "penalty=0": "There is no penalty on early withdrawals.",
    "penalty_age": "",
    "penalty_basis=earnings": "It applies to the taxable part alone, on top of income tax, and at maturity too.",
    "qualified": "The money is qualified, so all of it counts as earnings.",
}
_NUMERICS = {"accuracy": "The accuracy asked for is {p} of the premium.", "paths": "It is simulated on {n} paths."}

ACTIONS = {
    "withdraw": "withdraw any amount",
    "allowance": "take the guaranteed withdrawal amount",
    "surrender": "surrender",
    "reenter": "surrender and buy the contract again",
    "step_up": "step up the benefit base",
}
_BY_TABLE = {"contract": _CONTRACT, "policyholder": _LIFE, "inforce": _IN_FORCE, "tax": _TAX, "numerics": _NUMERICS}


def phrases(table: str, kind: type) -> Mapping[str, str]:
    """By name, for the table at a dotted key, which is of this class."""
    own = [vars(each)["_wording"] for each in reversed(kind.__mro__) if "_wording" in vars(each)]
    if own:
        return {name: phrase for wording in own for name, phrase in wording.phrases.items()}
    return _BALANCES if table.startswith("inforce.") else _BY_TABLE.get(table.partition(".")[0], {})
