"""The risk margin, as factors on a basis's assumptions. It therefore follows any change in them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from vacore._support.validation import is_list, nearest, refuse
from vacore.case.parsing import opened_table, with_changes
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_mrb import VOLATILITY_MARGIN
from vacore.portfolios.index_risk import scaled

_MULTIPLIER = "multiplier"


def _times(tables: Mapping[str, Any], key: str, factor: float) -> Any:
    """The value at a dotted key, times the factor."""
    found: Any = tables
    for name in key.split("."):
        inner = opened_table(found) or {}
        found = inner.get(name, 1.0 if name == _MULTIPLIER and key.startswith("mortality.") and inner else None)
        if found is None:
            cure = f"the basis gives no {key} for it to multiply; {nearest(name, list(inner)) if inner else 'give it'}"
            refuse(f"mrb.risk_margin.{key}", factor, cure, "unknown")
    values = list(found) if is_list(found) else [found]
    if not all(isinstance(each, Real) and not isinstance(each, bool) for each in values):
        cure = f"{key} is not a number or a list of numbers; give the key of one that is"
        refuse(f"mrb.risk_margin.{key}", factor, cure, "unsupported")
    return [factor * each for each in values] if is_list(found) else factor * found


def with_margin(basis: Basis) -> Basis:
    """The basis itself if it has none. Cohorts were sold with the same margins."""
    if (rules := basis.mrb) is None or not (factors := dict(rules.risk_margin)):
        return basis
    if (factor := factors.pop(VOLATILITY_MARGIN, None)) is not None:
        if basis.scenarios is not None:
            cure = "scenario files are used as given; put the margin in them, and leave it out"
            refuse(f"mrb.risk_margin.{VOLATILITY_MARGIN}", factor, cure, "unsupported")
        markets = tuple(scaled(each, factor) for each in basis.markets)
        cohorts = tuple(replace(x, markets=tuple(scaled(each, factor) for each in x.markets)) for x in rules.cohorts)
        basis = replace(basis, market=markets[0], markets=markets, mrb=replace(rules, cohorts=cohorts))
    tables = {"products": basis.products, "mortality": basis.mortality}
    changed = with_changes(tables, [(key, _times(tables, key, factor)) for key, factor in factors.items()])
    return replace(basis, products=changed["products"], mortality=changed["mortality"])
