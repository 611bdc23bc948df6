"""The one place where terms become ops and arrays. `write_events` is the order of events."""

from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from vacore import _core
from vacore._support.units import Mask
from vacore.inputs.terms import Terms
from vacore.schedule import endings, tallies
from vacore.schedule.bases import Bases
from vacore.schedule.crediting import Segments
from vacore.schedule.draft import Draft
from vacore.schedule.fees import Fees
from vacore.schedule.holder import Holder, holder_for
from vacore.schedule.index_layout import IndexLayout
from vacore.schedule.layout import GridLayout
from vacore.schedule.market_rules import MarketRules, Steps
from vacore.schedule.premiums import pay_premiums, premiums_due
from vacore.schedule.proceeds import Household, Proceeds, proceeds_for
from vacore.schedule.program import NONE, Phase, Program
from vacore.schedule.rates import Trial
from vacore.schedule.rider_rules import RiderRules, rules_for
from vacore.schedule.rises import Rises
from vacore.schedule.timeline import Timeline

_MOST_LISTED_PATHS = 2**18


@dataclass(frozen=True)
class Model:
    """A schedule, with what Python needs to choose an engine for it and to read its results."""

    schedule: _core.Schedule
    program: Program
    timeline: Timeline
    market: MarketRules
    steps: Steps
    layout: GridLayout
    variance: float  # of the log of an account that is left alone, over the whole contract
    withdraws: bool  # whether the holder ever does by rule, or can by choice
    acts: bool  # whether the holder ever can
    proceeds: Proceeds
    step_ends: Mask  # the dates that need the market's exact spread
    segments: Segments | None = None  # of index-linked crediting

    @property
    def merges(self) -> bool:
        """Whether the periods between those dates may share a market step, at an error that falls with its length."""
        barrier = any(rider.fee_barrier for rider in self.market.terms.contract.riders.values())
        linear = {"deferral", "utility"}.isdisjoint(self.program.columns) and self.steps.can_merge
        linear &= self.segments is None  # an interim value knows when the risk falls
        return (
            linear and not (barrier or self.timeline.continuous) and self.step_ends.mean() < 0.3 and self.variance > 0
        )

    @property
    def price_error(self) -> float:
        """What the prices that its ops use can add to a figure's error, however fine the engine."""
        return 0.0 if self.segments is None else self.segments.error

    @property
    def household(self) -> Household | None:
        return self.proceeds.household

    @property
    def chooses(self) -> bool:
        return self.program.choice is not None

    @property
    def needs_policy(self) -> bool:
        """Whether a simulation must follow the grid: for the holder's choices, after-tax value or utility."""
        return (
            self.chooses or self.household is not None or not {"deferral", "utility"}.isdisjoint(self.program.columns)
        )

    @property
    def has_density(self) -> bool:
        return not self.steps.outcomes()

    @property
    def all_paths(self) -> int | None:
        """How many paths the market has, if they are few enough to run every one."""
        if self.variance == 0:
            return 1
        paths = 1 << self.timeline.periods  # the core spells out a path's number in binary
        return paths if len(self.steps.outcomes()) == 2 and paths <= _MOST_LISTED_PATHS else None


def _around_ratchet(riders: list[RiderRules], phase: Phase, when: Mask) -> ExitStack:
    stack = ExitStack()
    for rider in riders:
        stack.enter_context(rider.around_ratchet(phase, when))
    return stack


def _bonus_and_ratchet(draft: Draft, rises: Rises, riders: list[RiderRules]) -> None:
    for rider in riders:
        rider.add_bonus(rises)
    if not draft.timeline.anniversary_first:
        rises.renew()
    with _around_ratchet(riders, rises.phase, rises.all_ratchet_dates):
        rises.ratchet()
    rises.guarantee_deferral()


@dataclass(frozen=True)
class Events:
    """What wrote a draft's ops."""

    bases: Bases
    rises: Rises
    fees: Fees
    holder: Holder
    proceeds: Proceeds
    segments: Segments | None  # whose own ops are still to be added
    acted: int  # the step that follows the withdrawal


