"""What is asked of a case in pricing: a key to solve for, and a sales mix. Each is drawn from the case itself."""

from typing import Any

from study.contracts import Dice

import vacore as va


def _dice(case: va.Case) -> Dice:
    return Dice(repr((case.contract.riders, case.market.volatility, case.policyholder.age)))


def unknown(case: va.Case) -> tuple[str, str, float]:
    """A key, a figure that it moves, and a value of the key at which to take the amount."""
    dice = _dice(case)
    name, rider = dice.choice(list(case.contract.riders.items()))
    keys = {
        f"contract.{name}.fee": rider.fee * dice.between(0.5, 2),
        "contract.charge": dice.between(0, 0.02),
        "contract.equity_share": dice.between(0.4, 0.95),
        "market.shift": dice.between(-0.02, 0.02),
        "market.volatility": dice.between(0.1, 0.3),
    }
    key = dice.choice(list(keys))
    return key, dice.choice(["insurer_npv", "insurer_npv", "liability", f"riders.{name}.cost"]), keys[key]


def sales_mix(case: va.Case) -> list[dict[str, Any]]:
    dice = _dice(case)
    return [
        {
            "weight": dice.randint(1, 9),
            "policyholder.age": dice.randint(55, 75),
            "policyholder.mortality": f"iam-2012-basic-{dice.choice(['male', 'female'])}",
            "contract.premium": dice.choice([50_000, 100_000, 250_000]),
        }
        | ({"behavior.start": dice.randint(1, 5)} if case._holder.kind == "static" else {})
        for _ in range(dice.randint(2, 4))
    ]
