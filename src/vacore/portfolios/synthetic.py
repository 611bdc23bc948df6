"""Made-up policies in the Gan-Valdez layout, for examples and benchmarks."""

from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.validation import whole
from vacore.errors import InputError
from vacore.portfolios.gan_valdez import PRODUCTS, SLOTS
from vacore.portfolios.records import Records

_NOW = 12 * (2025 - 1970)  # in months, as NumPy counts them


def synthetic_policies(count: int, *, seed: int = 0) -> dict[str, Any]:
    """A made-up in-force file, as a dict of columns for `portfolio`.

    It has all 19 built-in products, sold over 15 years up to 2025 at ages 35 to 65, in up to ten funds.

    Args:
        count: The number of policies, up to 5,000,000.
        seed: The seed of the random draws. The same seed and count give the same policies.
    """
    count, rng = whole(1, 5_000_000)("count", count), np.random.default_rng(whole(0, 2**63 - 1)("seed", seed))
    product = np.array(list(PRODUCTS))[np.arange(count) % len(PRODUCTS)]
    elapsed, premium = rng.integers(0, 180, count), rng.uniform(50_000, 500_000, count)
    issue, years = _NOW - elapsed, elapsed // 12
    rolls, draws = np.char.endswith(product, "RU"), np.char.find(product, "WB") >= 0
    ratchets = np.char.endswith(product, "SU") | np.isin(
        product, [name for name in PRODUCTS if name[2:] in ("MB", "AB", "IB", "WB")]
    )
    account = premium * np.exp(0.02 * elapsed / 12 + 0.13 * np.sqrt(elapsed / 12) * rng.standard_normal(count))
    base = np.where(
        ratchets, np.maximum(premium, account * rng.uniform(1.0, 1.2, count)), premium * 1.05 ** (years * rolls)
    )
    drawn = np.minimum(0.05 * premium * years, premium) * draws
    shares = rng.random((count, len(SLOTS))) * (rng.random((count, len(SLOTS))) < rng.random((count, 1)))
    shares[np.arange(count), rng.integers(0, len(SLOTS), count)] += 0.5
    values = shares / shares.sum(axis=1, keepdims=True) * (account * (1 - drawn / premium))[:, None]

    def dates(months: Any) -> Any:
        return np.datetime_as_string(months.astype("datetime64[M]"), unit="D")

    return {
        "recordID": np.arange(1, count + 1),
        "survivorShip": np.ones(count, dtype=int),
        "gender": np.where(rng.random(count) < 0.5, "F", "M"),
        "productType": product,
        "issueDate": dates(issue),
        "matDate": dates(issue + 12 * rng.integers(15, 31, count)),
        "birthDate": dates(issue - rng.integers(35 * 12, 65 * 12, count)),
        "currentDate": dates(np.full(count, _NOW)),
        "baseFee": np.full(count, 0.02),
        "riderFee": np.round(0.004 + 0.001 * (rolls | ratchets) + 0.002 * draws, 4),
        "rollUpRate": 0.05 * rolls,
        "gbAmt": base.round(2),
        "gmwbBalance": ((premium - drawn) * draws).round(2),
        "wbWithdrawalRate": 0.05 * draws,
        "withdrawal": drawn.round(2),
        **{f"FundValue{k}": values[:, k - 1].round(2) for k in SLOTS},
        **{f"FundNum{k}": np.full(count, k) for k in SLOTS},
        **{f"FundFee{k}": np.full(count, round(0.002 + 0.0005 * k, 4)) for k in SLOTS},
    }


def is_synthetic(file: Path) -> bool:
    """Whether it starts as `synthetic_policies` do, in the columns that no seed changes."""
    try:
        records = Records(file, "recordID", None, "")
        records.needed = set(records.header)
        rows = [cells for _, cells in next(records.chunks(len(PRODUCTS)), [])]
    except InputError:
        return False
    made = synthetic_policies(max(len(rows), 1))
    fixed = ("recordID", "productType", "currentDate", "riderFee", "FundFee1", "FundFee10")
    return records.header == list(made) and all(
        [row[records.header.index(name) :][:1] for row in rows] == [[str(each)] for each in made[name].tolist()]
        for name in fixed
    )
