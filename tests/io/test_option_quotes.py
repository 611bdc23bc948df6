"""The many ways to write one surface of option quotes, and those that would need a guess."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vacore as va

pytestmark = pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")

SPOT, RATE, YIELD, TODAY = 4000.0, 0.03, 0.02, pd.Timestamp("2025-01-15")
SHARES = [0.8, 0.9, 1.0, 1.1, 1.2]
YEARS, RATIOS = np.repeat([1.0, 2.0, 3.0], 5), np.tile(SHARES, 3)
STRIKES, VOLS = SPOT * RATIOS, 0.2 + 0.01 * YEARS - 0.15 * (RATIOS - 1)
FORWARDS, DISCOUNTS = SPOT * np.exp((RATE - YIELD) * YEARS), np.exp(-RATE * YEARS)
SCORES = np.log(FORWARDS / STRIKES) / (VOLS * YEARS**0.5) + VOLS * YEARS**0.5 / 2
CALLS = DISCOUNTS * (FORWARDS * norm.cdf(SCORES) - STRIKES * norm.cdf(SCORES - VOLS * YEARS**0.5))
PUTS = CALLS - DISCOUNTS * (FORWARDS - STRIKES)
EXPIRIES = TODAY + pd.to_timedelta(365 * YEARS, "D")
LABELS, ONES, GRID = [f"{12 * each:g}M" for each in YEARS], np.ones(15), VOLS.reshape(3, 5)

PLACES = {"years": YEARS, "strike": STRIKES}
LONG, PRICES = PLACES | {"vol": VOLS}, PLACES | {"call": CALLS, "put": PUTS}
CARRY = {"rate": RATE, "dividend_yield": YIELD}
ALL = CARRY | {"spot": SPOT}
BY_TERM = {"T": [1, 2, 3], "discount factor": DISCOUNTS[::5], "forward": FORWARDS[::5]}
STACKED = pd.concat(
    [pd.DataFrame(PLACES | {"type": side, "mid": each}) for side, each in (("C", CALLS), ("put", PUTS))]
)


def read(table, **options):
    return va.calibrate(table, model="black_scholes", **options)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LONG, ALL),
        (LONG, {"rates": BY_TERM}),
        (LONG, ALL | {"rate": np.expm1(RATE), "compounding": "annual"}),
        (LONG | {"Spot": SPOT * ONES, "Zero rate": 3 * ONES, "Div yield (%)": 2 * ONES}, {}),
        (LONG | {"BT": DISCOUNTS, "QT": np.exp(-YIELD * YEARS)}, {"spot": SPOT}),
        ({"DTE": 365 * YEARS, "K": STRIKES, "IV": 100 * VOLS, "Fwd": FORWARDS, "DF": DISCOUNTS}, {}),
        ({"Tenor": LABELS, "Moneyness": 100 * RATIOS, "Bid Vol": VOLS - 0.01, "Ask Vol": VOLS + 0.01}, CARRY),
        ({"months": 12 * YEARS, "strike": RATIOS, "total variance": VOLS**2 * YEARS}, CARRY),
        ({"term": YEARS, "strike": 100 * RATIOS, "vol": VOLS}, ALL),
        ({"term": YEARS, "ln(K/F)": np.log(STRIKES / FORWARDS), "vol": VOLS}, {"rate": RATE}),
        ({"expiry": EXPIRIES, "strike": STRIKES, "vol": VOLS}, ALL | {"date": "2025-01-15"}),
        ({"date": [TODAY] * 15, "exdate": EXPIRIES.strftime("%Y%m%d"), "strike": STRIKES, "vol": VOLS}, ALL),
        (PRICES, {}),
        (PRICES, {"spot": SPOT, "rate": RATE}),
        (PRICES | {"vol": 2 * VOLS}, {"column": "call"}),
        (PRICES | {"Vol": range(15)}, {}),
        (STACKED, {}),
        (PLACES | {"Call Bid": CALLS - 1, "Call Ask": CALLS + 1}, ALL),
        ({"years": YEARS, "strike (%)": 100 * RATIOS, "put (%)": 100 * PUTS / SPOT}, CARRY),
        ([["", "1Y", "2Y", "3Y"], *np.column_stack([STRIKES[:5], GRID.T]).tolist()], ALL),
        ([["strike \\ days", 365, 730, 1095], *np.column_stack([STRIKES[:5], GRID.T]).tolist()], ALL),
        ([["years", "80%", "90%", "ATM", "110%", "120%"], *np.column_stack([[1, 2, 3], 100 * GRID]).tolist()], CARRY),
        (
            [["id", *SHARES, "term"], ["", *["%"] * 5, "months"], *np.c_[[7, 8, 9], 100 * GRID, [12, 24, 36]].tolist()],
            CARRY,
        ),
        (pd.DataFrame(LONG).pivot(index="years", columns="strike", values="vol"), ALL),
    ],
)
def test_each_way_to_write_a_surface(table, options):
    result = read(table, **options)
    assert result.fit.term == pytest.approx(YEARS)
    assert result.fit.moneyness == pytest.approx(STRIKES / FORWARDS)
    assert result.fit.quoted == pytest.approx(VOLS)
    assert result.market.discount(YEARS) == pytest.approx(DISCOUNTS)


def test_files_give_what_a_frame_does(tmp_path):
    frame = pd.DataFrame(PRICES)
    frame.to_excel(tmp_path / "quotes.xlsx", index=False, startrow=2)
    frame.to_parquet(tmp_path / "quotes.parquet")
    (tmp_path / "quotes.csv").write_text(
        "Closing prices\n" + frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
    )
    for path in tmp_path.iterdir():
        assert read(path).fit.quoted == pytest.approx(VOLS)


def test_ore_s_market_data(tmp_path):
    lines = [f"EQUITY/PRICE/IDX/USD {SPOT}", "EQUITY_DIVIDEND/RATE/IDX/USD/1Y 0.02", "FX/RATE/EUR/USD 1.1"]
    quotes = zip(LABELS, STRIKES, VOLS, strict=True)
    lines += [f"EQUITY_OPTION/RATE_LNVOL/IDX/USD/{term}/{strike} {vol}" for term, strike, vol in quotes]
    lines += ["EQUITY_OPTION/RATE_LNVOL/IDX/USD/20300114/ATMF 0.25"]
    (path := tmp_path / "market.txt").write_text("".join(f"20250115 {line}\n" for line in lines))
    fit = read(path, rate=RATE).fit
    assert fit.moneyness == pytest.approx([*(STRIKES / FORWARDS), 1])
    assert fit.quoted == pytest.approx([*VOLS, 0.25])
    assert fit.term[-1] == pytest.approx(5)


def test_a_date_picks_one_of_several_days():
    table = pd.concat(
        [pd.DataFrame(LONG | {"date": day, "vol": VOLS + more}) for day, more in (("2025-01-14", 0.1), (TODAY, 0))]
    )
    assert read(table, date=TODAY, **ALL).fit.quoted == pytest.approx(VOLS)
    with pytest.raises(va.InputError, match=r"date is missing.*2025-01-14 to 2025-01-15"):
        read(table, **ALL)


def test_quotes_that_say_nothing_are_left_out_and_counted():
    extra = {
        "expired": (0, 4000, 1, 2),
        "no_bid": (1, 2100, 0, 1),
        "arbitrage": (1, 6000, 1500, 1502),  # below its intrinsic value
        "uninformative": (1, 3300, 10, 200),
    }
    rows = [
        *zip(YEARS, STRIKES, PUTS - 1, PUTS + 1, strict=True),
        *extra.values(),
        (1, 3400, 90, 80),
        (1, 100, 120, 121),
    ]
    result = read(pd.DataFrame(rows, columns=["years", "strike", "put bid", "put ask"]), **ALL)
    assert dict(result.left_out) == {"expired": 1, "no_bid": 2, "arbitrage": 2, "uninformative": 1}
    assert result.fit.quoted == pytest.approx(VOLS)
    assert dict(read(PRICES).left_out) == {"in_the_money": 15}


def test_a_stale_price_does_not_move_parity():
    result = read(PRICES | {"call": CALLS + 30 * (np.arange(15) == 2)}, rate=RATE)
    assert result.fit.quoted == pytest.approx(VOLS)


@pytest.mark.parametrize(
    ("table", "options", "told"),
    [
        (LONG, {"spot": SPOT, "rate": RATE}, "none are assumed"),
        (LONG | {"vol": 100 * VOLS}, ALL, "read as percent"),
        (LONG | {"vol": 100 * VOLS, "rate": ONES / 10}, {"spot": SPOT}, "0.1 is read as 10%"),
        (LONG | {"rate": np.where(YEARS == 2, np.nan, RATE)}, {"spot": SPOT}, "blank for 1 of the terms"),
        (LONG | {"repo": ONES}, ALL, "nothing is read from 'repo'"),
        (LONG | {"r": RATE * ONES}, {"spot": SPOT}, "continuously compounded"),
        (LONG | {"strike": RATIOS}, ALL, "shares of the spot"),
        (PRICES, {}, "implied by put-call parity"),
        (PRICES, ALL | {"dividend_yield": 0}, "parity implies forwards that differ by up to 6.2%"),
    ],
)
def test_what_is_assumed_is_in_a_note(table, options, told):
    assert told in " ".join(read(table, **options).notes)


@pytest.mark.parametrize(
    ("table", "options", "told"),
    [
        (LONG, CARRY, "spot is missing"),
        (LONG, {"spot": SPOT}, "rate is missing"),
        (LONG, ALL | {"spot": 40}, "strikes are near 4000, but the spot"),
        (LONG | {"rate": RATE * ONES}, ALL, "both the option rate and 'rate' in table give the interest"),
        (LONG | {"rate": 0.3 * ONES}, {"spot": SPOT}, "may be in percent or a decimal"),
        (LONG | {"spot": STRIKES}, CARRY, "one underlying at one time"),
        (LONG | {"strike": SPOT * ONES}, ALL, "a quite different quote on line"),
        (LONG | {"IV": VOLS}, ALL, "several columns could be the volatility"),
        (LONG | {"vol": [*VOLS[1:], "high"]}, ALL, "line 16: vol is 'high', not a number"),
        (PLACES | {"vol (%)": VOLS}, ALL, "most are below 1%"),
        (PLACES | {"call": PUTS, "put": CALLS}, ALL, "check which are the calls"),
        (PLACES | {"price": CALLS}, ALL, "which prices are of calls"),
        (PLACES | {"call bid": CALLS}, ALL, "both a bid and an ask"),
        ({"term": 12 * YEARS, "strike": STRIKES, "vol": VOLS}, ALL, "days, months or years"),
        ({"expiry": EXPIRIES, "strike": STRIKES, "vol": VOLS}, ALL, "date is missing"),
        ({"years": YEARS, "delta": RATIOS, "vol": VOLS}, ALL, "by delta"),
        ({"years": YEARS, "vol": VOLS}, ALL, "add a column of strikes"),
        ([["", "1Y", "2Y"], [3000, 1000, 1100], [5000, 30, 90]], ALL, "a grid holds implied volatilities"),
        ({"age": [60, 61], "qx": [0.01, 0.02]}, ALL, "holds no option quotes"),
        (LONG, {"spot": SPOT, "rates": {"tenor": [1, 2], "par": [3, 3]}}, "has no rates by term"),
    ],
)
def test_what_needs_a_guess_is_refused(table, options, told):
    with pytest.raises(va.InputError, match=told):
        read(table, **options)
