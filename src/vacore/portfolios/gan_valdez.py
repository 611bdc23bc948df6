"""The layout and the 19 products of Gan and Valdez's (2017) synthetic in-force file."""

from typing import Any

from vacore.portfolios.basis import Columns

SLOTS = range(1, 11)
COLUMNS = Columns(
    id="recordID",
    product="productType",  # type: ignore[arg-type]
    sex="gender",
    weight="survivorShip",
    issue_date="issueDate",
    valuation_date="currentDate",
    birth_date="birthDate",
    maturity_date="matDate",
    fund_values=tuple(f"FundValue{k}" for k in SLOTS),
    funds=tuple(f"FundNum{k}" for k in SLOTS),
    fund_fees=tuple(f"FundFee{k}" for k in SLOTS),
    base="gbAmt",
)

_RISES: dict[str, dict[str, Any]] = {"RP": {}, "RU": {"roll_up": {"column": "rollUpRate"}}, "SU": {"ratchet": 1}}
_BENEFITS: dict[str, tuple[str, dict[str, Any]]] = {
    "DB": ("gmdb", {}),
    "MB": ("gmab", {}),
    "AB": ("gmab", {"renewal": "term"}),
    "IB": ("gmib", {"annuity_rate": 0.05}),
    "WB": ("gmwb", {"rate": {"column": "wbWithdrawalRate"}, "reduction": "dollar", "at_term": "base"}),
}


def _product(benefit: str, rise: str, *, with_death: bool = False) -> dict[str, Any]:
    rider, keys = _BENEFITS[benefit]
    product: dict[str, Any] = {
        "charge": {"column": "baseFee"},
        rider: {"fee": {"column": "riderFee"}, **keys, **_RISES[rise]},
    }
    if rider == "gmwb":  # gbAmt sets the guaranteed withdrawal amount, and only that rises
        product[rider] |= {"increase": "amount"} if rise != "RP" else {}
        product |= {"withdrawal_frequency": 1, "inforce": {"gmwb": {"base": "gmwbBalance", "amount_base": "gbAmt"}}}
    return product | ({"gmdb": {"shares_base": rider}} if with_death else {})


PRODUCTS = {benefit + rise: _product(benefit, rise) for benefit in _BENEFITS for rise in _RISES} | {
    f"DB{benefit}": _product(benefit, "SU", with_death=True) for benefit in _BENEFITS if benefit != "DB"
}
