"""The grid's layout under index-linked crediting: the index ratio takes the account's axis, and the base gets one."""

import math
from typing import Any

import numpy as np

from vacore import _core
from vacore.schedule.bases import Base
from vacore.schedule.crediting import Segments
from vacore.schedule.layout import GridLayout, _greatest_rise, _since
from vacore.schedule.program import ACCOUNT, NONE


class IndexLayout(GridLayout):
    def __init__(self, segments: Segments, *parts: Any, drains: bool) -> None:
        super().__init__(*parts, drains=drains)
        self._segments = segments

    def _outlasts_the_rest(self, base: Base) -> bool:
        """The segment's base is more money that a base which falls by the dollar can leave behind."""
        return base.reduction not in ("dollar", "lesser") and super()._outlasts_the_rest(base)

    def _scale(self) -> int:
        slots, own = self._draft.program.slots, self._segments.base
        alone = not any(slot.money and slot.state for k, slot in enumerate(slots) if k not in (ACCOUNT, own))
        return own if alone and slots[own].initial > 0 else super()._scale()

    def _index_axis(self) -> dict[str, Any]:
        """The ratio starts again at 1 with each segment."""
        segments, ratio = self._segments, self._segments.opening_ratio
        variance = np.maximum(_since(segments.ends, self._steps.variances), 0.0)
        trend = _since(segments.ends, np.cumsum(np.log(self._steps.growth * segments.carry)))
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
        top = np.full(len(variance) + 1, max(ratio, 1.0) * _greatest_rise(variance, trend).max())
        terms = segments.terms
        if terms.method == "dual_direction" and terms.cap is not None and terms.cap < (terms.buffer or 0.0):
            # The plan probes each period's top, and here the greatest credit comes at the edge of the buffer.
            top[:-1][segments.ends] = 1 - (terms.buffer or 0.0)
        return {"account": spacing, "top": top}

    def _finished(self, **usual: Any) -> _core.Layout:
        """The segment's base is the first slot with an axis, and lies where an account would."""
        segments, scale, slots = self._segments, usual["scale"], usual["slots"]
        if scale != segments.base:
            top = max(float(usual["top"].max()), 1.0)
            slots[0] = _core.StateSlot(
                slot=segments.base,
                money=True,
                ranges=True,
                kinks=None,
                spacing=usual["account"],
                above=NONE,
                most=min(top ** max(segments.terms.participation, 1.0) * segments.richness, 1e30),
                nodes=[],
                landmarks=self._landmarks(segments.base, scale),
            )
        return super()._finished(**usual | self._index_axis())
