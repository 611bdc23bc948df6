"""Index-linked crediting: the segments, their interim values, and the two ops around each market step."""

from typing import Any

import numpy as np

from vacore import _core
from vacore._support.formulas import as_float
from vacore._support.units import Floats, Mask
from vacore._support.validation import missing, refuse
from vacore.inputs.crediting import Crediting, IndexOption
from vacore.schedule.draft import Draft
from vacore.schedule.index_skew import IndexSkew
from vacore.schedule.ledger import OPTIONS_GAIN, SPREAD
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rates import AS_GIVEN, Trial, interest_to
from vacore.schedule.timeline import Timeline, date_number

_FARTHEST_SCORE = 8.0  # beyond it lies too little to show in a closed form's last digit
_NEGLIGIBLE = 1e-10  # of the base: the most that a closed form under a skew leaves out, which its error allows for
_NEVER_INTERIM = {None, "roll_up", "maturity", "tax"}  # events that need no account value before the term


def segment_dates(crediting: Crediting, line: Timeline) -> int:
    """How many dates a segment has."""
    return date_number("contract.crediting.years", crediting.years, line.frequency, "dates")


def _for_core(options: list[IndexOption]) -> list[_core.IndexOption]:
    return [_core.IndexOption(**each._asdict()) for each in options]


class _ForwardMarket:
    """The market from now, and from each date, to the end of the segment that goes on from there."""

    def __init__(self, draft: Draft, trial: Trial, times: Floats, left: Floats) -> None:
        market, from_now = draft.case.market, times - times[0]
        extra, self.loading, variance = draft.market.ahead(left, draft.market.known_volatility(trial))
        self.interest = interest_to(draft.case, trial, from_now + left) - interest_to(draft.case, trial, from_now)
        self.interest += extra
        self.discount, self.carry = np.exp(-self.interest), np.exp(-market._dividend_yield * left)
        self.stdev = np.sqrt(variance)  # of the lognormal part
        law = draft.market.skew(trial)
        self.skew = None if law is None else IndexSkew(draft, trial, law, times=from_now, left=left, variance=variance)
        assert draft.contract.crediting is not None
        self._options = draft.contract.crediting._options
        self.for_core = _for_core(self._options)

    def payoff(self, at: int, ratio: float = 1.0) -> tuple[float, float]:
        """What the credit's options are expected to pay, net and gross."""
        forward = ratio * self.carry[at] / self.discount[at]
        if self.skew is None:
            return _core.expected_payoff(self.for_core, forward, self.stdev[at])
        return self.skew.expected_payoff(self._options, at, forward)

    def options(self, at: int, ratio: float = 1.0) -> tuple[float, float]:
        """Their value."""
        discount, (net, gross) = float(self.discount[at]), self.payoff(at, ratio)
        return discount * net, discount * gross


class SegmentRules:
    """What a single contract and a block have in common. In a block, any number here may be a formula."""

    def __init__(self, draft: Draft, crediting: Crediting) -> None:
        self._draft, self.terms, line = draft, crediting, draft.timeline
        self._dates = int(segment_dates(crediting, line))
        self._years, self.ends = self._dates / line.frequency, line.every(self._dates)
        self.unit = self._gain = NONE

    def _yield_spread(self, times: Floats) -> Floats:
        spread = self.terms.yield_spread
        starts, spreads = np.transpose(spread if isinstance(spread, tuple) else [(0.0, spread)])
        return np.asarray(np.append(0.0, spreads)[np.searchsorted(starts, times + 1e-9)])

    def _bond_value(self, budget: Any, left: Any, fall_in_yield: Any) -> Any:
        """It starts at what the option budget leaves of the base, and grows to all of it."""
        bond = 1 - budget * left / self._years
        return bond * np.exp(fall_in_yield * left) if self.terms.market_value_adjustment else bond

    def _open(self, base: float, ratio: Any, bond: Any, net: Any, gross: Any, under_way: Any) -> float:
        """Makes the slots. Returns the account value now for each unit of the base."""
        program, trading_cost = self._draft.program, under_way * self.terms.trading_cost * gross
        unit_value = as_float(np.maximum(bond + net - trading_cost, _core.LEAST_UNIT_VALUE))
        self.base = program.slot(base, name="segment_base")
        self._ratio, self._unit_value, self._held = (
            program.slot(initial, money=False, state=False, label=label)
            for label, initial in {"index_ratio": ratio, "unit_value": unit_value, "options": net}.items()
        )
        self._spread = program.column(SPREAD)
        return unit_value

    def shown(self, slots: Floats) -> tuple[Floats, Floats]:
        """The base and the index ratio, from a row of lanes for each slot while the account value is in its own."""
        return slots[ACCOUNT] / slots[self._unit_value], slots[self._ratio]

    def _write_ops(self, *, renews: Any, carry: Any, unheld: Any, carry_ahead: Any, loading: Any, **rest: Any) -> None:
        """All are by period. The `rest` are fields of `ValueSegment`."""
        program = self._draft.program
        segment = _core.Segment(
            base=self.base,
            unit=self.unit,
            ratio=self._ratio,
            unit_value=self._unit_value,
            options=self._held,
            spread=self._spread,
            gain=self._gain,
        )
        program.opening.add(_core.FollowIndex(segment=segment, renews=renews, carry=carry, unheld=unheld))
        value = _core.ValueSegment(
            segment=segment,
            options=_for_core(self.terms._options),
            carry=carry_ahead,
            score=self._draft.market.rate_score,
            loading=loading,
            bond_loading=loading * self.terms.market_value_adjustment,
            ends=self.ends,
            **rest,
        )
        program.before_choice.steps.insert(0, value.on(1.0))
        program.before_choice.events.insert(0, "growth")


