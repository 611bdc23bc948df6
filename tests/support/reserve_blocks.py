"""The block that `plain_reserve` describes, as vacore's inputs."""

import numpy as np
from reference_models import plain_reserve as plain
from support.small_blocks import COLUMNS, day, joined, row

POLICIES = [
    {"plan": "Maturity", "elapsed": 23, "term": 120, "funds": [60e3, 30e3], "base": 110e3, "weight": 2},
    {"plan": "Income", "elapsed": 12, "term": 132, "funds": [45e3, 5e3], "base": 100e3, "weight": 1},
]
_COMMON = {
    "charge": plain.CHARGE,
    "annual_expense": plain.EXPENSE,
    "surrender_charge": plain.SURRENDER_CHARGES,
    "free_withdrawal": plain.FREE,
    "withdrawal_frequency": 1,
}
PRODUCTS = {
    "Maturity": _COMMON
    | {"gmab": {"fee": plain.RIDER_FEE}, "gmdb": {}, "behavior": {"kind": "hold", "lapse": plain.LAPSE}},
    "Income": _COMMON
    | {
        "gmwb": {"fee": plain.RIDER_FEE, "rate": plain.WITHDRAWAL},
        "behavior": {"kind": "static", "lapse": plain.LAPSE},
        "inforce": {"gmwb.amount_base": "base"},
    },
}


def made_up(paths, months=120, *, drift=0.07, rate_step=0.002, seed=1):
    """Two indices' growth, and continuous short rates. With no `drift` they are risk-neutral."""
    draws = np.random.default_rng(seed).normal(size=(3, paths, months))
    rates = 0.03 + rate_step * (np.cumsum(draws[2], axis=1) - draws[2, :, :1])
    volatilities = np.array([0.18, 0.05])[:, None, None]
    means = rates if drift is None else np.array([drift, 0.035])[:, None, None]
    return np.exp((means - volatilities**2 / 2) / 12 + volatilities * draws[:2] / 12**0.5), rates


def extract(policies=POLICIES):
    return joined(
        *(
            row(x["elapsed"], x["term"], id=str(k), plan=x["plan"], base=x["base"], weight=x["weight"])
            | {f"fund {index}": [value] for index, value in enumerate(x["funds"])}
            for k, x in enumerate(policies)
        )
    )


def basis_on(growth, rates, **tables):
    law = {"a": -np.log1p(-plain.DEATH_RATE), "b": 1e-18, "c": 1.1}
    return {
        "portfolio": {"valuation_date": day(0)},
        "columns": COLUMNS | {"fund_values": [f"fund {k}" for k in range(len(growth))], "weight": "weight"},
        "products": PRODUCTS,
        "mortality": {"unisex": {"mortality": law}},
        "market": {"rate": 0.03, "indices": ["stocks", "bonds", "small"][: len(growth)]},
        "scenarios": {
            "files": growth,
            "kind": "growth",
            "rates": rates,
            "compounding": "continuous",
            "rates_at": "start",
        },
        "numerics": {"threads": 1},
    } | tables
