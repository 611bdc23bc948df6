"""A market risk benefit in a block's results: by policy, by product and in all."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.portfolios.basis import Basis
from vacore.portfolios.market_risk.balance import Balance
from vacore.portfolios.market_risk.ratios import ratio_errors
from vacore.portfolios.market_risk.runs import Amounts
from vacore.results import Figures, Portfolio

_BENEFIT = "market_risk_benefit"


def _side(benefits: Amounts, rows: Mask, sign: int) -> tuple[float, float]:
    """The liabilities or the assets. A policy that is within its error of 0 may belong on the other side."""
    means = benefits.means
    amount, error = benefits.total(rows & (sign * means > 0))
    doubt = np.maximum(benefits.errors - np.abs(means), 0.0)[rows].sum()
    return sign * amount + 0.0, float(np.hypot(error, doubt))


def _totals(balance: Balance, parts: dict[str, Amounts], policies: Figures, rows: Mask) -> dict[str, float]:
    benefits, found = balance.reported.benefits, dict[str, float]()
    sums = {name: each.total(rows) for name, each in parts.items()} | {_BENEFIT: benefits.total(rows)}
    sums |= {"liabilities": _side(benefits, rows, 1), "assets": _side(benefits, rows, -1)}
    for name, (amount, error) in sums.items():
        found |= {name: amount, f"{name}_error": error}
    found["net_amount_at_risk"] = float(policies.net_amount_at_risk[rows].sum())
    if balance.ages is not None:
        weights: Floats = policies.account_value[rows]
        found["attained_age"] = float(np.average(balance.ages[rows], weights=weights if weights.any() else None))
    return found


def _notes(balance: Balance, basis: Basis, policies: Figures) -> Iterator[str]:
    assert basis.mrb is not None
    if count := np.count_nonzero(balance.derived):
        mix = " and today's mix of funds" * (len(basis.mrb.premium) == 1 and len(basis.indices) > 1)
        yield (
            f"{count:,} of {len(policies.id):,} fee ratios were found by valuing the policies at issue, on "
            f"today's assumptions{mix}; to lock them in, put the results' fee_ratio in the next extract"
        )
    if count := np.count_nonzero(balance.derived & (balance.attribution.ratios == 1)):
        yield f"for {count:,} policies the value of claims at issue exceeds that of all fees, so their fee ratio is 1"


def with_benefit(result: Portfolio, balance: Balance, basis: Basis) -> Portfolio:
    """In place of the benefit that has no margin, no own credit and only the file's ratios."""
    policies, parts, reported = result.policies, balance.parts, balance.reported
    rows = [_totals(balance, parts, policies, policies.product == name) for name in result.by_product.product]
    by_product: dict[str, Any] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    total = _totals(balance, parts, policies, np.ones(result.valued, dtype=bool))
    columns = {
        "fee_ratio": balance.attribution.ratios,
        _BENEFIT: reported.benefits.means,
        "fee_ratio_error": ratio_errors(balance.attribution),
        "mrb_error": reported.benefits.errors,
        "mrb_claims": reported.claims,
        "mrb_fees": reported.fees,
        **{f"mrb_{name}": each.means for name, each in parts.items()},
    }
    both = (_BENEFIT, f"{_BENEFIT}_error")
    return replace(
        result,
        policies=Figures._flat({**policies, **columns}),
        by_product=Figures._flat({**result.by_product, **{name: by_product[name] for name in both}}),
        total=Figures._flat({**result.total, **{name: total[name] for name in both}}),
        mrb=Figures(total),
        mrb_by_product=Figures({"product": result.by_product.product} | by_product),
        notes=(*result.notes, *_notes(balance, basis, policies)),
    )
