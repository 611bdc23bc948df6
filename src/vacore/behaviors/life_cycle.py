"""A holder who also consumes, saves and invests outside the contract."""

import math
from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Mask, by_age
from vacore._support.validation import AMOUNT, INTEREST, field, flag, missing, number, refuse, steps, table
from vacore.inputs.behavior import Behavior
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.schedule.draft import Draft, check_in_case
from vacore.schedule.market_rules import Steps
from vacore.schedule.proceeds import Household, Proceeds, proceeds_for
from vacore.schedule.program import NONE, Phase
from vacore.schedule.rates import tax_rates
from vacore.schedule.timeline import Timeline


@table("behavior")
class LifeCycle(Behavior):
    """Chooses consumption, an outside portfolio and withdrawals together, for expected lifetime CRRA utility.

    `docs/life-cycle.md` describes each key.
    """

    kind: ClassVar[str] = "life_cycle"
    _chooses = _has_utility = _has_wealth = True
    _actions = ("withdraw",)
    _wording = Wording(
        "The policyholder chooses consumption, outside investments and withdrawals together.",
        {
            "risk_aversion": "Risk aversion is {n}.",
            "discount_rate": "The policyholder discounts the future at {p} a year.",
            "bequest": "The bequest has a weight of {n}.",
            "outside_wealth": "Wealth outside the contract is {n}.",
            "income": "Income is {n} a year.",
            "income[]": "Yearly income is {amounts_by_age}.",
            "bequest_taxed=false": "Heirs pay no income tax.",
            "life_expectancy": "Life expectancy at maturity is taken as {years}.",
            "buys_contract=false": "The policyholder does not buy the contract, and keeps the premium.",
        },
    )

    outside_wealth: float = field(AMOUNT)
    income: float | tuple[tuple[float, float], ...] = field(steps("from_age", AMOUNT, "amount"), default=0.0)
    risk_aversion: float = field(number(0, 20, ends="(]"))
    discount_rate: float = field(INTEREST)
    bequest: float = field(number(0, 1000), default=1.0)
    bequest_taxed: bool = field(flag, default=True)
    life_expectancy: float | None = field(number(0, 150, ends="(]"), default=None)
    buys_contract: bool = field(flag, default=True)

    def __post_init__(self) -> None:
        if self.bequest and self.discount_rate < 1e-6:
            cure = "a bequest gives utility in perpetuity, so give a rate above 0, or set behavior.bequest = 0"
            refuse("behavior.discount_rate", self.discount_rate, cure)

    @property
    def _buys_contract(self) -> bool:
        return self.buys_contract


@check_in_case.register
def _check(holder: LifeCycle, terms: Terms, line: Timeline) -> None:
    contract = terms.contract
    needed = {"market.drift": terms.market.drift, "policyholder": terms.policyholder, "contract.term": contract.term}
    for key, given in needed.items():
        if given is None:
            missing(key, "the life-cycle model needs a real-world drift, a policyholder and a term, so give it")
    if contract.frequency != 1:
        cure = "a life_cycle policyholder decides once a year; set it to 1"
        refuse("contract.frequency", contract.frequency, cure, "conflict")
    if not line.opens[0]:
        cure = "a life_cycle policyholder decides on anniversaries; give a whole number of years"
        refuse("inforce.elapsed", line.elapsed, cure, "conflict")
    if not line.matures:
        cure = "the life-cycle model buys an annuity at maturity, and nobody lives that long; give a shorter term"
        refuse("contract.term", contract.term, cure)
    if not holder.buys_contract and terms.inforce is not None:
        cure = "the contract is in force; leave this out, or remove [inforce]"
        refuse("behavior.buys_contract", False, cure, "conflict")
    incomes = [amount for _, amount in holder.income] if isinstance(holder.income, tuple) else [holder.income]
    for key, amount in (("outside_wealth", holder.outside_wealth), ("income", max(incomes))):
        if amount > 1e4 * contract.premium:
            cure = f"it is over 10,000 times the premium of {contract.premium:g}; give both in the same units"
            refuse(f"behavior.{key}", amount, cure)


