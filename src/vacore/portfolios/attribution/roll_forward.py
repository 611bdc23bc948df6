"""The market risk benefit's roll-forward, in the lines of ASC 944-40-55-13K.

Its steps are those of the liability, with the risk margin and each policy's own credit at issue.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.errors import InputError
from vacore.portfolios.attribution import mixed_bases
from vacore.portfolios.attribution.extract import Extract, Piece
from vacore.portfolios.attribution.levels import Level, Valuer
from vacore.portfolios.attribution.steps import Market, Steps
from vacore.portfolios.fee_attribution import FeeAttribution
from vacore.portfolios.market_risk.balance import Balance
from vacore.portfolios.market_risk.margin import with_margin
from vacore.portfolios.market_risk.ratios import ratio_errors
from vacore.portfolios.own_credit import spread_interest
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import FIGURES, Shared
from vacore.portfolios.sheet import Rows

_BENEFIT = "market_risk_benefit"
Line = tuple[float, float]  # an amount and its error


def _carried(opening: FeeAttribution, closing: FeeAttribution, earlier: Rows) -> FeeAttribution:
    """The closing policies', with what the opening run had for each that has a place in it."""
    spreads = tuple(dict.fromkeys(closing.spreads + opening.spreads))
    numbers = np.array([spreads.index(each) for each in opening.spreads])[opening.spread_numbers]
    before, stays = replace(opening, spread_numbers=numbers), earlier >= 0
    arrays = {name: each.copy() for name, each in vars(closing).items() if name != "spreads"}
    for name, own in arrays.items():
        own[stays] = getattr(before, name)[earlier[stays]]
    return FeeAttribution(**arrays, spreads=spreads)


class _BenefitSteps(Steps):
    def __init__(self, opening: Extract, closing: Extract, valuer: Valuer, remarks: list[str]) -> None:
        super().__init__(opening, closing, valuer)
        self.remarks = remarks  # the steps' own notes are those of the liability
        self._factors: Floats | None = None  # on the opening policies' weights

    def _pieces(self, market: Market, led: Shared, rows: Mask, in_force: Floats | None) -> Iterator[Piece]:
        for places, work in super()._pieces(market, led, rows, in_force):
            factors = 1.0 if self._factors is None else self._factors[places]
            yield places, replace(work, weights=work.weights * factors)

    def fees_collected(self, factors: Floats) -> float:
        """Those that are expected in the period, with each policy's times its factor."""
        self._factors = factors
        level = self._rolled("attributed fees", next(self._markets())[1], factors > 0)[0]
        self._factors = None
        return float(level.lead_cash[FIGURES.index("fees")])

    def behavior_assumptions(self) -> Level:
        """What the closing products' behavior changes, for the continuing policies that can be valued both ways."""
        stage, wanted = "behavior assumptions", ~self._pairs.was_bad & ~self._pairs.new
        bases = [mixed_bases.opening_assumptions(self._opening, self._closing, behavior=x) for x in (False, True)]
        try:
            runs = [(read, prepare(made, Request(), mixed=True)) for made, read in bases]
            for run in runs:
                wanted = ~np.isnan(self._closing_rows(stage, *run, wanted)[1])
        except InputError as error:
            self.remarks.append(
                "the roll-forward shows any change of behavior assumptions under other assumptions, because the "
                f"closing behavior cannot be applied to the opening products (see {error.key})"
            )
            return self._valuer.nothing()
        before, after = (self._closing_rows(stage, *run, wanted)[0] for run in runs)
        return after - before

    def issuances(self) -> Level:
        """On the closing assumptions, as their fee ratios are."""
        closing = self._closing
        drawn = mixed_bases.on_opening_draws(self._opening.basis, closing.basis)
        shared = closing.shared if drawn is closing.basis else prepare(drawn, Request())
        return self._closing_rows("issuances", closing.basis, shared, self._pairs.new)[0]

    def whole(self, end: Extract) -> Level:
        everyone = np.ones(len(end), dtype=bool)
        return self._valuer.value("roll-forward", end.pieces(end.basis, end.shared, everyone), end.shared, len(end))[0]


def _line(after: Level, before: Level) -> Line:
    by_product, error = after.since(before, _BENEFIT)
    return float(by_product.sum()), error


def _time_lines(steps: _BenefitSteps, opening: Balance, rolled: Level, whole: Line) -> dict[str, Line]:
    """The step of time, in parts. The period's cash is the same on every path, so only the ratios give it an error."""
    attribution, benefits, period = opening.attribution, opening.at_issue_credit.benefits, steps.expected
    credit = np.array([spread_interest(each, np.array(period.months / 12)) for each in attribution.spreads])
    rates = np.expm1(period.interest + credit)[attribution.spread_numbers]
    earned = replace(
        benefits, sums=benefits.sums * rates[:, None], rare_allowance=benefits.rare_allowance * np.abs(rates)
    )
    lines = {
        "interest": earned.total(np.ones(len(rates), dtype=bool)),
        "attributed_fees": (steps.fees_collected(attribution.ratios), steps.fees_collected(ratio_errors(attribution))),
        "benefit_payments": (-float(rolled.lead_cash[FIGURES.index("guarantee_cost")]), 0.0),
    }
    amounts, errors = zip(*lines.values(), strict=True)
    return lines | {"time_value": (whole[0] - sum(amounts), whole[1] + sum(errors))}


def _changes(
    opening: Extract, closing: Extract, balances: Sequence[Balance], valuer: Valuer, notes: list[str]
) -> dict[str, Line]:
    opening.attribution, own = (each.attribution for each in balances)
    closing.attribution = _carried(opening.attribution, own, opening.find(list(closing.places)))
    steps = _BenefitSteps(opening, closing, valuer, notes)
    first, at = steps.whole(opening), steps.levels()
    behaved, new, carried = at["behavior"] + steps.behavior_assumptions(), steps.issuances(), steps.whole(closing)
    closing.attribution = own
    return {
        "issuances": _line(new, valuer.nothing()),
        **_time_lines(steps, balances[0], at["time"], _line(at["time"], first)),
        "interest_rates": _line(at["rates"], at["equity"]),
        "equity_markets": _line(at["equity"], at["time"]),
        "volatility": _line(at["volatility"], at["rates"]),
        "actual_behavior": _line(at["behavior"], at["volatility"]),
        "behavior_assumptions": _line(behaved, at["behavior"]),
        "other_assumptions": _line(at["assumptions"] - new, behaved),
        "terms_at_issue": _line(steps.whole(closing), carried),
        "residual": _line(carried, at["assumptions"]),
    }


def roll_forward(
    extracts: Sequence[Extract], balances: Sequence[Balance], valuer: Valuer, notes: list[str]
) -> dict[str, Any]:
    """Each sequence has the opening and then the closing one. It may add to the `notes`."""
    opening, closing = (end.on(with_margin(end.basis)) for end in extracts)

    def balance_lines(end: Balance) -> list[Line]:
        amounts = (end.at_issue_credit.benefits, end.parts["own_credit_change"], end.reported.benefits)
        return [each.total(np.ones_like(end.derived)) for each in amounts]

    (before, credit, reported), last = map(balance_lines, balances)
    lines = {"opening": reported, "opening_own_credit": (-credit[0], credit[1]), "opening_before_own_credit": before}
    lines |= _changes(opening, closing, balances, valuer, notes)
    lines |= dict(zip(("closing_before_own_credit", "closing_own_credit", "closing"), last, strict=True))
    amounts, errors = np.transpose(list(lines.values())) + 0.0
    return {"line": np.array(list(lines)), "amount": amounts, "error": errors}
