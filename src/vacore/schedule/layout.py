"""What the riders declare to the grid: which slot to scale out, where values have kinks, and where accounts lie."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.errors import InputError
from vacore.schedule.bases import UNIT, Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.market_rules import Steps
from vacore.schedule.premiums import premiums_due
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import ACCOUNT, NO_CAP, NONE
from vacore.schedule.rider_rules import AllowanceRules
from vacore.schedule.rises import Rises


def since_reset(resets: Mask, totals: Floats) -> Floats:
    """Running totals that start again after each period that ends in a reset."""
    last = np.maximum.accumulate(np.where(resets, np.arange(1, len(totals) + 1), 0))
    return np.asarray(totals - np.append(0.0, totals)[np.append(0, last[:-1])])


def _usual_rise(variance: Floats, trend: Floats) -> float:
    """Of an account whose log has this variance and trend by each date."""
    widest = int(np.flatnonzero(variance == variance.max())[-1])
    return math.exp(0.5 * min(math.sqrt(variance[widest]), 3.0) + min(max(trend[widest], 0.0) / 2, 1.0))


def greatest_rise(variance: Floats, trend: Floats) -> Floats:
    """Reached with a chance of about 1e-6 even with the fund as numeraire, which is what weighs large accounts."""
    reach = np.maximum.accumulate(np.maximum(trend, 0.0)) + variance / 2 + 4.5 * np.sqrt(variance)
    return np.asarray(1.5 * np.exp(np.minimum(reach, 40.0)))


class GridLayout:
    def __init__(
        self,
        draft: Draft,
        bases: Bases,
        rider: AllowanceRules | None,
        proceeds: Proceeds,
        drawn: int,
        steps: Steps,
        *,
        drains: bool,
    ) -> None:
        """`drains` says whether fixed amounts come out of the account, so that it can empty."""
        self._draft, self._bases, self._rider, self._drawn = draft, bases, rider, drawn
        self._proceeds, self._steps, self._drains = proceeds, steps, drains
        self._rises = Rises(draft, bases)
        self.narrowest_cell = 0.01

    @property
    def cell_width(self) -> float:
        """In the log of the account, at the coarsest level."""
        stdev = float((self._steps.at_risk * self._steps.stdev).max())
        if self._proceeds.tax_base != NONE:  # another axis, and a default accuracy three times as loose
            stdev *= 1.35
        return min(
            max(1.1 * stdev * math.sqrt(max(1.0, self._draft.timeline.frequency / 2)), self.narrowest_cell), 0.45
        )

    def _first_width(self) -> float:
        """For the cells that the first market step can reach, or 0 if the usual ones are as fine."""
        width = max(1.1 * float(self._steps.at_risk[0] * self._steps.stdev[0]), 1e-5)
        return width if width < 0.95 * self.cell_width and not self._steps.outcomes() else 0.0

    def _outlasts_the_rest(self, base: Base) -> bool:
        """A scale must not run out while other money is left, or their ratio has no bound."""
        if base.role != "base" and base != UNIT:
            return False
        if base.initial == 0 or base.reduction is None:
            return base.initial > 0
        if self._proceeds.saved != NONE:
            return False
        # A bonus base falls with the benefit base.
        others = [other for other in self._bases.slots if other != base and other.apart != "bonus"]
        if self._drawn != NONE and self._draft.contract.free_withdrawal:
            return False
        if base.falls_by_dollar:
            return not others and self._drawn == NONE and self._proceeds.tax_base == NONE
        return all(
            other.reduction not in (None, "dollar", "earnings_first") and not other.limited_by for other in others
        )

    @property
    def scale(self) -> int:
        """A slot to measure all money by, which then needs no axis."""
        if self._draft.behavior._has_wealth:  # an income does not scale with the contract
            return NONE
        if self._rider is not None:
            candidates = [self._rider.level_rules] if self._rider.level_varies else []
        else:
            # A base's kinks against its own parts lie along their axes only if it is the scale.
            candidates = sorted(
                self._bases.slots,
                key=lambda base: (not base.ratchet, -len(base.parts) * bool(base.ratchet), base == UNIT),
            )
        return next((self._bases.slots[base] for base in candidates if self._outlasts_the_rest(base)), NONE)

    @property
    def is_scaled(self) -> bool:
        return self.scale != NONE

    def _resets(self, scale: int) -> Mask:
        """The dates on which the scale rises to the account."""
        base = next((base for base, slot in self._bases.slots.items() if slot == scale), None)
        if self._rider is not None and scale == self._rider.level:
            base = self._rider.level_follows
        if base is None or base.ceiling:
            return np.zeros(self._draft.timeline.periods, dtype=bool)
        return self._rises.ratchet_dates(base)

    def _kinks(self, scale: int) -> dict[int, _core.Kinks]:
        rider, line = self._rider, self._draft.timeline
        if rider is None or rider.level_rules.initial == 0:
            return {}
        level = 1.0 if scale == rider.level else rider.level_rules.initial
        dates = line.anniversaries() if rider.by_year else line.every(line.withdrawal_step)
        allowance = level * rider.rates * rider.share * (dates | line.last)
        last = min(float(allowance.sum()), 3.0 * level)
        kinks = {
            slot: _core.Kinks(
                allowance=allowance,
                rise=self._rises.factors(base) / self._rises.factors(rider.level_rules),
                last=last,
                slight=rider.has_slight_kinks,
                pro_rata=base.reduction == "pro_rata",
            )
            for base, slot in self._bases.slots.items()
            if slot == rider.owed or (slot != rider.level and base.reduction in ("dollar", "lesser"))
        }
        if rider.owed != NONE and self._never_above_tax_base() == NONE:
            # Until the base rises it falls in step with the tax base, and values have a kink where the two are equal.
            rise = 1 / self._rises.factors(rider.level_rules)
            kinks[self._proceeds.tax_base] = _core.Kinks(
                allowance=allowance, rise=rise, last=min(last, level), slight=True, pro_rata=False
            )
        if rider.by_year:
            kinks[self._drawn] = _core.Kinks(
                allowance=allowance, rise=1.0, last=float(allowance.max()), slight=False, pro_rata=False
            )
        return kinks

    def _landmarks(self, slot: int, scale: int) -> list[Floats | float]:
        """Where a balance overtakes the scale, and where a roll-up meets its cap: now, or by the term."""
        slots = self._bases.slots
        found: list[Floats | float] = [] if scale == NONE else [1.0]
        for base, own in slots.items():
            to_come = np.cumprod(self._rises.factors(base)[::-1])[::-1]
            if base.cap is not None and base.principal is not None:
                principal = slots[base.principal]
                if (own, principal) == (scale, slot):
                    found += [1 / base.cap, to_come / base.cap]
                elif own == slot and scale in (principal, NONE):
                    cap = base.cap * (base.principal.initial if scale == NONE else 1.0)
                    found += [cap, cap / to_come]
            if base.rolled_up is not None and (own, slots[base.rolled_up]) == (scale, slot):
                found.append(1 / to_come)
        return found

    def _never_above_tax_base(self) -> int:
        """A base that withdrawals lower at least as fast as the tax base. Their gap makes a far smaller axis."""
        rider, slots, tax_base = self._rider, self._draft.program.slots, self._proceeds.tax_base
        if tax_base == NONE or self._draft.case._reenters or self._draft.contract.later_premiums:
            return NONE
        owed = rider is not None and rider.owed != NONE
        for base, slot in self._bases.slots.items():
            rises = base.rises or base.limited_by or (base.apart and not owed)
            falls = base.reduction is not None and (base.allowance_counts or base.reduction == "pro_rata")
            # A base that is owed goes on paying from an empty account, which one that falls in proportion need not.
            suits = slot == rider.base and base.reduction != "pro_rata" if rider and owed else slot != self.scale
            if falls and suits and not rises and base.initial <= slots[tax_base].initial:
                return slot
        return NONE

    def _covering(self, own_nodes: Mapping[str, list[float]], name: str, slot: int) -> list[float]:
        nodes, opening = own_nodes.get(name, []), self._draft.program.slots[slot].initial
        if nodes and nodes[-1] < opening * (1 - 1e-9):
            problem = f"its last node is below the opening balance of {opening * self._draft.contract.premium:g}"
            raise InputError(problem, "add nodes up to at least that amount", key=f"numerics.axes.{name}")
        return nodes

    def _state_slots(
        self, scale: int, all_range: bool, usual: float, high: float, top: float, own_nodes: Mapping[str, list[float]]
    ) -> list[_core.StateSlot]:
        slots, tax_base = self._draft.program.slots, self._proceeds.tax_base
        # A ratchet can land anywhere in a window too narrow for the plan's probes to hit.
        ranges = {slot for base, slot in self._bases.slots.items() if base.ratchet or base.steps_up or base.renewal}
        all_range = all_range or scale in ranges
        kinks = self._kinks(scale)
        made = [
            _core.StateSlot(
                slot=index,
                money=slot.money,
                ranges=slot.money and (all_range or index in ranges),
                kinks=kinks.get(index),
                spacing=None,
                above=NONE,
                most=top if index == self._proceeds.saved else NO_CAP,
                nodes=self._covering(own_nodes, "base", index) if index in self._bases.slots.values() else [],
                landmarks=self._landmarks(index, scale),
                matters=1.0 if slot.matters is None else slot.matters,
            )
            for index, slot in enumerate(slots)
            if slot.state and index not in (ACCOUNT, scale, tax_base)
        ]
        if tax_base == NONE:
            return made
        # It matters only beside the account, so the market smooths over it, and above every account it is all the same.
        opening, above = slots[tax_base].initial + premiums_due(self._draft).sum(), self._never_above_tax_base()
        nodes = self._covering(own_nodes, "tax_base", tax_base)
        # A base that is owed has an axis too, so then this one is coarser.
        shift, cells = (0.12, 3.0) if self._rider and self._rider.owed != NONE else (0.06, 1.5)
        width = max(0.15, cells * self.cell_width)
        spacing = _core.Spacing(shift=shift * usual, low=0.0, high=high, width=width, spread=0.7)
        most = (
            max(1.5 * opening, 1e-3) if scale == NONE else max(min(top, 4 * high), 1.5 * opening / slots[scale].initial)
        )
        if above != NONE and any(slot == scale and not base.reduction for base, slot in self._bases.slots.items()):
            most = max(opening / slots[scale].initial, 1e-3)  # which the probes of a gap cannot tell
        return [
            *made,
            _core.StateSlot(
                slot=tax_base,
                money=True,
                ranges=True,
                kinks=kinks.get(tax_base),
                spacing=spacing,
                above=NONE if nodes else above,
                most=most,
                nodes=nodes,
                landmarks=self._landmarks(tax_base, scale),
                matters=1.0,
            ),
        ]

    def _near_empty(self, least: float, unit: float) -> float:
        """The size of account below which cells stop shrinking. A lump sum jumps at the allowance, however small."""
        rider = self._rider
        if rider is not None and rider.pays_lump_sum:
            allowance = float(rider.rates.max()) * rider.share * rider.level_rules.initial / unit
            return min(0.15 * least, max(allowance, 1e-3 * least))
        return 0.15 * least

    def _premiums_to_come(self, scale: int) -> float:
        """Unless they raise the scale as much as the account."""
        rises = any(
            slot == scale and base.role == "base" and not base.ceiling for base, slot in self._bases.slots.items()
        )
        return 0.0 if rises else float(premiums_due(self._draft).sum())

    def _weights(self) -> Floats:
        """How much each period matters: by the lives left or, for a life income, by the present value that is left."""
        alive = np.cumprod(np.append(1.0, 1 - self._draft.timeline.deaths[:-1]))
        if self._rider is None or self._rider.owed != NONE or not self._drains:
            return alive
        paid = alive * np.minimum(np.cumprod(self._steps.discount), 1.0)
        return np.asarray(np.minimum(np.cumsum(paid[::-1])[::-1] / paid.sum() + paid[-1], alive))

    def _finished(self, **parts: Any) -> _core.Layout:
        return _core.Layout(**parts)

    def make(
        self, *, all_range: bool, own_nodes: Mapping[str, list[float]] | None = None, slack: float = 1.0
    ) -> _core.Layout:
        slots, scale, width = self._draft.program.slots, self.scale, self.cell_width
        unit = 1.0 if scale == NONE else slots[scale].initial
        bases = [slot for base, slot in self._bases.slots.items() if base.role == "base" or base == UNIT]
        amounts = [slots[index].initial / unit for index in (ACCOUNT, *bases)]
        largest = (max(amounts) or 1.0) + self._premiums_to_come(scale) / unit
        least = max(min((amount for amount in amounts if amount > 0), default=1.0), 1e-4 * largest)
        variance = self._steps.variances
        trend = np.cumsum(np.log(self._steps.growth))
        spread = math.sqrt(variance[-1])

        low = least * math.exp(-min(spread, 2.0) + max(min(trend[-1], 0.0), -1.5))
        high = largest * _usual_rise(variance, trend)
        # An account in units of a base that ratchets starts again at 1 or below.
        resets = self._resets(scale)
        own_variance, own_trend = (since_reset(resets, each) for each in (variance, trend))
        usual = largest * _usual_rise(own_variance, own_trend)
        account = _core.Spacing(
            shift=self._near_empty(least, unit) if self._drains else 0.2 * low * math.exp(-min(spread, 3.0)),
            low=0.0 if self._drains else low,
            high=usual,
            width=width,
            spread=max(0.3, min(math.sqrt(own_variance.max()), 1.5)),
        )
        # A base's cells must follow a calm market's too, where amounts are compared along it or a rule can make values
        # jump. A holder who picks the best of a few actions leaves them only kinked.
        program = self._draft.program
        narrowest = 5 * self.narrowest_cell if program.searches_amounts or program.choice is None else 0.2
        on_bases = _core.Spacing(shift=0.25 * least, low=0.0, high=high, width=max(narrowest, 2 * width), spread=0.7)
        return self._finished(
            scale=scale,
            slots=self._state_slots(
                scale, all_range, usual, high, largest * greatest_rise(variance, trend)[-1], own_nodes or {}
            ),
            account=account,
            bases=on_bases,
            top=largest * greatest_rise(own_variance, own_trend),
            first_width=self._first_width(),
            weight=self._weights(),
            slack=slack,
        )
