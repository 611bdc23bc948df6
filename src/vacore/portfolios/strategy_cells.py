"""The cell that a policy's strategy is solved for. It lies on a fixed lattice, whatever the other policies are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vacore._support.formulas import for_policies
from vacore._support.units import Floats
from vacore.inputs.rider import RIDERS
from vacore.portfolios.batches import Batch
from vacore.portfolios.fund_risk import fund_risk, fund_shares
from vacore.portfolios.products import Product
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import Rows
from vacore.portfolios.states import UNIT
from vacore.schedule.shared import MONTHS

# The first of these that a product has is the money that counts as 1 in a cell.
_UNITS = ("glwb.amount_base", "glwb.base", "gmwb.amount", *(f"{name}.base" for name in RIDERS), "account")
_LEAST_UNIT = 0.01  # of the largest balance
LEAST_VOLATILITY = 0.01  # a lower one needs a very fine grid
_JOINT_MONTHS = 48  # the chance that both lives go on depends on when they were last known to be alive
_FEW_SURVIVE = 0.005  # to a horizon, which then changes no decision that matters
_LINKED_MONTHS = 3  # an interim value follows the curve to its segment's end, from the cell's today
_FAR_MONTHS = 180  # a term that is so far off can be some months out
_RATIO_CLASS = 1.5  # of a segment's index ratio, which has an axis that need only be centred
_FEES = ("fee", "charge")


@dataclass(frozen=True)
class Cell:
    """Times are in months from issue."""

    start: int  # of its grid
    today: int  # where the market's curve starts
    joined: int  # its policies come in before this
    final: int
    age: float  # at issue, as the contract counts it
    owner_age: float
    lives: tuple[bytes, ...] = field(repr=False)  # each one's chances of being alive, by month from issue
    index: int  # whose market the funds are taken to follow
    risk: float  # their volatility over that index's
    fund_fee: float
    premium: float  # which amounts that are fixed in money are measured against
    terms: tuple[tuple[str, float], ...]  # the product's inputs
    balances: tuple[tuple[str, float, float], ...]  # the least and the most that each can open at, in the cell's money
    states: tuple[tuple[str, float], ...]  # those of the other opening values that its policies share
    segment: tuple[tuple[str, float], ...]  # the keys of `inforce` for an index-linked segment that is under way
    alone: bool  # whether it is one policy, exactly
    # Inputs that the product needs, but that only other parts of a blend depend on.
    unused: tuple[tuple[str, float], ...] = field(compare=False)


def _to_middle(months: Floats, width: int) -> Floats:
    """A whole number of widths stays as it is, because a stop age counts the birthday itself as before it."""
    return np.where(months % width == 0, months, months // width * width + width // 2)


def _rounded(values: Floats, step: float) -> Floats:
    """Only 0 goes to 0, which switches a term off."""
    nearest = np.round(np.round(values / step) * step, 10)
    return np.where((nearest == 0) & (values != 0), np.sign(values) * step / 2, nearest)


def _rounded_term(key: str, values: Floats, width: float) -> Floats:
    """Ages, counts and whole months are kept, and so are rates in eighths of a percent."""
    if key.endswith(_FEES):
        return _rounded(values, width)
    ratio, size = 1 + 15 * width, np.maximum(np.abs(values), 1e-9)
    in_proportion = np.sign(values) * ratio ** np.ceil(np.log(size) / math.log(ratio))
    is_time = (np.abs(12 * values - np.round(12 * values)) < 1e-4) & (size <= MONTHS / 12)
    is_rate = (size < 1) | key.startswith("crediting.")
    return np.select(
        [is_time | key.endswith(("_age", "window")), is_rate], [values, _rounded(values, width / 1.6)], in_proportion
    )


def _class_of(name: str, ratios: Floats) -> tuple[Floats, Floats]:
    """The range that each ratio lies in. A balance that is 0, or as large as the unit, may well stay so."""
    if name == "account":  # it has an axis anyway, which need only be centred
        level = 3.0 ** np.clip(np.round(np.log(np.maximum(ratios, 1e-9)) / math.log(3)), -1, None)
        return level, level
    high = np.maximum(2.0 ** np.ceil(np.log2(np.maximum(ratios, 1e-9))), 1.0)
    low = np.where(high > 1, high / 2, 0.0)
    if name.endswith(".base") and name != "gmwb.base":  # a grid may measure money by it
        low, high = np.where((high == 1) & (ratios > 0.5), 0.5, low), np.where(ratios <= 0.5, 0.5, high)
    if name == "segment_base":  # every fee moves it
        return low, high
    exact = (ratios == 0) | (np.abs(ratios - 1) < 1e-9)
    return np.where(exact, np.round(ratios), low), np.where(exact, np.round(ratios), high)


class CellGrouping:
    """Puts a batch's policies into cells, or each into one of its own if it is to be solved `alone`."""

    def __init__(self, batch: Batch, shared: Shared, *, alone: bool = False, dated: bool = False) -> None:
        """`dated` cells can follow a curve that is not flat, even if the market's is."""
        self._batch, self._shared, self._alone = batch, shared, alone
        self._dated, self._segments = dated or shared.has_term_structure, batch.part.segments
        self._inputs, self._widths, self._program = batch.work.inputs, shared.cells, batch.part.program
        self._product: Product = shared.products[int(batch.work.products[0])]
        self._lives = ("life", "spouse") if self._inputs["joint"][0] else ("life",)

    @cached_property
    def _opening(self) -> dict[str, Floats]:
        slots, zeros = self._program.slots, np.zeros(len(self._batch.rows))
        found = {
            name: zeros + for_policies(slots[slot].initial, self._inputs)
            for name, slot in self._program.named_slots().items()
            if slots[slot].state and name != "premium"
        }
        held = self._batch.work.holdings.sum(axis=1) / UNIT
        return found | dict.fromkeys(["account"] + ["segment_base"] * (self._segments is not None), held)

    @cached_property
    def _balances(self) -> dict[str, Floats]:
        named = self._program.named_slots()
        return {name: each for name, each in self._opening.items() if self._program.slots[named[name]].money}

    @cached_property
    def units(self) -> Floats:
        """For each policy, the amount of a schedule's money that counts as 1 in its cell."""
        largest = np.max(list(self._balances.values()), axis=0)
        own = next(self._balances[name] for name in _UNITS if name in self._balances)
        return np.asarray(np.where(largest > 0, np.maximum(own, _LEAST_UNIT * largest), 1.0))

    def _alive(self, life: str, months: Floats) -> Floats:
        places = np.minimum(self._inputs[f"{life}.first"] + months, self._inputs[f"{life}.last"])
        return np.asarray(self._batch.work.lives[places.astype(int)])

    def _dates(self) -> dict[str, Floats]:
        inputs, lead, elapsed = self._inputs, self._shared.lead, self._inputs["elapsed"]
        final = inputs.get("expected_final", inputs["final"])  # where a run is cut short, unknown to the policyholder
        if self._alone:
            return {"start": elapsed, "today": elapsed + lead, "joined": elapsed + 1, "final": final}
        width = max(round(12 * self._widths.years), 1)
        width = min(width, 12 if self._dated else _JOINT_MONTHS if len(self._lives) > 1 else width)
        if self._segments is not None and self._shared.has_term_structure:
            width = min(width, _LINKED_MONTHS)
        band = (elapsed + lead) // width * width
        alive = sum(self._alive(life, final) / self._alive(life, elapsed) for life in self._lives)
        found = {"start": np.maximum(band - lead, 0), "today": band + width // 2, "joined": band + width}
        if self._segments is not None:
            found = self._within_segment(found, self._segments.months)
        else:  # the cell keeps all of the policy's anniversaries and choices
            month = 6 if self._batch.part.draft.timeline.withdrawal_step == 12 else 11
            final = np.where((final - elapsed >= _FAR_MONTHS) & (final % 12 > 0), final // 12 * 12 + month, final)
        return found | {"final": np.where(alive < _FEW_SURVIVE, MONTHS, final)}

    def _within_segment(self, dates: dict[str, Floats], months: int) -> dict[str, Floats]:
        """What was fixed as the policy's segment began is for the cell's first, so they must be the same one."""
        elapsed, lead = self._inputs["elapsed"], self._shared.lead
        began, under_way = elapsed // months * months, elapsed % months > 0
        start = np.where(under_way, np.maximum(dates["start"], began + 1), elapsed)
        joined = np.where(under_way, np.minimum(dates["joined"], began + months + lead), elapsed + lead + 1)
        return {"start": start, "today": (start + lead + joined) // 2, "joined": joined}

    def _segment(self) -> dict[str, Floats]:
        """All are 0 where a segment starts today."""
        if self._segments is None:
            return {}
        under_way = self._inputs["elapsed"] % self._segments.months > 0
        found = {name: np.where(under_way, self._inputs[f"inforce.{name}"], 1.0) for name in self._segments.states}
        if not self._alone:
            ratios = _RATIO_CLASS ** np.round(np.log(found["index_ratio"]) / math.log(_RATIO_CLASS))
            # The budget runs off over the segment, so a step in it is like a step in a yearly fee.
            steps = {"option_budget": self._widths.fee * self._segments.months / 12}
            found = {x: _rounded(y, steps.get(x, self._widths.fee)) for x, y in found.items()} | {"index_ratio": ratios}
        return {f"segment:{name}": np.where(under_way, each, 0.0) for name, each in found.items()}

    def _ages(self) -> dict[str, Floats]:
        inputs = self._inputs
        if self._alone:
            ends = {f"{x}.{end}": inputs[f"{x}.{end}"] for x in self._lives for end in ("first", "last")}
            return ends | {name: inputs[name] for name in ("age", "owner_age")}
        width = fine = math.gcd(12, max(round(12 * self._widths.age), 1))
        if self._product.goes_by_age:  # then each withdrawal date must be in the same age band as the policy's own
            step = self._batch.part.draft.timeline.withdrawal_step
            fine = math.gcd(width, step, *(round(12 * age) for age in self._product.ages))
        found = {"age": _to_middle(np.round(12 * inputs["age"]), fine) / 12}
        found["owner_age"] = found["age"]
        if "anniversary_account" in self._balances:  # required distributions go by it
            found["owner_age"] = _to_middle(np.round(12 * inputs["owner_age"]), 12) / 12
        for life in self._lives:
            months, last = _to_middle(inputs[f"{life}.typical_month"], width), inputs[f"{life}.typical_last"]
            found |= {f"{life}.first": np.minimum(inputs[f"{life}.typical"] + months, last), f"{life}.last": last}
        return found

    def _funds(self) -> dict[str, Floats]:
        work, scenarios = self._batch.work, self._shared.scenarios
        index, volatility = fund_risk(work.funds, work.holdings, scenarios)
        fee = (fund_shares(work.holdings) * work.fund_fees).sum(axis=1)
        own = np.maximum(np.sqrt(np.diag(scenarios.covariance)), LEAST_VOLATILITY)[index]
        risk = np.maximum(volatility, LEAST_VOLATILITY) / own
        if not self._alone:
            ratio = 1 + self._widths.volatility
            risk, fee = ratio ** np.round(np.log(risk) / math.log(ratio)), _rounded(fee, self._widths.fee)
        return {"index": index.astype(float), "risk": risk, "fund_fee": fee}

    def _money(self) -> dict[str, Floats]:
        found = {"premium": np.full(len(self.units), UNIT)}
        for name, balance in self._balances.items():
            ratios = balance / self.units
            if name == "account" and not self._alone and self._batch.compiled.contract._withdrawal_rider is not None:
                ratios = np.maximum(ratios, 1.0)  # withdrawals take the account down to 0 in any case
            found[f"low:{name}"], found[f"high:{name}"] = (ratios, ratios) if self._alone else _class_of(name, ratios)
        if self._segments is not None:  # the index ratio has the account's axis
            found["low:account"] = found["high:account"] = found["high:segment_base"]
        if "premium" in self._program.named_slots():
            # A small fee can be a little off, which saves an axis. A cap or a premium must be the policy's own.
            size, spread = UNIT * self.units, math.sqrt(2) if self._product.has_limits and not self._alone else 1.0
            found["premium"] = size if self._alone else 2.0 ** np.round(np.log2(size))
            found["low:premium"], found["high:premium"] = (np.full(len(size), x) for x in (1 / spread, spread))
        return found

    def _states(self) -> dict[str, Floats]:
        """A cell holds every value of a flag or a short clock, but not of these."""
        found = {name: each for name, each in self._opening.items() if name not in self._balances}
        if self._alone:
            return found
        shared = {}
        if any(state.name == "glwb.locked_rate" for state in self._batch.compiled.states):
            shared["glwb.rate"] = _rounded_term("rate", found["glwb.rate"], self._widths.fee)
        if "surrender_clock" in found:
            shared["last_reentry"] = self._inputs["elapsed"] - found["surrender_clock"]
        return shared

    def _terms(self) -> tuple[dict[str, Floats], list[str]]:
        product = self._product
        unused = [key for key in product.columns if ".parts[" in key and not key.endswith(("window", "search_cost"))]
        found = {
            key: self._inputs[key] if self._alone else _rounded_term(key, self._inputs[key], self._widths.fee)
            for key in product.columns
            if key not in unused
        }
        names = ["started"] * product.defers + ["term"] * product.renews_each_term
        names += ["start"] * (self._batch.part.latest_start is not None)
        return found | {name: self._inputs[name] for name in names}, unused

    def cells(self) -> Iterator[tuple[Cell, Rows]]:
        """Each with the places of its policies in the batch."""
        terms, unused = self._terms()
        keys = self._dates() | self._ages() | self._funds() | self._money() | self._segment()
        keys |= {f"term:{x}": each for x, each in terms.items()} | {f"state:{x}": y for x, y in self._states().items()}
        found, which = np.unique(np.column_stack(list(keys.values())), axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        for values, rows in zip(found, np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1]), strict=True):
            others = tuple((key, float(self._inputs[key][rows[0]])) for key in unused)
            yield self._cell(dict(zip(keys, values.tolist(), strict=True)), others), rows

    def _cell(self, key: dict[str, float], unused: tuple[tuple[str, float], ...]) -> Cell:
        def of_kind(kind: str) -> tuple[tuple[str, float], ...]:
            return tuple((name.removeprefix(kind), value) for name, value in key.items() if name.startswith(kind))

        table = self._batch.work.lives
        return Cell(
            start=int(key["start"]),
            today=int(key["today"]),
            joined=int(key["joined"]),
            final=int(key["final"]),
            age=key["age"],
            owner_age=key["owner_age"],
            lives=tuple(table[int(key[f"{x}.first"]) : int(key[f"{x}.last"]) + 1].tobytes() for x in self._lives),
            index=int(key["index"]),
            risk=key["risk"],
            fund_fee=key["fund_fee"],
            premium=key["premium"],
            terms=of_kind("term:"),
            balances=tuple((name, low, key[f"high:{name}"]) for name, low in of_kind("low:")),
            states=of_kind("state:"),
            segment=of_kind("segment:") if key.get("segment:index_ratio") else (),
            alone=self._alone,
            unused=unused,
        )