class Segments(SegmentRules):
    """Arrays here are for now and then for each date. A segment that ends on a date is followed by one that starts."""

    def __init__(self, draft: Draft, crediting: Crediting) -> None:
        super().__init__(draft, crediting)
        line, program, dates = draft.timeline, draft.program, self._dates
        self._starts: Mask = np.append(line.opens[0] and (line.dates[0] - 1) % dates == 0, self.ends)
        self._times = np.append(line.elapsed, line.times)
        numbers = np.append(line.dates[0] - 1, line.dates) // dates
        self._segment = numbers - numbers[0]
        self._left = (numbers + 1) * self._years - self._times
        self._outlook = _ForwardMarket(draft, draft.trial, self._times, self._left)
        self.carry = np.exp(-draft.case.market._dividend_yield * line.lengths)
        self._assumed: list[str] = []
        self.error = 0.0  # what the options' prices can add to a figure's error, as a share of the premium
        self._budget, self._bond = self._bond_proxy()

        base = program.opening_account
        self.opening_ratio = self._index_ratio()
        ratio = self.opening_ratio * draft.trial.index
        unit_value = self._open(base, ratio, self._bond[0], *self._outlook.options(0, ratio), not self._starts[0])
        program.slots[ACCOUNT].initial, program.unheld = base * unit_value, base - base * unit_value
        # Under random rates a new segment's options have no one value to measure their gain from.
        self._gain = NONE if draft.market.rate_score != NONE and self.ends[:-1].any() else program.column(OPTIONS_GAIN)

    def _index_ratio(self) -> float:
        opening = self._draft.opening
        if not self._starts[0]:
            return float(opening.needed("index_ratio", "a segment is under way, and its credit depends on it"))
        for key, usual in (("index_ratio", 1.0), ("option_budget", None), ("start_yield", None)):
            if (value := opening.given(key)) not in (None, usual):
                cure = "a new segment starts today, so leave it out, and give inforce.account after the last credit"
                refuse(f"inforce.{key}", value, cure, "unused")
        return 1.0

    def _fixed_at_start(self, key: str, today: float) -> float:
        """Of the segment that is under way. Today's figure stands in where no cash flow depends on it."""
        if (value := self._draft.opening.given(key)) is None and not self._starts[0]:
            self._assumed.append(key)
        return today if value is None else float(value)

    def _bond_proxy(self) -> tuple[Floats, Floats]:
        """The option budget, and the bond."""
        outlook, later = self._outlook, np.flatnonzero(self.ends) + 1
        # A trial moves the market after the current segment began, and so leaves what was fixed then.
        unmoved = _ForwardMarket(self._draft, AS_GIVEN, self._times, np.full_like(self._left, self._years))
        first = self._fixed_at_start("option_budget", unmoved.options(0)[0])
        budget = np.array([first, *(outlook.options(at)[0] for at in later.tolist())])[self._segment]
        if not self.terms.market_value_adjustment:
            if (given := self._draft.opening.given("start_yield")) is not None:
                refuse(
                    "inforce.start_yield",
                    given,
                    "only crediting.market_value_adjustment uses it; leave it out",
                    "unused",
                )
            return budget, self._bond_value(budget, self._left, 0.0)
        spread = self._yield_spread(self._times)
        yields = outlook.interest / self._left + spread
        first = self._fixed_at_start("start_yield", float(unmoved.interest[0] / self._years + spread[0]))
        return budget, self._bond_value(budget, self._left, np.append(first, yields[later])[self._segment] - yields)

    def _stdev(self) -> Floats:
        """Of the log of the index ratio, by date. On average, all of a segment's risk that is left today is to come."""
        if not self._draft.trial.averaged:
            return np.where(self.ends, 0.0, self._outlook.stdev[1:])
        return np.asarray(self._outlook.stdev[np.append(0, np.flatnonzero(self.ends) + 1)][self._segment[:-1]])

    def _openings(self) -> list[tuple[int, float]]:
        """Where each segment's risk begins, among now and the dates, and the index ratio there."""
        later = np.flatnonzero(self.ends[:-1]) + 1
        return [(0, self.opening_ratio * self._draft.trial.index), *((at, 1.0) for at in later.tolist())]

    def _skewed_prices(self) -> _core.SkewedPrices:
        draft, outlook, options = self._draft, self._outlook, self.terms._options
        if (skew := outlook.skew) is None:
            return _core.SkewedPrices()
        if draft.trial.averaged:
            means = [outlook.payoff(*each) for each in self._openings()]
            self.error = skew.error + _NEGLIGIBLE * bool(self.terms.trading_cost)
            return _core.SkewedPrices(means=[means[number] for number in self._segment[:-1]])
        renews = np.append(self.ends[:-1], False) & (draft.market.factor != NONE and self._gain != NONE)
        rest, interim_error = skew.tables(options, ~self.ends)
        # An interim value's error falls on what is paid at it, and on the gain. Those at renewals add up.
        starts, start_error = skew.tables(options, renews, share=1 / max(renews.sum(), 1))
        base = draft.program.slots[self.base].initial
        self.error = (skew.error + 2 * interim_error + renews.sum() * start_error) * base
        return _core.SkewedPrices(
            factor=draft.market.factor,
            rest=rest,
            next=starts,
            next_discount=outlook.discount[1:],
            next_carry=outlook.carry[1:],
        )

    def add_ops(self, unit: int) -> None:
        """They go around the market step, so all other ops must be there. `unit` is the grid's scale."""
        program, outlook, ends = self._draft.program, self._outlook, self.ends
        line, self.unit = self._draft.timeline, unit
        if self._assumed and not (set(program.events) <= _NEVER_INTERIM and ends.any()):
            why = "the interim value of the segment that is under way depends on it"
            missing(f"inforce.{self._assumed[0]}", f"{why}, so give it as it was when that segment began")

        def until_end(values: Floats | float, at_end: float) -> Floats:
            return np.where(ends, at_end, np.broadcast_to(values, line.periods + 1)[1:])

        self._write_ops(
            renews=np.append(False, ends[:-1]),
            carry=self.carry,
            unheld=[program.unheld, 0.0],
            bond=until_end(self._bond, 1.0),
            trading_cost=until_end(self.terms.trading_cost, 0.0),
            discount=until_end(outlook.discount, 1.0),
            carry_ahead=until_end(outlook.carry, 1.0),
            stdev=self._stdev(),
            loading=until_end(outlook.loading, 0.0),
            next_budget=self._budget[1:],
            skewed=self._skewed_prices(),
        )
        program.multiples[OPTIONS_GAIN] = (SPREAD, 0.0)  # which a grid can then leave out

    @property
    def independent(self) -> bool:
        """Whether no credit to come tells anything of another, as it does through a random rate or volatility."""
        return self._draft.market.factor == NONE or not self.ends[:-1].any()

    @property
    def stays_above_zero(self) -> bool:
        """Whether no interim value comes near its floor, so that its mean is that of the bond and the options."""
        options, outlook = self.terms._options, self._outlook
        spread = float(outlook.stdev.max())

        def cost(forward: float) -> float:
            sizes = (abs(each.quantity) * (forward if each.call else each.strike) + abs(each.cash) for each in options)
            return self.terms.trading_cost * sum(sizes)

        if outlook.skew is not None:
            return self._stays_above_zero_under(outlook.skew, fixed=cost(0.0), slope=cost(1.0) - cost(0.0))
        # The credit is worst at an index of 0, and the trading cost at the highest. From a forward that is one standard
        # deviation up, the chance of any loss is under 16%.
        one_up, highest = (float(np.exp(spread * (score + spread / 2))) for score in (1.0, _FARTHEST_SCORE))
        highest *= max(self.opening_ratio, 1.0) * max(float((outlook.carry / outlook.discount).max()), 1.0)
        worst = min(_core.expected_payoff(outlook.for_core, 0.0, 0.0)[0] - cost(one_up), -0.16 - cost(highest))
        return bool(((self._bond + outlook.discount * worst)[1:][~self.ends] >= 0).all())

    def _stays_above_zero_under(self, skew: IndexSkew, fixed: float, slope: float) -> bool:
        """The trading cost grows with the index, so the floor adds at most a call from where that uses up the rest."""
        outlook = self._outlook
        worst = _core.expected_payoff(outlook.for_core, 0.0, 0.0)[0] - fixed
        room = float((self._bond / outlook.discount + worst)[1:][~self.ends].min(initial=np.inf))
        if not (slope and 0 < room < np.inf):
            return room > 0
        call = [IndexOption(room / slope, call=True, quantity=slope)]
        forwards = ((at, ratio * outlook.carry[at] / outlook.discount[at]) for at, ratio in self._openings())
        return sum(skew.expected_payoff(call, at, forward)[0] for at, forward in forwards) < _NEGLIGIBLE

    @property
    def excess_growth(self) -> float:
        """The factor by which the credits to come can be expected to outgrow interest, or 1."""
        worth = (self._budget + self._outlook.discount)[self._starts]
        return float(np.prod(np.maximum(worth, 1.0)))

    @property
    def most_variance(self) -> float:
        """About the most that a cap leaves of the upward spread of the log of the account."""
        highest = self.terms.cap if self.terms.trigger is None else self.terms.trigger
        return np.inf if highest is None else float(np.log1p(highest) ** 2 * (1 + self.ends[:-1].sum()))
