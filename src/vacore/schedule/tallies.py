"""Counts of what the holder does, and of the state at the term. They move no money."""

from vacore import _core
from vacore._support.units import Mask
from vacore.schedule.draft import Draft
from vacore.schedule.program import ACCOUNT, NONE, Op, Program

FIRSTS = ("any_withdrawal", "first_times")  # which count only until the first withdrawal
PARTIAL_EXCESS = "partial_excess_withdrawn"
MONEY = ("withdrawn", "excess_withdrawn", PARTIAL_EXCESS, "final_account", "final_base", "final_tax_base")
RUNNING_OUT = {"emptied_by_now": 1.0, "emptied_before": -1.0, "emptied_by_excess": -1.0}


def count_actions(draft: Draft, dates: Mask, step: int) -> None:
    """`step` is where the withdrawal is known and still to be paid."""
    program = draft.program
    program.done = program.slot(0.0, money=False)
    op = _core.CountActions(
        time=draft.timeline.times,
        leaving=program.leaving,
        reentering=program.switches.get("reenter", NONE),
        stepping_up=program.switches.get("step_up", NONE),
        has_withdrawn=program.done,
        withdrawn=program.column("withdrawn"),
        excess=program.column("excess_withdrawn"),
        first_withdrawals=program.column("any_withdrawal"),
        first_times=program.column("first_times"),
        surrenders=program.column("surrenders"),
        reentries=program.column("reentries"),
        step_ups=program.column("step_ups"),
    )
    program.after_choice.insert(step, op, dates)
    if draft.case._can_exceed and "withdrawal" in program.after_choice.events:
        _count_partial_excess(program, dates)


def _count_only(has_withdrawn: int, **counted: int) -> Op:
    unused = dict.fromkeys(("leaving", "reentering", "stepping_up", "withdrawn", "excess", "surrenders"), NONE)
    unused |= dict.fromkeys(("first_withdrawals", "first_times", "reentries", "step_ups"), NONE)
    return _core.CountActions(time=0.0, has_withdrawn=has_withdrawn, **unused | counted)


def _count_partial_excess(program: Program, dates: Mask) -> None:
    """Just after the withdrawal, lapses have left. One who emptied the account is counted as leaving with nothing."""
    phase, emptied = program.after_choice, program.signal()
    step = phase.events.index("withdrawal") + 1
    phase.insert(step, _core.LeaveWhenUsedUp(base=ACCOUNT, leaving=emptied), dates)
    phase.insert(step + 1, _count_only(program.done, leaving=emptied, excess=program.column(PARTIAL_EXCESS)), dates)


def count_running_out(draft: Draft, dates: Mask, step: int) -> None:
    """`step` follows the withdrawal, which is paid on `dates`. `RUNNING_OUT` weighs the columns.

    Counting the accounts that have ever been empty, before and after the date's are marked, gives those that are new.
    """
    program, phase, always = draft.program, draft.program.after_choice, draft.timeline.dates > 0
    empty, ever_empty = program.signal(), program.slot(0.0, money=False)

    def count(name: str) -> _core.CountState:
        return _core.CountState(slot=ever_empty, whole=1.0, sum=program.column(name), any=NONE, all=NONE)

    marks = _core.LeaveWhenUsedUp(base=ACCOUNT, leaving=empty), _core.Ratchet(base=ever_empty, to=empty)
    ops: list[Op] = [count("emptied_before"), *marks, count("emptied_by_now")]
    for offset, op in enumerate(ops):
        phase.insert(step + offset, op, always)
    if "withdrawal" in phase.events:  # by then any lapses have left, so only an excess counts as a surrender
        op = _count_only(program.signal(), surrenders=program.column("emptied_by_excess"))
        phase.insert(phase.events.index("withdrawal"), op, dates)


def count_final_state(draft: Draft, base: int, tax_base: int) -> None:
    """As the term's payment is about to be made. `base` is the main rider's."""
    program = draft.program
    if "maturity" not in program.before_choice.events:
        return
    for name, slot in (("account", ACCOUNT), ("base", base), ("tax_base", tax_base)):
        if slot != NONE:
            op = _core.CountState(
                slot=slot,
                whole=program.slots[slot].initial,
                sum=program.column(f"final_{name}"),
                any=program.column("base_left") if name == "base" else NONE,
                all=program.column("base_whole") if name == "base" else NONE,
            )
            program.before_choice.insert(program.before_choice.events.index("maturity"), op, draft.timeline.last)
