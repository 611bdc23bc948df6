"""What a hedge cannot be projected for, and the world in which it runs."""

from collections.abc import Mapping
from typing import Any

from vacore._support.validation import refuse
from vacore.behaviors.blend import check_one_holder
from vacore.case.case import Case
from vacore.case.support import unsupported
from vacore.errors import renaming
from vacore.inputs.contract import CONTINUOUS
from vacore.schedule.horizon import resolve
from vacore.schedule.program import NONE

_WORLD_TABLES = ("market", "behavior", "policyholder", "tax")


def check_paths(case: Case) -> None:
    """Of a model or a world."""
    contract, holder = case.contract, case._holder
    check_one_holder(holder)
    if holder._has_wealth:
        refuse(
            "behavior.kind",
            holder.kind,
            "a hedge projection does not model outside wealth; use kind 'optimal'",
            "unsupported",
        )
    for key, why in (
        ("crediting", "index-linked credits are hedged with options, not futures; vacore greeks gives their Greeks"),
        ("volatility_control", "a hedge projection does not model it; give its target as market.volatility instead"),
    ):
        if getattr(contract, key) is not None:
            refuse(f"contract.{key}", getattr(contract, key), why, "unsupported")
    if contract.frequency == CONTINUOUS:
        refuse(
            "contract.frequency",
            CONTINUOUS,
            "a hedge projection needs discrete contract dates; give 12 or 52",
            "unsupported",
        )
    if contract.equity_share == 0:
        refuse("contract.equity_share", 0, "then futures have nothing to hedge; give more than 0", "unsupported")
    if not resolve(case).has_density:
        cure = "a hedge can trade between the dates of a tree, where the tree has no prices; use kind 'black_scholes'"
        refuse("market.kind", case.market.kind, cure, "unsupported")


def check_model(case: Case) -> None:
    check_paths(case)
    numerics = case.numerics
    for key, usual in (("engine", ("auto", "grid")), ("quadrature", ("exact",))):
        if (given := getattr(numerics, key)) not in usual:
            refuse(f"numerics.{key}", given, "a hedge's deltas come from the usual grid; leave it out", "unused")
    if found := unsupported("grid", case):
        cure = f"a hedge's deltas come from the grid, which does not allow {found[1]}; put that only in the world"
        refuse(found[0].key, found[0].value, cure, "unsupported")
    if resolve(case).variance == 0:
        cure = "with no risk in the model there is no delta; give a volatility and an account value above 0"
        refuse("market.volatility", case.market._volatility, cure, "unsupported")


def world_of(case: Case, changes: Mapping[str, Any] | None) -> Case:
    if changes is None:
        return case
    if not isinstance(changes, Mapping):
        refuse("world", changes, "give a dict of dotted keys and values, as in {'market.volatility': 0.25}")
    for key, value in changes.items():
        if str(key).partition(".")[0] not in _WORLD_TABLES:
            cure = "a world can differ only in market, behavior, policyholder and tax; set this in the case itself"
            refuse(f"world.{key}", value, cure)
    with renaming("", "world"):
        check_paths(world := case.updated(changes))
    return world


def check_history(world: Case, changes: Mapping[str, Any] | None, paths: int | None) -> None:
    if paths is not None:
        refuse("paths", paths, "a history has one path for each month in which it can start; leave it out", "unused")
    if (market := resolve(world).market).factor != NONE:
        cure = "a history of an index shows no interest rate, variance or regime; use market.kind = 'black_scholes'"
        refuse(market.factor_key, vars(world.market)[market.factor_key.removeprefix("market.")], cure, "conflict")
    for key, value in (changes or {}).items():
        if key.partition(".")[0] == "market":
            refuse(f"world.{key}", value, "the history is the world's market; leave out one of the two", "conflict")
