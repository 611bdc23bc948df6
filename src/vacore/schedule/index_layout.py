"""The grid's layout under index-linked crediting: the index ratio takes the account's axis, and the base gets one."""

import math
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.schedule.bases import Base
from vacore.schedule.crediting import Segments
from vacore.schedule.layout import GridLayout, greatest_rise, since_reset
from vacore.schedule.program import ACCOUNT, NONE


class IndexLayout(GridLayout):
    def __init__(self, segments: Segments, *parts: Any, drains: bool) -> None:
        super().__init__(*parts, drains=drains)
        self._segments, self._all_range = segments, False

    def _outlasts_the_rest(self, base: Base) -> bool:
        """The segment's base is more money that a base which falls by the dollar can leave behind."""
        return not base.falls_by_dollar and super()._outlasts_the_rest(base)

    @property
    def scale(self) -> int:
        slots, own = self._draft.program.slots, self._segments.base
        alone = not any(slot.money and slot.state for k, slot in enumerate(slots) if k not in (ACCOUNT, own))
        return own if alone and slots[own].initial > 0 else super().scale

    def _index_axis(self) -> dict[str, Any]:
        """The ratio starts again at 1 with each segment."""
        segments, ratio = self._segments, self._segments.opening_ratio
        variance = np.maximum(since_reset(segments.ends, self._steps.variances), 0.0)
        trend = since_reset(segments.ends, np.cumsum(np.log(self._steps.growth * segments.carry)))
        spread = math.sqrt(variance.max())
        low = min(ratio, 1.0) * math.exp(min(trend.min(), 0.0) - 1.5 * min(spread, 1.5))
        high = max(ratio, 1.0) * math.exp(max(trend.max(), 0.0) + 1.5 * min(spread, 1.5))
        spacing = _core.Spacing(
            shift=0.3 * low * math.exp(-2 * min(spread, 2.0)),
            low=low,
            high=high,
            width=self.cell_width,
            spread=max(0.3, min(spread, 1.5)),
        )
        top = np.full(len(variance) + 1, max(ratio, 1.0) * greatest_rise(variance, trend).max())
        terms = segments.terms
        if terms.method == "dual_direction" and terms.cap is not None and terms.cap < (terms.buffer or 0.0):
            # The plan probes each period's top, and here the greatest credit comes at the edge of the buffer.
            top[:-1][segments.ends] = 1 - (terms.buffer or 0.0)
        return {"account": spacing, "top": top}

    def _flat_credits(self, scale: int) -> list[Floats | float]:
        """The bases that a flat part of the credit would take just to the scale, where values have a kink."""
        segments, draft = self._segments, self._draft
        terms, contract, fees = segments.terms, draft.contract, draft.trial.fees
        rate = fees.get("charge", contract.charge) + contract.fund_fee
        rate += sum(fees.get(name, each.fee) for name, each in contract.riders.items() if each.fee_basis == "account")
        rises = next((self._rises.factors(base) for base, slot in self._bases.slots.items() if slot == scale), 1.0)
        # By each period's market step its own fees are paid, and its own roll-up is to come.
        slips = np.log(rises) + rate * np.where(segments.ends, 0.0, 1 / draft.timeline.frequency)
        to_come = since_reset(np.append(segments.ends[-2::-1], False), np.cumsum(slips[::-1]))[::-1]
        flats = {0.0, terms.trigger or terms.cap or 0.0, -(terms.floor or 0.0)} - {-1.0}
        return [np.exp(to_come) / (1 + flat) for flat in sorted(flats)]

    def _base_axis(self, scale: int, top: float) -> _core.StateSlot:
        """It lies where an account would, but no market smooths along it, so its cells are narrower."""
        segments, slots = self._segments, self._draft.program.slots
        opening = slots[segments.base].initial / (1.0 if scale == NONE else slots[scale].initial) or 1.0
        least, rises = min(opening, 1.0), any(base.ratchet or base.steps_up for base in self._bases.slots)
        spacing = _core.Spacing(
            shift=0.15 * least,
            low=0.0 if self._drains else 0.5 * least,
            high=1.5 * max(opening, 1.0),
            width=0.6 * self.cell_width,
            spread=0.7,
        )
        return _core.StateSlot(
            slot=segments.base,
            money=True,
            ranges=self._all_range or self._drains or rises or bool(segments.ends[:-1].any()),
            kinks=None,
            spacing=spacing,
            above=NONE,
            most=min(max(top, 1.0) ** max(segments.terms.participation, 1.0) * segments.excess_growth, 1e30),
            nodes=[],
            landmarks=[] if scale == NONE else [1.0, *self._flat_credits(scale)],
            matters=1.0,
        )

    def make(self, *, all_range: bool, **options: Any) -> _core.Layout:
        self._all_range = all_range
        return super().make(all_range=all_range, **options)

    def _finished(self, **usual: Any) -> _core.Layout:
        if usual["scale"] != self._segments.base:  # which is the first slot with an axis
            usual["slots"][0] = self._base_axis(usual["scale"], float(usual["top"].max()))
        return super()._finished(**usual | self._index_axis())
