"""Fees and expenses."""

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.inputs.rider import Rider
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import NONE
from vacore.schedule.step_ups import Waiver


class Fees:
    def __init__(self, draft: Draft, bases: Bases) -> None:
        self._draft, self._bases = draft, bases
        self._contract, self._timeline, self._program = draft.contract, draft.timeline, draft.program
        # A trial fee keeps its ops even at 0, so that a search sees one program.
        self._rates = {name: rider.fee for name, rider in draft.contract.riders.items() if rider.fee}
        self._rates.update(draft.trial.fees)
        self.waivers: list[Waiver] = []
        for name, rider in draft.contract.riders.items():
            if rider.fee_barrier is not None:
                draft.opening.given(f"{name}.fee_due")

    def _riders(self, basis: str) -> list[Rider]:
        return [r for name, r in self._contract.riders.items() if name in self._rates and r.fee_basis == basis]

    def _fee(self, rider: Rider, step: int, years: Floats | float) -> list[_core.Fee]:
        """A fee that is due every `step` dates. A barrier is tested when each such stretch starts."""
        base, due = self._bases.of(rider.name), NONE
        if rider.fee_barrier is not None:
            tests = self._timeline.every(step, offset=1) & self._timeline.opens
            why = "the barrier was tested when the current fee period started"
            first = tests[0] or self._draft.opening.needed(f"{rider.name}.fee_due", why)
            due = self._program.slot(
                float(first),
                money=False,
                state=rider.fee_basis == "base",
                anew=float(rider.fee_barrier >= 1),
                name=f"{rider.name}.fee_due" if rider.fee_basis == "base" else None,
            )
            self._program.opening.add(_core.TestFeeBarrier(base=base, barrier=rider.fee_barrier, due=due), tests)
        column = self._program.column(f"riders.{rider.name}.fees")
        rate = self._rates[rider.name] * years
        if rider.fee_waiver is None:
            return [_core.Fee(rate=rate, base=base, due=due, fees=column)]
        self.waivers.append(waiver := Waiver(self._draft, rider, rider.fee_waiver))
        return [
            _core.Fee(rate=np.where(waiver.waivable, 0.0, rate), base=base, due=NONE, fees=column),
            _core.Fee(rate=np.where(waiver.waivable, rate, 0.0), base=base, due=waiver.due, fees=column),
        ]

    def pay_expenses(self) -> None:
        line, annual, initial = self._timeline, self._contract.annual_expense, self._contract.initial_expense
        initial *= line.elapsed == 0
        if annual or initial:
            shares = np.full(2, annual / line.frequency)
            shares[0] = shares[0] * line.opens[0] + initial
            self._program.opening.add(
                _core.PayExpense(share=shares, expenses=self._program.column("expenses")), event="expenses"
            )

    def take_from_account(self) -> None:
        rates = {"charge": self._rates.get("charge", self._contract.charge), "fund_fees": self._contract.fund_fee}
        years = self._timeline.lengths
        fees = [
            _core.Fee(rate=rate * years, base=NONE, due=NONE, fees=self._program.column(name))
            for name, rate in rates.items()
            if rate or name in self._rates
        ]
        fees += [fee for rider in self._riders("account") for fee in self._fee(rider, 1, years)]
        if fees:
            self._program.opening.add(_core.TakeAccountFees(fees=fees), event="account_fees")
        self._note_multiples(rates)

    def _note_multiples(self, rates: dict[str, float]) -> None:
        """Fees that are always the same share of the account need only one column between them."""
        plain = [r.name for r in self._riders("account") if r.fee_barrier is None and r.fee_waiver is None]
        rates = rates | {f"riders.{name}.fees": self._rates[name] for name in plain}
        if self._contract.flat_fee:
            del rates["charge"]
        tried = {"charge" if name == "charge" else f"riders.{name}.fees" for name in self._draft.trial.fees}
        source = next(
            (name for name in rates if rates[name] and name in self._program.columns and name not in tried), None
        )
        if source is not None:
            self._program.multiples = {name: (source, rates[name] / rates[source]) for name in rates if name != source}

    def base_fees(self) -> _core.TakeBaseFees | None:
        line = self._timeline
        years = line.lengths if line.continuous else line.fee_step / line.frequency
        fees = [fee for rider in self._riders("base") for fee in self._fee(rider, line.fee_step, years)]
        if self._contract.flat_fee:
            # A fee on a base that never moves. As a slot it is scaled with all other money where the grid scales.
            premium = self._bases.slot(Base(1.0, apart="premium"))
            rate = self._contract.flat_fee / self._contract.premium * years
            fees.append(_core.Fee(rate=rate, base=premium, due=NONE, fees=self._program.column("charge")))
        return _core.TakeBaseFees(fees=fees) if fees else None
