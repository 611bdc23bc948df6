"""How figures are named and rounded for a person, on the command line and in a report alike."""

import math
from collections.abc import Container, Mapping

LABELS = {
    "guarantee_cost": "Guarantee cost",
    "rider_fees": "Rider fees",
    "liability": "Liability",
    "fees": "All fees",
    "surrender_charges": "Surrender charges",
    "crediting_spread": "Crediting spread",
    "expenses": "Expenses",
    "insurer_npv": "Insurer's NPV",
    "fund_fees": "Fund fees",
    "later_premiums": "Later premiums",
    "benefits": "Benefits",
    "taxes": "Income tax and penalties",
    "policyholder_value": "Policyholder's value",
}
STATISTICS = {
    "withdrawn": "Expected withdrawals",
    "any_withdrawal": "Chance of a withdrawal",
    "reentries": "Expected reentries",
    "partial_excess_withdrawn": "Expected excess withdrawals",
    "surrenders": "Chance of a surrender",
    "step_ups": "Expected step-ups",
    "runs_out": "Chance that the account value runs out",
    "run_out_age": "Mean age when it does",
    "run_out_time": "Mean years from issue when it does",
    "final_account": "Mean account value at maturity",
    "final_base": "Mean benefit base at maturity",
    "final_tax_base": "Mean tax base at maturity",
    "base_used_up": "Chance that no benefit base is left",
    "base_reduced": "Chance that the benefit base is lower",
    "start": "Start of withdrawals",
    "certainty_equivalent": "Certainty equivalent",
    "expected_utility": "Expected utility",
    "replayed_utility": "Utility in a forward simulation",
    "first_consumption": "First consumption",
    "first_equity_share": "First equity share",
    "outside_utility": "Utility outside the contract",
}
_AT_TERM = ["final_account", "final_base", "final_tax_base", "base_used_up", "base_reduced"]
_ALWAYS_SHOWN = ("runs_out", "start", "step_ups", "utility", "first_equity_share")  # present only where they apply
_NOT_MONEY = {
    "any_withdrawal",
    "base_reduced",
    "discount",
    "equity_share",
    "first_equity_share",
    "base_used_up",
    "step_ups",
    "chance",
    "first_withdrawals",
    "growth",
    "in_force",
    "index_ratio",
    "index_ratio_change",
    "surrenders",
    "runs_out",
    "run_out_age",
    "run_out_time",
    "time",
    "reentries",
    "start",
    "fee",
    "low",
    "high",
}


def decimals_for(premium: float, name: str = "") -> int:
    return 4 if name in _NOT_MONEY else max(0, 7 - math.floor(math.log10(premium)))


def rounded(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}"


def ceiling(value: float, decimals: int) -> float:
    """So that no error or upper bound is shown as less than it is. Floating point's last digit raises nothing."""
    return math.ceil(float(f"{value * 10.0**decimals:.15g}")) / 10.0**decimals


def rounded_up(value: float, decimals: int) -> str:
    return rounded(ceiling(value, decimals), decimals)


def shown_statistics(statistics: Mapping[str, float], premium: float) -> list[str]:
    """Not those that are 0 for want of a way to arise, nor `excess_withdrawn`, which counts lapses."""

    def says_something(name: str) -> bool:
        return name.endswith(_ALWAYS_SHOWN) or round(statistics[name], decimals_for(premium, name)) != 0

    return [name for name in STATISTICS if name in statistics and says_something(name)]


def statistics_notes(names: Container[str]) -> list[str]:
    notes = {
        "Real-world figures are undiscounted, and withdrawals include surrenders.": ["withdrawn"],
        "Excess withdrawals do not.": ["partial_excess_withdrawn"],
        "Figures at maturity are among policyholders who live to it, with 0 for a contract that has ended.": _AT_TERM,
    }
    return [note for note, about in notes.items() if any(name in names for name in about)]


def statistics_heading(names: Container[str]) -> str:
    return "In the real world" if "withdrawn" in names else "The policyholder"


def other_roots(roots: tuple[float, ...], decimals: int) -> str:
    fees = ", ".join(rounded(1e4 * root, decimals) for root in roots)
    return f"A higher fee does not always break even: the sign changes again near {fees} bp."


def labels_of(figures: Container[str]) -> dict[str, str]:
    """For a valuation with these figures. Only some contracts have later premiums, or a crediting spread."""
    return {name: label for name, label in LABELS.items() if name in figures}


def greek_steps(steps: Mapping[str, float] | None, underlying: str) -> list[str]:
    """A sentence, unless the Greeks are true derivatives."""
    if steps is None:
        return []
    account, for_gamma = (f"{100 * steps[key]:g}%" for key in ("account", "account_for_gamma"))
    account += f" of the {underlying}" + f" ({for_gamma} for gamma)" * (for_gamma != account)
    volatility, long_run = steps["volatility"], steps.get("long_run_volatility", steps["volatility"])
    moved = f"{volatility:g} of volatility" + f" ({long_run:g} in the long run)" * (long_run != volatility)
    return [f"Steps each way: {account}, {moved}, {1e4 * steps['rate']:g} bp of interest."]
