"""Writes the figures of lifelib's `variable_annuity` model that tests/riders/test_tie_out.py holds a trace against.

    python bench/peers/lifelib_variable_annuity.py > tests/saved/lifelib-variable-annuity.csv

The model runs unchanged from the installed package. A row is one month of one contract, until two years after its
account is empty.
"""

import sys
from pathlib import Path

import lifelib
import modelx

MODEL = Path(lifelib.__file__).parent / "libraries" / "uslib" / "products" / "variable_annuity" / "VA_US_S"
POINTS = (1, 4, 5)  # the base, the excess withdrawal, and the highest quarterly value
# Each heading is the sum of these cells. A withdrawal opens the month, and all else closes it.
CELLS = {
    "withdrawal": ("wd_pp", "glwb_payment_pp"),
    "surrender_charge": ("wd_charge_pp",),
    "rider_fees": ("fee_glwb_pp", "fee_gmdb_pp"),
    "flat_fee": ("maint_fee_pp",),
    "account": ("av_pp",),
    "glwb_base": ("gwb_pp",),
    "glwb_amount": ("gawa_pp",),
    "glwb_bonus_base": ("bb_pp",),
    "gmdb_base": ("rb_pp",),
    "remaining_premium": ("rp_pp",),
    "death_benefit": ("db_pp",),
    "surrender_value": ("surr_benefit_pp",),
}


def main() -> None:
    sys.setrecursionlimit(100_000)
    model = modelx.read_model(MODEL)
    print("point", "month", "growth", *CELLS, sep=",")
    for point in POINTS:
        own = model.Projection[point]
        for t in range(own.proj_len()):
            if own.depleted_flag(t - 25):
                break
            invested = own.av_pp_at(t, "BEF_INV")
            growth = own.av_pp_at(t, "BEF_FEE") / invested if invested else 1.0  # of both funds, after their charges
            sums = (sum(getattr(own, cell)(t) for cell in cells) for cells in CELLS.values())
            print(point, t + 1, f"{growth:.13f}", *(f"{each:.3f}".removesuffix(".000") for each in sums), sep=",")


if __name__ == "__main__":
    main()
