"""The sections of a report on one case."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vacore import plots
from vacore._support.markup import bullets, element, note
from vacore._support.progress import Progress
from vacore.analysis.cash_flows import cash_flows
from vacore.analysis.fair_fee import fair_fee, npv_curve
from vacore.analysis.greeks import greeks
from vacore.analysis.simulate import simulate
from vacore.analysis.strategy.policy import policy
from vacore.case.case import Case
from vacore.errors import InputError, NoFairFee
from vacore.reporting import numbers
from vacore.reporting.ladder import Ladder, OutOfTime, TimeBudget
from vacore.reporting.page import Page, sentences
from vacore.reporting.svg import picture
from vacore.reporting.terms import in_words
from vacore.results import FairFee
from vacore.results.rounding import of_case

_PATHS = 5000


class CasePage:
    def __init__(self, case: Case, seconds: float, progress: Progress | None) -> None:
        self._case, self._time = case, TimeBudget(seconds, progress)
        self._ladder = Ladder(case, self._time)
        self._valuation, self._cost = self._ladder.best, self._ladder.cost
        self._drawn = self._ladder.at(self._ladder.for_pictures)
        self._warnings: list[str] = []

    def _remarks(self, what: str, warnings: tuple[str, ...]) -> str:
        """Ends a section that was computed for its picture."""
        self._warnings += [f"{what}: {each}" for each in warnings]
        used, asked = self._ladder.for_pictures, self._ladder.accuracy
        looser = note(f"Drawn at an accuracy of {used:g} of the premium, not {asked:g}, to save time.")
        return looser * (self._drawn is not self._case) + bullets(warnings, "warning")

    def _split(self) -> str:
        alt = "Bars of the cents of each dollar that go to the policyholder, the insurer and others."
        drawn = picture(partial(plots.premium_split, self._case, self._valuation), "split", alt, 2.6)
        text = "Present values, which sum to 100."
        text += " Later premiums count at their present value." * bool(self._valuation.later_premiums)
        text += " Below 0, the insurer pays out more than it takes in." * (self._valuation.insurer_npv < 0)
        if self._valuation.taxes:
            text += " The policyholder's share is cash after tax. The policyholder's value also counts tax deferral."
        return drawn + note(text)

    def _decisions(self) -> str:
        if self._case._parts:
            raise InputError(
                "the policyholders are a blend of behaviours", "report on one of them alone", "unsupported"
            )
        if self._case._holder._adapts or self._case._holder._picks_start:
            raise InputError(
                "this policyholder chooses only when withdrawals start, which the values show", code="unsupported"
            )
        if not self._case._holder._chooses:
            problem = "this policyholder follows the rule given in the terms, so there are no choices to map"
            raise InputError(problem, code="unsupported")
        solved = self._time.ask(policy, self._drawn, 0.6, self._cost)
        alt = "A map of the policyholder's action, by year and by the ratio of the account value to the benefit base."
        others = " Outside wealth is as it is today." * self._case._holder._has_wealth
        others += " The interest rate is on its mean path." * self._case.market._random_rates
        others += " The variance is as it is today." * ("variance" in solved.states)
        others += " The regime is the likeliest one for the first month." * ("regime" in solved.states)
        text = (
            "The map is for a policyholder who has not acted before, with other balances as if the account value had "
            f"not moved. Below the dotted line, the account value is less than the benefit base.{others} Where two "
            "actions are worth nearly the same, either may be shown."
        )
        drawn = picture(partial(plots.decisions, solved), "decisions", alt)
        return drawn + note(text) + self._remarks("decisions", solved.warnings)

    def _fan(self) -> str:
        paths = self._time.ask(simulate, self._drawn, 0.6, self._cost * bool(self._case.market.drift), paths=_PATHS)
        drawn = picture(partial(plots.account_fan, paths), "fan", "Quantiles of the account value, by policy year.")
        text = f"From {_PATHS:,} real-world paths, among contracts still in force, for as long as 1% of them are."
        text += " An account value that has run out counts as 0 until its contract ends."
        return drawn + note(text) + self._remarks("account values", paths.warnings)

    def _flows(self) -> str:
        flows = self._time.ask(cash_flows, self._drawn, 0.5, self._cost)
        drawn = picture(partial(plots.cash_flows, flows), "flows", "Bars of the insurer's income and outgo, by year.")
        worst = max(flows.errors.by_year[k].max() for k in ("fees", "surrender_charges", "guarantee_cost", "expenses"))
        text = (
            "These are the insurer's income and outgo under the risk-neutral measure, so they are not a forecast. The "
            f"largest error of a year's flow is {of_case(0.0, worst, self._case.contract.premium)[1]}."
        )
        if self._case.contract.crediting is not None:
            text += " The interest on the account and its index credits, which make the crediting spread, are left out."
        return drawn + note(text) + self._remarks("cash flows", flows.warnings)

    def _fees(self, rider: str) -> str:
        charged = self._case.contract.riders[rider].fee
        found, remark = self._fair_fee(rider)
        fair = 0.0 if found is None else found.fee
        highest = min(max(2 * charged, 1.25 * fair, 0.02), max(charged, fair, 0.99))
        count = 13 if 40 * self._cost < self._time.left else 5
        fees = np.linspace(0.0, highest, count).tolist()
        curve = self._time.ask(npv_curve, self._drawn, 0.7, count * self._cost, fees=fees, rider=rider)
        alt = f"A line of the insurer's NPV against the {rider.upper()} fee."
        drawn = picture(partial(plots.npv_by_fee, curve, fee=charged), f"fees-{rider}", alt)
        text = f"Valued at {count} fees. The line only joins them, and can miss a jump between two."
        verdict = "" if found is None else element("p", numbers.fair_fee(found, curve))
        return drawn + verdict + remark + note(text) + self._remarks("NPV against the fee", curve.warnings)

    def _fair_fee(self, rider: str) -> tuple[FairFee | None, str]:
        """With its warnings, or with the reason why there is none."""
        try:
            found = self._time.ask(fair_fee, self._drawn, 0.2, 4 * self._cost, rider=rider)
        except OutOfTime:
            return None, note("The break-even fee took too long for this page; 'vacore fair-fee' finds it.")
        except (NoFairFee, InputError) as reason:
            return None, note(f"No break-even fee is shown: {reason}.")
        self._warnings += [f"break-even fee: {each}" for each in found.warnings]
        return found, bullets(found.warnings, "warning")

    def _greeks(self) -> str:
        # Without a `least`, so that a refusal gives its own reason.
        found = self._time.ask(greeks, self._drawn, 0.6)
        alt = "Bars of the change in the liability when the account value, volatility or interest rates move."
        drawn = picture(partial(plots.sensitivities, found), "greeks", alt, 2.4)
        text = "The liability is the guarantee cost less the rider fees. The bars are estimated from the Greeks."
        table = numbers.greeks(found, self._case.contract.premium)
        return drawn + table + note(text) + self._remarks("sensitivities", found.warnings)

    def _convergence(self) -> str:
        missing = ", ".join(f"{each:g}" for each in self._ladder.extend())
        if len(self._ladder.rungs) < 2:
            raise OutOfTime
        alt = "The insurer's NPV with its error bar, at each accuracy."
        text = "The bars should overlap. Where two are alike, the looser run already met the finer accuracy."
        text += missing and f" Too costly for this page: {missing}."
        return picture(partial(plots.convergence, self._ladder.rungs), "convergence", alt) + note(text)

    def _pictures(self) -> dict[str, str]:
        """By heading. Those that cannot be shown are listed last, with their reasons."""
        case = self._case
        # The cheapest come first, so that a slow case gets as many as it can.
        makers: dict[str, Callable[[], str]] = {
            f"Who gets each dollar of {'premium' if case.inforce is None else 'account value'}": self._split,
            "The policyholder's decisions": self._decisions,
            "Cash flows by year": self._flows,
            "How the account value may grow": self._fan,
            **{f"NPV against the {name.upper()} fee": partial(self._fees, name) for name in case.contract.riders},
            "Sensitivities": self._greeks,
            "Convergence": self._convergence,
        }
        late = f"it did not fit in the report's {self._time.seconds:g} seconds; allow more with --seconds"
        sections, absent = {}, []
        for heading, make in makers.items():
            try:
                sections[heading] = make()
            except (InputError, OutOfTime) as reason:
                absent.append(f"{heading}: {late if isinstance(reason, OutOfTime) else reason}.")
        if not case.contract.riders:
            absent.append("NPV against the fee: the contract has no rider, so there is no fee to vary.")
        return sections | ({"Not shown": bullets(absent, "absent")} if absent else {})

    def build(self) -> Page:
        case, valuation = self._case, self._valuation
        sections = {"The terms": in_words(case), "The values": numbers.values(valuation, case.contract.premium)}
        sections |= self._pictures()
        return Page(
            title="Valuation of a variable annuity",
            tiles=numbers.headlines(valuation, case.contract.premium),
            sections=sections,
            converged=valuation.converged and not self._warnings,
            warnings=(*valuation.warnings, *self._warnings),
            notes=sentences(case.notes),
        )
