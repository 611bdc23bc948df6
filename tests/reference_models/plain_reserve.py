"""A VM-21 reserve by direct iteration (section 4.B.4): the least starting assets that no year's end finds short.

Every policy has a return-of-base death benefit, and either a maturity guarantee or yearly withdrawals. The insurer's
assets are one pot, which pays the holders, and of which the account values are invested in the funds.
"""

import numpy as np

DEATH_RATE, LAPSE, CHARGE, RIDER_FEE, EXPENSE, FREE, WITHDRAWAL = 0.02, 0.04, 0.012, 0.008, 0.003, 0.1, 0.07
SURRENDER_CHARGES = [0.07, 0.06, 0.05, 0.04, 0.03]


def surrender_charge(month, account, allowance=0.0):
    rate = [*SURRENDER_CHARGES, 0.0][min(month // 12, len(SURRENDER_CHARGES))]
    return rate * np.maximum(account - np.maximum(FREE * account, allowance), 0.0)


def allowance_of(policy):
    return WITHDRAWAL * policy["base"] * (policy["plan"] == "Income")


def cash_surrender_value(policy):
    account = sum(policy["funds"])
    return policy["weight"] * (account - surrender_charge(policy["elapsed"], account, allowance_of(policy)))


def flows(policy, growth):
    """By month and scenario: the expenses as it opens, the money in the funds and its gain, and what holders get."""
    expenses, invested, gains, paid = np.zeros((4, *growth.shape[:0:-1]))
    funds = np.outer(policy["funds"], np.ones(growth.shape[1]))
    in_force, owed = np.full(growth.shape[1], float(policy["weight"])), policy["base"]
    for k, month in enumerate(range(policy["elapsed"] + 1, policy["term"] + 1)):
        expenses[k] = in_force * funds.sum(axis=0) * EXPENSE / 12
        funds = funds * np.exp(-(CHARGE + RIDER_FEE) / 12)
        invested[k] = in_force * funds.sum(axis=0)
        funds = funds * growth[:, :, k]
        account = funds.sum(axis=0)
        gains[k] = in_force * account - invested[k]
        dying = in_force * (1 - (1 - DEATH_RATE) ** (1 / 12))
        paid[k] = dying * (account if policy["plan"] == "Income" else np.maximum(account, policy["base"]))
        in_force = in_force - dying
        if month == policy["term"]:
            paid[k] += in_force * np.maximum(account, min(owed, allowance_of(policy) or owed))
        elif month % 12 == 0:
            allowance = min(allowance_of(policy), owed)
            leaving = in_force * LAPSE * (account > 0)
            in_force = in_force - leaving
            paid[k] += leaving * (account - surrender_charge(month, account, allowance)) + in_force * allowance
            funds, owed = funds * np.maximum(1 - allowance / np.maximum(account, 1e-300), 0.0), owed - allowance
    return np.array([expenses, invested, gains, paid])


def scenario_reserves(policies, growth, rates):
    """`growth` is by index, scenario and month, and the continuous `rates` by scenario and month. There is no floor."""
    expenses, invested, gains, paid = sum(flows(policy, growth) for policy in policies)
    low, high = np.zeros(len(rates)), np.full(len(rates), 1e10)
    for _ in range(50):
        start = assets = (low + high) / 2
        short = np.zeros(len(rates), dtype=bool)
        for k in range(rates.shape[1]):
            assets = (assets - expenses[k] - invested[k]) * np.exp(rates[:, k] / 12) + invested[k] + gains[k] - paid[k]
            short |= (assets < 0) & (k % 12 == 11)
        low, high = np.where(short, start, low), np.where(short, high, start)
    return high