def write_events(draft: Draft, account: float = 1.0) -> Events:
    """The order of events. `account` scales the opening account."""
    terms, timeline, program = draft.case, draft.timeline, draft.program
    # A block's `SharedSegments` are already there.
    crediting = None if "segment_base" in program.named_slots() else draft.contract.crediting
    segments = None if crediting is None else Segments(draft, crediting)
    bases = Bases(draft, withdraws=terms._can_withdraw, exceeds=terms._can_exceed)
    riders = [rules_for(rider, draft, bases) for rider in draft.contract.riders.values()]
    fees = Fees(draft, bases)
    proceeds = proceeds_for(draft.behavior, draft)
    holder = holder_for(draft.behavior, draft, bases, riders, proceeds)
    charged_at_end = endings.charges_at_end(draft, riders) and holder.charged_when_ending()

    rises = Rises(draft, bases)

    # 1. As a period opens, the insurer pays its expenses and the period's fees are fixed.
    fees.pay_expenses()
    fees.set_dated_fees()
    # 2. The account grows, less its continuous fees.
    fees.take_from_account()
    if account != 1:
        program.opening.add(_core.BumpAccount(factor=account), timeline.dates == timeline.dates[0])
    fees.pay_policy_expense()
    rises.roll_up(each_date=True)
    if timeline.anniversary_first:
        # 3 and 4. Fees on bases are taken, the anniversary is marked, and deaths are paid on what that leaves.
        fees.take_dated_fees()
        rises.roll_up(each_date=False)
        _bonus_and_ratchet(draft, rises, riders)
        rises.start_year()
        endings.pay_deaths(draft, riders, proceeds)
    else:
        # 3. Deaths are paid. Each payment is taxed as it is made.
        endings.pay_deaths(draft, riders, proceeds)
        # 4. Bases roll up, and then fees on them are taken.
        rises.roll_up(each_date=False)
        fees.take_dated_fees()
    # 5. At the term the contract ends. Before it, the holder acts.
    holder.set_terms(charged_at_end)
    endings.mature(draft, riders, proceeds, charged_at_end)
    holder.decide()
    holder.act()
    acted = len(program.after_choice.steps)
    endings.end_when_used_up(draft, holder.rider, proceeds, holder.withdraws, charged_at_end)
    # 6. Any bonus is added, and then bases ratchet or step up. A holder who reenters leaves all that behind.
    if timeline.anniversary_first:
        rises.renew()
    else:
        _bonus_and_ratchet(draft, rises, riders)
    with _around_ratchet(riders, program.after_choice, timeline.anniversaries() & ("step_up" in terms._actions)):
        holder.step_up(fees.waivers)
        rises.cap_step_up()
    holder.reenter()
    rises.after_step_up()
    # 7. A later premium is paid.
    pay_premiums(draft, bases, rises, proceeds.tax_base)
    if not timeline.anniversary_first:
        rises.start_year()
    proceeds.add_deferral()
    holder.offer_choice()
    return Events(bases, rises, fees, holder, proceeds, segments, acted)


def resolve_on(
    timeline: Timeline,
    terms: Terms,
    trial: Trial,
    *,
    real_world: bool = False,
    tallied: bool = False,
    discounted: bool = True,
    account: float = 1.0,
    riskless: bool = False,
    merged: int = 1,
    only: Collection[str] = (),
) -> Model:
    """A `real_world` schedule grows at the drift, and it or a `tallied` one counts what the holder does.

    `account` scales the opening account. A `riskless` schedule is only for running on given returns. Up to
    `merged` periods share a market step. The ledger keeps `only` the columns named, if any are.
    """
    draft = Draft(terms, trial, timeline, riskless=riskless)
    program = draft.program
    program.only = only
    events = write_events(draft, account)
    bases, fees, holder, proceeds, segments = events.bases, events.fees, events.holder, events.proceeds, events.segments
    steps = draft.market.steps(trial, real_world=real_world, discounted=discounted).probed(trial.probe)
    outside_tax = proceeds.outside_tax() if discounted and not real_world else None
    if tallies.RUNNING_OUT.keys() & set(only):  # which is counted alone, and only on paths
        tallies.count_running_out(draft, holder.withdraws, events.acted)
    elif real_world or tallied:  # last, so that the schedule is otherwise the one that a policy was solved for
        tallies.count_actions(draft, holder.dates, holder.acts_from)
        main_base = next((bases.of(name) for name in draft.contract.riders), NONE)
        tallies.count_final_state(draft, main_base, proceeds.tax_base)
    draft.opening.check_all_used(terms)

    variance = float(steps.variances[-1]) * (program.opening_account > 0 or draft.market.rate_score != NONE)
    # The grid must cover the accounts that the holder expects, too.
    expected = draft.market.steps(trial, real_world=True) if draft.behavior._has_utility else steps
    covered = max(steps, expected, key=lambda each: float(each.growth.sum()))
    household = proceeds.household
    life_cycle = proceeds.life_cycle(steps, expected, tallied=real_world)
    if household is not None:  # the fund moves outside wealth too, and that moves the holder
        variance = float(steps.stdev @ steps.stdev)
    step_ends = (
        program.choice_dates | timeline.anniversaries() | events.rises.all_ratchet_dates | (premiums_due(draft) > 0)
        if timeline.frequency >= 1
        else timeline.dates > 0
    )
    drains = bool(fees.dated) or bool(holder.withdraws.any())
    laid_out = GridLayout if segments is None else partial(IndexLayout, segments)
    layout = laid_out(draft, bases, holder.rider, proceeds, holder.drawn, covered, drains=drains)
    if segments is not None:  # the index is followed through step 2, and gives the account value just after it
        segments.add_ops(unit=layout.scale)
    schedule = program.for_core(
        timeline.periods,
        (steps if merged == 1 else steps.merged(step_ends, merged)).for_core(discounted=discounted),
        outside_tax=outside_tax,
        utility=proceeds.utility(expected),
        life_cycle=life_cycle,
    )
    return Model(
        schedule=schedule,
        program=program,
        timeline=timeline,
        market=draft.market,
        steps=steps,
        layout=layout,
        variance=variance,
        withdraws=bool(holder.withdraws.any()),
        acts=bool(holder.dates.any()) or household is not None,
        proceeds=proceeds,
        step_ends=step_ends,
        segments=segments,
    )