@proceeds_for.register(LifeCycle)
class HouseholdProceeds(Proceeds):
    """Wealth, income, bequests, and the annuity bought at the term."""

    def __init__(self, holder: LifeCycle, draft: Draft) -> None:
        super().__init__(holder, draft)
        self.holder, self._growth, case, line = holder, np.ones(1), draft.case, draft.timeline
        premium = draft.contract.premium
        wealth = holder.outside_wealth / premium + (0.0 if holder.buys_contract else 1.0)
        # The engine gives wealth an axis of its own, so the plan has nothing to find out about it.
        self.wealth = self.saved = draft.program.slot(wealth, state=False)
        self.estate = draft.program.signal()
        draft.program.balances["outside_wealth"] = (self.wealth, 1.0)
        ages = line.opening_times + (case.policyholder.age if case.policyholder else 0.0)
        self.income = by_age("behavior.income", holder.income, ages, "amount") / premium  # as each period starts
        if wealth + self.income[0] == 0:
            cure = "behavior.income is 0 too, so there is nothing to live on now; raise one of them above 0"
            refuse("behavior.outside_wealth", 0, cure)

        years, alive = draft.survival_after_term(1, "life_cycle policyholder's annuity")
        self.annuity = float(draft.after_term(years, alive)[0][-1])
        self.expectancy = holder.life_expectancy or float(alive.sum()) - 0.5
        tax = float(tax_rates(case, line, "income")[-1])
        self.annuity_rate = tax / self.expectancy + (1 - tax) / self.annuity

        self.patience = math.exp(-holder.discount_rate)
        self._bequest = holder.bequest and holder.bequest / (1 - self.patience)
        worth = [float(alive @ self.patience**years)]
        for death in line.deaths[::-1].tolist():
            worth.append(1 + self.patience * (death * self._bequest + (1 - death) * worth[-1]))
        self.worth = np.array(worth[::-1])
        self.household = Household(holder.risk_aversion, self.wealth, holder.outside_wealth, self.income, self.worth)

    def of_ending(self, phase: Phase, when: Mask, *, died: bool = False) -> None:
        if died:
            self._tax(phase, "ending", when & self.holder.bequest_taxed, died=True)
            phase.add(_core.Save(saved=self.estate, on_top_of=self.wealth, growth=1.0), when)
        else:
            # The payment buys an annuity, whose tax-free part is the tax base spread over the life expectancy.
            if self.tax_base != NONE:
                phase.add(_core.ScaleSlot(slot=self.tax_base, where=NONE, factor=self.annuity / self.expectancy), when)
            self._tax(phase, "ending", when)
            as_wealth = 1 / (self.annuity * self.annuity_rate)
            phase.add(_core.Save(saved=self.wealth, on_top_of=self.wealth, growth=as_wealth), when)

    def life_cycle(self, steps: Steps, real_world: Steps, *, tallied: bool) -> _core.LifeCycle:
        case, line, program = self._draft.case, self._draft.timeline, self._draft.program
        if self._bequest and (steps.discount >= 1).any():
            cure = (
                "the heirs live on a bequest's interest, which needs interest rates above 0; set this to 0, or raise "
                "the market's rates"
            )
            refuse("behavior.bequest", self.holder.bequest, cure)
        real_fund = math.exp(case.market.drift or 0.0)
        utility, consumed, equity = (
            program.column(name) if tallied else NONE for name in ("lifetime_utility", "consumption", "equity_share")
        )
        return _core.LifeCycle(
            wealth=self.wealth,
            estate=self.estate,
            risk_aversion=self.holder.risk_aversion,
            patience=self.patience,
            income=self.income,
            worth=self.worth,
            deaths=line.deaths,
            bequest=self._bequest,
            bequest_rate=1 - steps.discount,
            annuity_rate=self.annuity_rate,
            safe=1 / steps.discount,
            fund=real_fund if tallied else 1 / steps.discount,
            real_fund=real_fund,
            gains_tax=tax_rates(case, line, "capital_gains"),
            market=real_world.for_core(),
            utility=utility,
            consumed=consumed,
            equity=equity,
        )
