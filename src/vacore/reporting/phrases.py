"""A sentence for each key of a case.

A name is a table's role and a key. It ends in [] for a list, and in =VALUE for that one value. In a sentence:

    {n}, {p}            the value as it is, and as a percentage
    {years}             the value in years
    {by_age}, {by_year} steps of rates; {amounts_by_age} is for steps of money
    {rider}             the rider that the value names, or that the balance belongs to
    {terms}             the table that holds the key
"""

from collections.abc import Mapping

_CONTRACT = {
    "premium": "A single premium of {n}.",
    "term": "It ends {years} after issue.",
    "frequency": "It has {n} dates a year.",
    "frequency=1": "It has one date a year.",
    "frequency=continuous": "Withdrawals are continuous.",
    "withdrawal_frequency": "Withdrawals fall on {n} of each year's dates.",
    "fee_frequency": "Flat fees and fees on a base fall on {n} of each year's dates.",
    "charge": "The insurer charges {p} of the account a year.",
    "fund_fee": "The fund's manager takes {p} of the account a year.",
    "flat_fee": "The insurer charges a flat {n} a year.",
    "equity_share": "{p} of the account is in the fund, and the rest earns interest.",
    "surrender_charge": "The surrender charge is {p}.",
    "surrender_charge[]": "The surrender charge, by completed years from 0, is {p}, and then nothing.",
    "surrender_charge_at_maturity": "A charge that has not expired also falls on the account paid at the end.",
    "free_withdrawal": "{p} of the account may be taken each year with no charge.",
    "initial_expense": "A sale costs the insurer {p} of the account.",
    "annual_expense": "Running it costs the insurer {p} of the account a year.",
    "reentry_expense": "A reentry costs the insurer {p} of the account.",
}
_RIDER = {
    "fee": "Its fee is {p} of the {terms.fee_basis} a year.",
    "fee_basis": "",
    "fee_barrier": "The fee is due only while the account is at most {p} of the base.",
    "fee_waiver": "The fee stops after {years} if nothing has been withdrawn by then.",
    "initial_base": "The base starts at {n}.",
    "shares_base": "It uses the base of the {rider}.",
    "roll_up": "The base rolls up by {p} a year.",
    "roll_up_kind=simple": "The roll-up is simple interest on the principal.",
    "roll_up_cap": "It rolls up to at most {p} of the principal.",
    "roll_up_stop_age": "The roll-up stops after age {n}.",
    "ratchet": "The base rises to a higher account every {years}.",
    "ratchet=1": "The base rises to a higher account every year.",
    "ratchet_stop_age": "Those rises stop after age {n}.",
    "greater_of": "The roll-up runs on a balance of its own, and the base is never below it.",
    "step_up": "The holder may step the base up to the account, with a wait of {years} between step-ups.",
    "first_step_up=before_withdrawal": "The first step-up needs no wait, until the first withdrawal.",
    "reduction=dollar": "A withdrawal lowers the base dollar for dollar.",
    "reduction=pro_rata": "A withdrawal lowers the base in proportion to the account.",
    "reduction=lesser": (
        "A withdrawal lowers the base dollar for dollar. One beyond the allowance lowers it in proportion to the "
        "account, if that is more."
    ),
    "reduction=excess_pro_rata": (
        "The allowance lowers the base dollar for dollar, and what is taken beyond it lowers the base in proportion."
    ),
    "allowance_period=year": "The year's amount may be drawn on any of its dates.",
}
_GMWB = {
    "rate": "The yearly amount is {p} of the initial base.",
    "rate[]": "The yearly amount, as a share of the initial base, is {by_year}.",
    "withdrawal_limit=base": "The whole base may be withdrawn at once, whatever the account holds.",
    "at_term=withdrawal": "At the term, only one more withdrawal is guaranteed.",
    "at_term=base": "At the term, the whole base is guaranteed.",
    "at_term=installments": "At the term, the base that is left may be taken on in yearly amounts.",
    "on_exhaustion=lump_sum": "When a withdrawal empties the account, the insurer pays the base, less the account.",
    "on_exhaustion=lump_sum_gross": (
        "When a withdrawal empties the account, the insurer pays the whole base, with no credit for the account."
    ),
    "increase=base": "A rise lifts the base, but not the yearly amount.",
    "increase=amount": "A rise lifts the yearly amount, but not the base.",
    "increase=both": "A rise lifts both the base and the yearly amount.",
}
_GLWB = {
    "rate": "The yearly amount is {p} of the base.",
    "rate[]": "The first withdrawal fixes the yearly share of the base: {by_age}.",
    "bonus": "The base grows by {p} after a year with no withdrawal.",
    "bonus_years": "The last bonus is on anniversary {n}.",
    "reduction=dollar": "Only what is taken beyond the allowance lowers the base, dollar for dollar.",
    "reduction=lesser": (
        "Only a withdrawal beyond the allowance lowers the base: by the excess or in proportion, whichever is more."
    ),
    "reduction=excess_pro_rata": "Only what is taken beyond the allowance lowers the base, in proportion.",
}
_GMDB = {
    "earnings_share": "Death also pays {p} of what the account holds above the base.",
    "earnings_cap": "That extra is at most {p} of the base.",
}
_GMAB = {"renewal": "Every {years} it also falls due: any shortfall is paid into the account, and the base resets."}
_GMIB = {
    "annuity_factor": "The yearly income is the base divided by {n}.",
    "annuity_rate": "The income is priced at an interest rate of {p}.",
}
_LIFE = {
    "age": "Aged {n} at issue.",
    "mortality": "Mortality: {n}.",
    "mortality[]": "Yearly death rates from that age on: {n}.",
    "year": "The rates are those of {n}.",
    "cohort": "The rates are for those born in {n}.",
    "column": "They are from its column {n}.",
    "sheet": "They are from its sheet {n}.",
    "multiplier": "Death rates are {p} of the table's.",
    "improvement": "Mortality improvement: {p}.",
    "improvement[]": "Mortality improves each year by {by_age}.",
    "improvement_column": "The improvement is from its column {n}.",
    "improvement_sheet": "The improvement is from its sheet {n}.",
    "table_year": "The table is for {n}.",
    "issue_year": "The contract was issued in {n}.",
}
_BEHAVIOR = {
    "lapse": "The yearly lapse rate is {p}.",
    "lapse[]": "Lapse rates by policy year are {p}; the last holds on.",
    "dynamic_lapse": "Lapse rates move with the guarantee's worth, by VM-21's multiplier.",
    "start": "Withdrawals start {years} after issue.",
    "start_age": "Withdrawals start at age {n}.",
    "utilization": "The holder takes {p} of each allowance.",
    "rule": "The rule is {n}.",
    "parameters[]": "Its parameters are {n}.",
    "window": "That date is within {years} of issue.",
    "adaptive": "It is chosen as the market unfolds.",
    "adaptive=false": "It is chosen once, in advance.",
    "actions[]": "The holder may {n}.",
    "search_cost": "A reentry costs the holder {p} of the account.",
    "risk_aversion": "Risk aversion is {n}.",
    "discount_rate": "The holder discounts the future at {p} a year.",
    "bequest": "What heirs get has a weight of {n}.",
    "outside_wealth": "Wealth outside the contract is {n}.",
    "income": "Income is {n} a year.",
    "income[]": "Yearly income is {amounts_by_age}.",
    "bequest_taxed=false": "Heirs pay no income tax.",
    "life_expectancy": "Life expectancy at the term is taken as {years}.",
    "buys_contract=false": "The holder does not buy the contract, and keeps the premium.",
}
_IN_FORCE = {
    "elapsed": "It was issued {years} ago.",
    "account": "The account holds {n}.",
    "tax_base": "The tax base is {n}.",
    "withdrawn_this_year": "So far in this policy year, {n} has been withdrawn.",
    "first_withdrawal": "The first withdrawal was {years} after issue.",
    "first_withdrawal=never": "There has been no withdrawal.",
    "last_reentry": "The last reentry was {years} after issue.",
    "last_reentry=never": "There has been no reentry.",
    "last_step_up": "The last step-up was {years} after issue.",
    "last_step_up=never": "There has been no step-up.",
}
_BALANCES = {
    "base": "The {rider} base is {n}.",
    "amount": "The {rider} yearly amount is {n}.",
    "principal": "The {rider} principal is {n}.",
    "rolled_up": "The {rider} roll-up's own balance is {n}.",
    "fee_due": "The {rider} fee is due in this period.",
    "fee_due=false": "The {rider} fee is not due in this period.",
}
_MARKET = {
    "rate": "Today's interest rate is {p}.",
    "tenors[]": "The curve's tenors are {n} years.",
    "zeros[]": "Zero rates are {p}.",
    "forwards[]": "Forward rates are {p}.",
    "par[]": "Par yields are {p}.",
    "compounding": "Interest rates are quoted with {n} compounding.",
    "curve": "The curve: {n}.",
    "curve_date": "It is that of {n}.",
    "curve_column": "It is from the column {n}.",
    "curve_kind": "Its rates are read as {n}.",
    "curve_units": "Its units are {n}.",
    "sheet": "It is from the sheet {n}.",
    "volatility": "The fund's volatility is {p}.",
    "drift": "In the real world the fund is expected to grow at {p} a year.",
    "long_run_rate": "In the long run the rate tends to {p}.",
    "mean_reversion": "The rate reverts at a speed of {n} a year.",
    "rate_volatility": "The rate's volatility is {p}.",
    "rate_correlation": "The rate's correlation with the fund is {n}.",
    "up": "A move up multiplies the fund by {n}.",
    "down": "A move down multiplies it by {n}.",
}
_TAX = {
    "income": "Earnings are taxed at {p} as they leave the contract.",
    "income[]": "Earnings are taxed as they leave the contract, at {by_age}.",
    "capital_gains": "Gains outside the contract are taxed at {p}.",
    "capital_gains[]": "Gains outside the contract are taxed at {by_age}.",
    "penalty": "A penalty of {p} falls on withdrawals before age {terms.penalty_age:g}.",
    "penalty=0": "There is no penalty on early withdrawals.",
    "penalty_age": "",
    "qualified": "The money is qualified, so all of it counts as earnings.",
}
_NUMERICS = {"accuracy": "The accuracy asked for is {p} of the premium.", "paths": "It is simulated on {n} paths."}

ACTIONS = {
    "withdraw": "withdraw any amount",
    "allowance": "take the whole allowance",
    "surrender": "surrender",
    "reenter": "surrender and buy the contract anew",
    "step_up": "step the base up",
}
_BY_TABLE: dict[str, Mapping[str, str]] = {
    "contract": _CONTRACT,
    "contract.gmwb": _RIDER | _GMWB,
    "contract.glwb": _RIDER | _GLWB,
    "contract.gmdb": _RIDER | _GMDB,
    "contract.gmab": _RIDER | _GMAB,
    "contract.gmib": _RIDER | _GMIB,
    "policyholder": _LIFE,
    "policyholder.spouse": _LIFE,
    "behavior": _BEHAVIOR,
    "inforce": _IN_FORCE,
    "market": _MARKET,
    "tax": _TAX,
    "numerics": _NUMERICS,
}


def phrases(table: str) -> Mapping[str, str]:
    """By name, for the table at a dotted key."""
    by_role: dict[str, Mapping[str, str]] = {"contract": _RIDER, "inforce": _BALANCES}
    return _BY_TABLE.get(table) or by_role.get(table.partition(".")[0], {})
