"""The market risk benefit as tables of words and rounded figures, for a terminal and a report alike."""

from collections.abc import Mapping
from typing import Any

from vacore.results.blocks import Explanation, Portfolio
from vacore.results.change_exhibits import signed
from vacore.results.exhibits import Exhibit, are_market_values
from vacore.results.rounding import Scale

_BENEFIT = "market_risk_benefit"
PARTS = {
    "best_estimate": "Best estimate",
    "risk_margin": "Risk margin",
    "own_credit_at_issue": "Own credit, at the spreads at issue",
    "own_credit_change": "Own credit, change since issue",
    _BENEFIT: "Net liability",
}
SIDES = {"liabilities": "Liabilities", "assets": "Assets", _BENEFIT: "Net"}
_BALANCES = {
    "opening": "Opening balance",
    "opening_before_own_credit": "Opening, before changes in own credit",
    "closing_before_own_credit": "Closing, before changes in own credit",
    "closing": "Closing balance",
}
_MOVES = {
    "opening_own_credit": "Less changes in own credit since issue",
    "interest": "Interest accrual",
    "attributed_fees": "Attributed fees collected",
    "actual_behavior": "Actual behavior against expected",
    "terms_at_issue": "Restated fee ratios and spreads at issue",
    "closing_own_credit": "Changes in own credit since issue",
}
_LEFT_OUT = "It is before reinsurance, hedges and tax."


def _caveats(*results: Portfolio) -> str:
    return _LEFT_OUT + " The scenario files fail the martingale test, so it is not a fair value." * (
        not are_market_values(*results)
    )


def build_up(result: Portfolio) -> Exhibit | None:
    if (total := result.mrb) is None:
        return None
    scale = Scale.fitting(total[f"{_BENEFIT}_error"], [total[name] for name in PARTS])
    labels = PARTS if are_market_values(result) else PARTS | {_BENEFIT: "Mean over the scenarios"}
    rows = [(words, *scale(total[name], total[f"{name}_error"])) for name, words in labels.items()]
    note = (
        "The benefit is the claims less the fees that were attributed to them at issue. The change in own credit "
        f"since issue is held in accumulated other comprehensive income. {_caveats(result)}"
    )
    return Exhibit(scale.titled("Market risk benefit"), [("", "Amount", "Error"), *rows], note, has_total=True)


def by_product(result: Portfolio) -> Exhibit | None:
    total, table = result.mrb, result.mrb_by_product
    if total is None or table is None:
        return None
    scale = Scale.fitting(total[f"{_BENEFIT}_error"], [total[name] for name in SIDES])
    has_ages = "attained_age" in total and "attained_age" in table

    def cells(row: Mapping[str, Any]) -> list[str]:
        amounts = [scale(row[name], row[f"{name}_error"])[0] for name in SIDES]
        at_risk = f"{row['net_amount_at_risk'] / 1000**scale.power:,.{1 if scale.power else 0}f}"
        return [*amounts, at_risk, *([f"{row['attained_age']:.1f}"] if has_ages else [])]

    rows = [(str(x), *cells({name: column[k] for name, column in table.items()})) for k, x in enumerate(table.product)]
    sides, note = list(SIDES.values()), "Each policy is a liability or an asset on its own."
    if not are_market_values(result):
        sides, note = ["Above 0", "Below 0", "Net"], "Each policy's mean is above or below 0 on its own."
    head = ("Product", *sides, "At risk", *["Age"] * has_ages)
    note += " At risk is the net amount at risk."
    note += " Age is the attained age, weighted by account value." * has_ages
    title = scale.titled("Market risk benefit by product")
    return Exhibit(title, [head, *rows, ("Total", *cells(total))], note, has_total=True)


def roll_forward(result: Explanation) -> Exhibit | None:
    if (table := result.roll_forward) is None:
        return None
    moves = [error for line, error in zip(table.line, table.error, strict=True) if line not in _BALANCES]
    scale, rows = Scale.fitting(max(moves, default=0.0), table.amount), []
    for line, amount, error in zip(map(str, table.line), table.amount, table.error, strict=True):
        shown, spread = scale(amount, error)
        words = _MOVES.get(line, line.replace("_", " ").capitalize())
        rows.append((_BALANCES[line], shown, spread) if line in _BALANCES else (f"  {words}", signed(shown), spread))
    note = (
        "The two lines of own credit together are the period's loss in other comprehensive income, and the others go "
        "through net income or cash. Fees and benefits are those expected. Time value is what the guarantees lose "
        f"if funds earn just the forward rate. {_caveats(result.opening, result.closing)}"
    )
    title = scale.titled("Roll-forward of the market risk benefit")
    return Exhibit(title, [("", "Amount", "Error"), *rows], note, has_total=True)
