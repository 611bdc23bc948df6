"""Fees and expenses."""

import numpy as np

from vacore import _core
from vacore._support.units import ROUNDING, Floats
from vacore.inputs.rider import Rider
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import ACCOUNT, NONE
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

    def _riders(self, *, dated: bool) -> list[Rider]:
        return [r for name, r in self._contract.riders.items() if name in self._rates and r._has_dated_fee == dated]

    def _fee(self, rider: Rider, step: int, years: Floats | float) -> list[_core.Fee]:
        """A fee that is due every `step` dates. A barrier is tested when each such stretch starts."""
        base, due = self._bases.for_fee(rider.name), NONE
        if rider.fee_barrier is not None:
            tests = self._timeline.every(step, offset=1) & self._timeline.opens
            why = "the fee barrier was tested when the current fee period started"
            first = tests[0] or self._draft.opening.at_issue or self._draft.opening.needed(f"{rider.name}.fee_due", why)
            due = self._program.slot(
                float(first),
                money=False,
                state=rider._has_dated_fee,
                on_reentry=float(rider.fee_barrier >= 1),
                name=f"{rider.name}.fee_due" if rider._has_dated_fee else None,
            )
            test = _core.TestFeeBarrier(base=self._bases.of(rider.name), barrier=rider.fee_barrier, due=due)
            self._program.opening.add(test, tests)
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
            shares = annual / line.frequency * np.array([line.opens[0], 1.0]) + initial * np.array([1.0, 0.0])
            op = _core.PayExpense(share=shares, expenses=self._program.column("expenses"), of=ACCOUNT)
            self._program.opening.add(op, event="expenses")

    def pay_policy_expense(self) -> None:
        """As a period ends, since a bump of the account scales all that is paid as the first one opens."""
        contract, line = self._contract, self._timeline
        if contract.policy_expense:
            inflated = (1 + contract.expense_inflation) ** (line.policy_years - 1.0)
            shares = contract.policy_expense / contract.premium * inflated * line.lengths
            op = _core.PayExpense(share=shares, expenses=self._program.column("expenses"), of=self._bases.unit())
            self._program.before_choice.add(op, event="expenses")

    def take_from_account(self) -> None:
        rates = {"charge": self._rates.get("charge", self._contract.charge), "fund_fees": self._contract.fund_fee}
        years = self._timeline.lengths
        fees = [
            _core.Fee(rate=rate * years, base=NONE, due=NONE, fees=self._program.column(name))
            for name, rate in rates.items()
            if rate or name in self._rates
        ]
        fees += [fee for rider in self._riders(dated=False) for fee in self._fee(rider, 1, years)]
        if fees:
            self._program.opening.add(_core.TakeAccountFees(fees=fees), event="account_fees")
        self._note_multiples(rates)

    def _note_multiples(self, rates: dict[str, float]) -> None:
        """Fees that are always the same share of the account need only one column between them."""
        plain = [r.name for r in self._riders(dated=False) if r.fee_barrier is None and r.fee_waiver is None]
        rates = rates | {f"riders.{name}.fees": self._rates[name] for name in plain}
        if self._contract.flat_fee:
            del rates["charge"]
        tried = {"charge" if name == "charge" else f"riders.{name}.fees" for name in self._draft.trial.fees}
        source = next(
            (name for name in rates if rates[name] and name in self._program.columns and name not in tried), None
        )
        if source is not None:
            self._program.multiples = {name: (source, rates[name] / rates[source]) for name in rates if name != source}

    def set_dated_fees(self) -> None:
        """Any barrier is tested as the period opens, and so before its other fees."""
        line, contract = self._timeline, self._contract
        self.fee_dates = on_bases = line.every(line.fee_step)
        years = line.lengths if line.continuous else np.where(on_bases, line.fee_step / line.frequency, 0.0)
        self.dated = [fee for rider in self._riders(dated=True) for fee in self._fee(rider, line.fee_step, years)]
        if not contract.flat_fee:
            return
        if contract.flat_fee_frequency is not None:
            own = line.every(round(line.frequency / int(contract.flat_fee_frequency)))
            years, self.fee_dates = own / contract.flat_fee_frequency, own | (on_bases & bool(self.dated))
        self._flat_fee_due = NONE if contract.flat_fee_threshold is None else self._program.signal()
        rate, unit = contract.flat_fee / contract.premium * years, self._bases.unit()
        self.dated.append(_core.Fee(rate=rate, base=unit, due=self._flat_fee_due, fees=self._program.column("charge")))

    def take_dated_fees(self) -> None:
        phase = self._program.before_choice
        if (waiver := self._contract.flat_fee_threshold) is not None:
            below = waiver / self._contract.premium * (1 - ROUNDING)
            phase.add(
                _core.TestFeeBarrier(base=self._bases.unit(), barrier=below, due=self._flat_fee_due), self.fee_dates
            )
        if self.dated:
            phase.add(_core.TakeBaseFees(fees=self.dated), self.fee_dates, "base_fees")
