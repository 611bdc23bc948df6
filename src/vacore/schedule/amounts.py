"""Which amounts are worth trying for a holder who may withdraw any."""

from vacore import _core
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rider_rules import AllowanceRules


def any_amount(
    draft: Draft, bases: Bases, rider: AllowanceRules | None, proceeds: Proceeds, *, free_amount: bool
) -> _core.AnyAmount:
    """It also tells the program whether they all leave a base that is owed on a node."""
    contract, owing = draft.contract, rider if rider is not None and rider.owed != NONE else None
    base = NONE if owing is None else owing.base
    # Beyond the allowance a proportional reduction scales the whole contract, so its best amounts are the ends.
    # A base that falls by the dollar has no such symmetry, unless it is the one whose nodes are tried anyway.
    by_dollar = any(slot != base and rules.falls_by_dollar for rules, slot in bases.slots.items())
    # A base that rises, or a second one, can put kinks where the first has no node.
    second = rider is not None and len({bases.of(name) for name in contract.riders}) > 1
    rises = owing is not None and owing.rises
    # Part of the allowance may be best where a lifetime base falls in proportion, or the rest can be drawn later.
    in_part = rider is not None and owing is None and (rider.rules.reduction == "pro_rata" or rider.by_year)
    # Beyond the allowance this rule shrinks the base and the yearly amount alike, so their ratio stays.
    excess_targets = owing is None or owing.rules.reduction != "excess_pro_rata"
    # A tax base falls by the dollar too, and utility is curved.
    taxed = proceeds.tax_base != NONE and (owing is None or not excess_targets)
    curved = proceeds.saved != NONE
    # Fixed amounts do not scale with the contract, and other balances move in their own ways.
    others = any(rules.role != "base" or rules.follows or rules.limited_by for rules in bases.slots)
    others |= bool(contract.later_premiums) or any(rules.ceiling for rules in bases.slots)
    any_share = any((taxed, by_dollar, second, rises, in_part, others, curved and not excess_targets))
    # Where the base's nodes already offer enough amounts, one between them could only gain by interpolation error.
    enough = owing is not None and not any_share
    # The allowance is tried as well, and it leaves a base that falls in proportion between its nodes.
    draft.program.lands_on_nodes = enough and owing is not None and owing.rules.reduction != "pro_rata"
    return _core.AnyAmount(
        limit=ACCOUNT if rider is None else rider.limit,
        base=base,
        reduction=getattr(_core.Reduction, "dollar" if owing is None else owing.rules.reduction or "dollar"),
        excess_targets=excess_targets,
        tax_base=proceeds.tax_base,
        any_share=any_share or curved,
        shares_beyond_base=enough,
        free_amount=free_amount,
        token=rider is not None and rider.tiny_withdrawal_can_pay,
        thresholds=list(bases.limits.values()),
        barriers=[
            _core.Barrier(base=bases.of(name), ratio=each.fee_barrier)
            for name, each in contract.riders.items()
            if each.fee_barrier is not None and each.fee_barrier != 1 and bases.by_rider[name].reduction != "pro_rata"
        ],
    )
