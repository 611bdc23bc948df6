"""Bases that are part opening and part closing."""

import os
from dataclasses import replace
from typing import Any

from vacore._support.validation import refuse
from vacore.case.parsing import with_changes
from vacore.errors import InputError
from vacore.portfolios.attribution.extract import Extract
from vacore.portfolios.basis import Basis
from vacore.portfolios.cells import label
from vacore.portfolios.fund_map import read_fund_map

_OF_BEHAVIOR = ("behavior", "inforce")
_ONLY_ONE = "only one of the opening and closing bases has this table"


def check_comparable(opening: Basis, closing: Basis, *, mrb: bool) -> None:
    if mrb and (opening.mrb is None) != (closing.mrb is None):
        raise InputError(_ONLY_ONE, "give it in both, or in neither", "conflict", key="mrb")
    if opening.indices != closing.indices:
        cure = f"the opening basis has {', '.join(opening.indices)}; give both the same indices, in the same order"
        refuse("market.indices", closing.indices, cure, "conflict")
    if (opening.columns is None) != (closing.columns is None):
        cure = "give both [columns] and [products], or have both extracts in the Gan-Valdez layout"
        raise InputError(_ONLY_ONE, cure, "conflict", key="columns")


def _fund_map(basis: Basis) -> Any:
    """As any folder's basis can use it."""
    given = basis.settings.fund_map
    return basis.folder.absolute() / os.fsdecode(given) if isinstance(given, str | os.PathLike) else given


def _draws(opening: Basis, closing: Basis) -> Any:
    """The opening seed and paths, unless one end has scenario files."""
    return opening.numerics if opening.scenarios is None and closing.scenarios is None else closing.numerics


def on_opening_draws(opening: Basis, closing: Basis) -> Basis:
    draws = _draws(opening, closing)
    return (
        closing
        if replace(draws, threads=closing.numerics.threads) == closing.numerics
        else replace(closing, numerics=draws)
    )


def closing_market(opening: Basis, closing: Basis) -> tuple[Basis, Basis]:
    """The opening basis in the closing market: for making scenarios, and for reading. Each has its files' folder."""
    market = {key: getattr(closing, key) for key in ("market", "markets", "correlation", "scenarios")}
    settings = replace(opening.settings, fund_map=_fund_map(opening))
    mixed = replace(opening, **market, settings=settings, numerics=_draws(opening, closing))
    return replace(mixed, folder=closing.folder), mixed


def _defined(basis: Basis, name: str) -> Any:
    by_built_in_name = {str(key).upper(): keys for key, keys in basis.products.items()}
    return basis.products.get(name, by_built_in_name.get(name))


def _with_behavior(old: Any, new: Any) -> dict[str, Any]:
    """A product's keys with another's behavior, and with the states that go with that."""
    old, new = (with_changes({}, (each or {}).items()) for each in (old, new))
    kept = {key: value for key, value in old.items() if key not in _OF_BEHAVIOR}
    return kept | {key: value for key, value in new.items() if key in _OF_BEHAVIOR}


def _products(opening: Extract, closing: Extract, *, behavior: bool) -> dict[str, Any]:
    """The closing basis's, each as the opening one defines it if it can, but for the closing `behavior` if asked."""
    known, products = {each.name for each in opening.shared.products}, {}
    for name in (each.name for each in closing.shared.products):
        keys, later = _defined((opening if name in known else closing).basis, name), _defined(closing.basis, name)
        if behavior and (keys, later) != (None, None):
            keys = _with_behavior(keys, later)
        if keys is not None:
            products[name] = keys
    return products


def _funds(opening: Basis, closing: Basis) -> Any:
    """The closing basis's, each with its opening shares if it has them."""
    (labels, old_funds, old), (_, funds, new) = read_fund_map(opening, []), read_fund_map(closing, [])
    if list(old_funds) == list(funds):
        return _fund_map(opening)
    return {
        fund: (old[labels[label(fund)]] if label(fund) in labels else new[k]).tolist() for k, fund in enumerate(funds)
    }


def opening_assumptions(opening: Extract, closing: Extract, *, behavior: bool = False) -> tuple[Basis, Basis]:
    """The same two for the closing extract, which is read as its own basis says."""
    old, new = opening.basis, closing.basis
    settings = replace(new.settings, horizon=old.settings.horizon, fund_map=_funds(old, new))
    products, draws = _products(opening, closing, behavior=behavior), _draws(old, new)
    mixed = replace(new, settings=settings, mortality=old.mortality, products=products, cells=old.cells, numerics=draws)
    return mixed, replace(mixed, folder=old.folder)
