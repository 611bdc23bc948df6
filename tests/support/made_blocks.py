"""A block's results and an explanation, made by hand with every table filled."""

import dataclasses

import numpy as np

import vacore as va

INDICES = ("us_large", "us_small", "international", "fixed_income", "money_market")
STEPS = {
    "time": -3.1e6,
    "equity": 41.7e6,
    "rates": -18.2e6,
    "volatility": 6.4e6,
    "decrements": 0.9e6,
    "behavior": -2.2e6,
    "new_business": 1.3e6,
    "assumptions": 12.0e6,
    "residual": 0.04e6,
}


def table(**columns):
    return va.Figures({name: np.array(column) for name, column in columns.items()})


def split(total, shares):
    return {name: amount * np.array(shares) for name, amount in total.items()}


def block(liability=412_345_678.9, date="2026-12-31", **changes):
    amounts = {"liability": liability, "guarantee_cost": liability + 8.7654e8, "rider_fees": 8.7654e8}
    errors = {"liability": 1_234_567.0, "guarantee_cost": 1_310_000.0, "rider_fees": 98_765.0}
    main = amounts | {f"{name}_error": error for name, error in errors.items()}
    more = {f"delta_{index}": -7.654321e8 / (k + 1) for k, index in enumerate(INDICES)}
    more |= {"gamma": 3.21987e9, "vega": 2.345678e7, "rho": -1_876_543.0}
    more |= {f"rho_{tenor}": -12_345.6 * tenor for tenor in (1, 2, 3, 5, 7, 10, 20, 30)}
    more |= {"fees": 2.1e9, "market_risk_benefit": 1.23456e8, "insurer_npv": 5.4321e8, "policyholder_value": 1.7e10}
    total = main | more | {f"{name}_error": abs(amount) / 321 for name, amount in more.items()}
    controls = {"count": 190_000, "policies": 190_000.0, "account_value": 18_765_432_109.87}
    controls |= {"benefit_base": 21_098_765_432.1, "net_amount_at_risk": 3_456_789_012.34}
    products, shares = ["Income Plus", "Legacy", "Accumulator", "Classic"], [0.6, 0.25, 0.1, 0.05]
    equity, rates = (each.ravel() for each in np.meshgrid([-0.3, -0.2, -0.1, 0, 0.1, 0.2], [-0.01, 0, 0.01]))
    change = -1.75e9 * equity + 1.6e9 * equity**2 - 1.876543e10 * rates
    years = np.arange(1, 41)
    fees = 1.2e8 * 0.9**years
    made = va.Portfolio(
        policies=va.Figures({}),
        valuation_date=date,
        controls=va.Figures(controls | {"unvalued_count": 0, "unvalued_account_value": 0.0}),
        total=va.Figures(total),
        by_product=table(product=products, **split(total, shares)),
        exposure=table(product=products, **split(controls, shares)),
        by_rider=table(rider=["glwb", "gmdb", "gmab"], **split(main, [0.7, 0.2, 0.1])),
        shocks=table(
            equity=equity,
            rates=rates,
            liability=liability + change,
            liability_error=1.3e6 + 0 * change,
            change=change,
            change_error=np.abs(change) / 900,
        ),
        strategies=va.Figures(
            {"cells": 48, "sample": 32, "shortfall": 0.000312, "shortfall_error": 0.000087, "worst_shortfall": 0.00123}
            | {"liability_change": 0.000205, "liability_change_error": 0.000114}
        ),
        cash_flows=table(year=years, guarantee_cost=2e6 * years**2 * 0.87**years, rider_fees=fees, fees=2.4 * fees),
        cte=table(level=[], amount=[], error=[]),
        martingale=table(passed=[True] * 25),
        row_count=190_000,
        valued=190_000,
        bad_rows=table(line=[], id=[], column=[], reason=[]),
        inputs=(va.Figures({"file": f"extract-{date}.csv", "sha256": "9f" * 32}),),
        changes=va.Figures({}),
        paths=1024,
        seed=0,
        resumed=0,
        notes=("1,204 policies are still in force at the horizon of 40 years, and are treated as maturing then",),
        converged=True,
        warnings=(),
    )
    return dataclasses.replace(made, **changes)


def explanation(steps=STEPS, **changes):
    """`changes` are made to both of its blocks."""
    opening, moves = block(date="2026-11-30", **changes), np.array(list(steps.values()))
    levels = opening.total.liability + moves.cumsum()
    return va.Explanation(
        opening=opening,
        closing=block(float(levels[-1]), **changes),
        steps=table(step=list(steps), change=moves, error=np.abs(moves) / 170, liability=levels),
        change=float(moves.sum()),
        change_error=281_234.0,
        time_parts=va.Figures({"interest": 1.4e6, "rider_fees": 9.1e6, "claims": -2.3e6, "other": -11.3e6}),
        by_product=table(product=opening.by_product.product, **split(steps, [0.6, 0.25, 0.1, 0.05])),
        notes=(),
        converged=True,
        warnings=(),
    )
