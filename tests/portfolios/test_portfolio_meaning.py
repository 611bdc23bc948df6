"""In-force files, fund maps and scenarios that could be taken for something else."""

import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.small_blocks import BANDS, COLUMNS, TABLE, assert_same, basis_of, joined, row

import vacore as va
from vacore.io.tables.parquet import column_values

GMDB = {"gmdb": {"fee": 0.003}}
CALM = {"rate": 0.03, "volatility": 0.0}
GROWTH = np.repeat([[0.99], [0.98], [1.01], [1.02]], 12, axis=1)
PUT = 100 * np.maximum(1 - GROWTH.prod(axis=1), 0).mean()


def notes(result, words):
    return [note for note in result.notes if words in note]


def on_scenarios(files, kind, policy=None, **changes):
    basis = basis_of({"gmab": {}}, market={"rate": 0.0}, scenarios={"files": files, "kind": kind}, numerics={})
    policy = policy or row(0, 12, account=100, base=100)
    return va.portfolio(policy, basis=basis | {"mortality": None}, changes=changes)


def written(path, rows):
    path.write_text("".join(",".join(map(str, each)) + "\n" for each in rows))
    return path


def test_growth_factors_after_a_leading_1_are_not_sent_to_be_cumulative(tmp_path):
    after_one = np.column_stack([np.ones(4), GROWTH])
    factors, wealth = written(tmp_path / "a.csv", after_one), written(tmp_path / "b.csv", after_one.cumprod(axis=1))
    for files, kind in ((factors, "growth"), (wealth, "cumulative"), (after_one - 1, "returns")):
        result = on_scenarios(files, kind)
        assert result.total.guarantee_cost == pytest.approx(PUT, rel=1e-5)
        assert not notes(result, "kind")
    with pytest.raises(va.InputError, match=r"use scenarios\.kind = 'cumulative'"):
        on_scenarios(wealth, "growth")
    assert notes(on_scenarios(factors, "cumulative"), "use scenarios.kind = 'growth'")
    assert notes(on_scenarios(GROWTH.cumprod(axis=1), "growth"), "drifts as cumulative wealth does")


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["Scen,TIME", "scenario,month", "Trial,Period"]),
)
def test_price_and_income_add_up(tmp_path_factory, seed, from_zero, calm_start, keys):
    dice = np.random.default_rng(seed)
    price, income = dice.normal(-0.005, 0.03, (3, 12)).round(4), dice.uniform(0, 0.003, (3, 12)).round(4)
    price[:, :1] *= not calm_start
    income[:, :1] *= not calm_start
    rows = [[k + 1, month + 1, 0.04, income[k, month], price[k, month]] for k in range(3) for month in range(12)]
    rows += [[k + 1, 0, 0.04, 0, 0] for k in range(3) if from_zero]
    header = [keys, "UST 10y", "Large Cap Income", "Large Cap Price"]
    file = written(tmp_path_factory.getbasetemp() / "long.csv", [header, *dice.permutation(rows)])
    result = on_scenarios(file, "returns")
    wanted = 100 * np.maximum(1 - (1 + price + income).prod(axis=1), 0).mean()
    assert result.total.guarantee_cost == pytest.approx(wanted, rel=1e-4, abs=1e-4)
    assert bool(notes(result, "read as months")) == ("month" not in keys)


def test_scenarios_as_arrays(tmp_path):
    np.save(tmp_path / "a.npy", GROWTH)
    for files in (GROWTH, [GROWTH], GROWTH[None], GROWTH[..., None], tmp_path / "a.npy"):
        assert on_scenarios(files, "growth").total.guarantee_cost == pytest.approx(PUT, rel=1e-5)
    two = {"market.indices": ["stock", "bond"], "portfolio.fund_map": {"account": [0, 1]}}
    result = on_scenarios(np.array([GROWTH**2, GROWTH]), "growth", **two)
    assert result.total.guarantee_cost == pytest.approx(PUT, rel=1e-5)
    assert notes(result, "by position: 1 with stock, 2 with bond")
    for bad in (GROWTH * np.nan, np.ones((2, 4, 2)), GROWTH.astype(str), np.ones((0, 12))):
        with pytest.raises(va.InputError, match=r"scenarios.files\[0\]"):
            on_scenarios(bad, "growth", **two)


def on_fund_map(rows):
    policy = row(0, 12, equity=100, bonds=0, base=100)
    changes = {
        "market.indices": ["stock", "bond"],
        "columns.fund_values": ["equity", "bonds"],
        "portfolio.fund_map": rows,
    }
    return on_scenarios([GROWTH, np.ones_like(GROWTH)], "growth", policy, **changes)


@pytest.mark.parametrize(
    "rows",
    [
        [["fund", "bonds", "stocks"], ["equity", 0, 1], ["bonds", 1, 0]],
        [["fund", "US Bond Index", "other"], ["equity", 0, 1], ["bonds", 1, 0]],
        [["fund", "stock", "bond"], ["Bond fund", 0, 1], ["Equity fund", 1, 0]],
        [["fund", "stock", "bond"], ["cash", 0, 1], ["Equities", 1, 0]],
    ],
)
def test_a_name_that_nearly_matches_another_position_is_refused(rows):
    with pytest.raises(va.InputError, match="place"):
        on_fund_map(rows)


def test_a_pairing_by_position_is_shown():
    result = on_fund_map([["fund", "stocks", "bonds"], ["Equity fund", 1, 0], ["Bond fund", 0, 1]])
    assert result.total.guarantee_cost == pytest.approx(PUT, rel=1e-5)
    assert notes(result, "stocks with stock, bonds with bond")
    assert notes(result, "equity with Equity fund, bonds with Bond fund")
    assert not notes(on_fund_map([["fund", "bond", "stock"], ["bonds", 1, 0], ["equity", 0, 1]]), "portfolio.fund_map")


def as_days(policy, epoch):
    dates = ("sold", "born", "ends")
    return policy | {key: [(datetime.date.fromisoformat(policy[key][0]) - epoch).days] for key in dates}


@pytest.mark.parametrize(
    "age", [726, 722, 720 - 62]
)  # born before 1960, just in it, and on a count that is like a year
@pytest.mark.parametrize("epoch", [1900, 1904, 1960, 1970])
def test_counts_of_days_from_each_epoch(epoch, age):
    policy, basis = row(58, age=age), basis_of(GMDB, market=CALM)
    counted = as_days(policy, datetime.date(1899, 12, 30) if epoch == 1900 else datetime.date(epoch, 1, 1))
    found = va.portfolio(counted, basis=basis, changes={"portfolio.epoch": epoch})
    assert found.total.liability == va.portfolio(policy, basis=basis).total.liability
    assert not found.notes


def test_a_workbook_gives_its_own_epoch_and_a_note_says_which_was_taken(tmp_path):
    book, basis = openpyxl.Workbook(), basis_of(GMDB, market=CALM)
    book.epoch = datetime.datetime(1904, 1, 1)
    counted = as_days(row(), book.epoch.date())
    book.active.append(list(counted))
    book.active.append([cells[0] for cells in counted.values()])
    book.save(tmp_path / "a.xlsx")
    found = va.portfolio(tmp_path / "a.xlsx", basis=basis)
    assert found.total.liability == va.portfolio(row(), basis=basis).total.liability
    assert notes(found, "days from 1904")
    assert notes(va.portfolio(counted, basis=basis), "days from 1900")
    with pytest.raises(va.InputError, match=r"set portfolio\.epoch"):
        va.portfolio(as_days(row(age=800), datetime.date(1960, 1, 1)), basis=basis)


def test_an_in_force_file_that_looks_cut_gets_a_note(tmp_path):
    rows = joined(*(row(id=name) for name in "abc"))
    text = written(tmp_path / "a.csv", [rows, *zip(*rows.values(), strict=True)]).read_text()
    for encoding, cut in (("utf-8", 1), ("utf-8", 5), ("utf-16", 5), ("utf-8", 2)):
        (tmp_path / "a.csv").write_text(text[:-cut], encoding=encoding)
        assert bool(notes(va.portfolio(tmp_path / "a.csv", basis=basis_of(GMDB, market=CALM)), "cut off")) == (cut > 1)


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_parquet_times_need_no_database_of_time_zones(zone, monkeypatch):
    monkeypatch.setattr("pyarrow.compute.strftime", None)
    times = pa.array([-1, 0, None, 1401667199], pa.timestamp("s", zone))
    assert column_values(times) == ["1969-12-31", "1970-01-01", None, "2014-06-01"]


def test_parquet_with_odd_columns(tmp_path):
    policy, basis = row(term=0), basis_of(GMDB, market=CALM)
    far = pa.array([253402297200 * 10**6], pa.timestamp("us", "Europe/Berlin"))
    sold = pa.array([np.datetime64(policy["sold"][0], "ns") + np.timedelta64(123, "ns")], pa.timestamp("ns"))
    for name, shown in ((b"A1", "A1"), (b"\xff\x00", "ff00")):
        pq.write_table(
            pa.table(policy | {"id": [name], "sold": sold, "until": far, "tags": [[1, 2]]}), tmp_path / "a.parquet"
        )
        found = va.portfolio(tmp_path / "a.parquet", basis=basis)
        assert found.total.liability == va.portfolio(policy, basis=basis).total.liability
        assert list(found.policies.id) == [shown]
    pq.write_table(pa.table({"age": [65], "until": far, "tags": [[1]], "qx": [1.0]}), tmp_path / "b.parquet")
    assert va.inspect(tmp_path / "b.parquet").values == {"q(65)": 1.0}


@pytest.mark.parametrize(
    ("today", "roll_ups"), [("2023-02-28", 2), ("2023-02-27", 3), ("2024-02-28", 2), ("2024-02-29", 1)]
)
def test_the_anniversary_of_29_february(today, roll_ups):
    basis = basis_of({"gmab": {"roll_up": 0.1}}, market={"rate": 0.0, "volatility": 0.0}, mortality=None)
    policy = row(sold="2020-02-29", ends="2025-02-28", account=0, base=100)
    found = va.portfolio(policy, basis=basis, changes={"portfolio.valuation_date": today})
    assert found.total.guarantee_cost == pytest.approx(100 * 1.1**roll_ups)


def single(life, glwb=None, behavior=None, **state):
    riders = {"glwb": va.GLWB(**glwb)} if glwb else {"gmdb": va.GMDB(**GMDB["gmdb"])}
    return va.value(
        va.Case(
            contract=va.Contract(premium=100_000, frequency=12, **riders),
            policyholder=va.Policyholder(**life),
            market=va.BlackScholes(**CALM),
            behavior=behavior,
            inforce=va.InForce(elapsed=4, account=90e3, **dict.fromkeys(riders, va.RiderState(base=110e3)), **state),
        )
    )


@pytest.mark.parametrize("start", [{"start_age": 70}, {"start": 10}])
@pytest.mark.parametrize(("rate", "state", "cells"), [(BANDS, "glwb.rate", (0.04, 0)), (0.04, "started", (1, 0))])
def test_a_start_is_only_for_those_who_have_not_started(start, rate, state, cells):
    glwb, life = {"rate": rate, "fee": 0.01}, {"age": 60, "mortality": TABLE}
    drawing, waiting = (single(life, glwb, va.Static(**start), first_withdrawal=first) for first in (2, "never"))
    assert drawing == single(life, glwb, va.Static(), first_withdrawal=2) != waiting
    product = {"glwb": glwb, "behavior": {"kind": "static", **start}, "inforce": {state: "state"}}
    for cell, wanted in zip(cells, (drawing, waiting), strict=True):
        found = va.portfolio(row(48, 0, 720, state=cell), basis=basis_of(product, market=CALM))
        assert_same(found, wanted, 0)
        assert not found.notes


def test_a_product_that_cannot_tell_who_has_started_gets_a_note():
    product = {"glwb": {"rate": 0.04}, "behavior": {"kind": "static", "start_age": 70}}
    assert notes(va.portfolio(row(48, 0), basis=basis_of(product, market=CALM)), "inforce.started")
    assert not va.portfolio(row(0, 0), basis=basis_of(product, market=CALM)).notes


@pytest.mark.parametrize(
    ("basis", "born", "entry"),
    [
        ("last", "1956-01-02", 64),
        ("last", "1956-01-01", 65),
        ("nearest", "1956-06-28", 65),
        ("nearest", "1956-07-03", 64),
        ("next", "1956-01-01", 66),
    ],
)
def test_a_block_enters_its_table_at_the_age_on_its_basis(basis, born, entry):
    life = {"mortality": "ssa-2007-male", "age_basis": basis}
    found = va.portfolio(row(48, 0, born=born), basis=basis_of(GMDB, market=CALM, mortality={"unisex": life}))
    assert_same(found, single({"age": entry, "mortality": "ssa-2007-male"}), 0)


def test_a_block_repeats_the_doubts_about_its_tables(tmp_path):
    table = written(
        tmp_path / "a.csv", [["Males, by age last birthday"], ["age", "qx"], *([k, 0.2] for k in range(50, 101))]
    )
    lives = {"male": TABLE, "female": {"mortality": table}}
    basis = basis_of(GMDB, market=CALM, mortality=lives, columns=COLUMNS | {"sex": "sex"})
    with pytest.raises(va.InputError, match=r"limiting_age = 120 in \[mortality.female\]"):
        va.portfolio(row(term=0, sex="F"), basis=basis)
    found = va.portfolio(row(term=0, sex="F"), basis=basis, changes={"mortality.female.limiting_age": 120})
    assert notes(found, "which is for men")
    assert notes(found, "set mortality.female.age_basis to 'last'")


def test_the_factors_of_cash_are_not_taken_for_wealth_as_interest_rises():
    cash = np.outer([1, 1.1], np.append(0, np.linspace(1e-4, 4e-3, 120))) + 1
    policy = row(0, 120, account=100, base=140)
    result = on_scenarios(cash, "growth", policy)
    assert result.total.guarantee_cost == pytest.approx(140 - 100 * cash.prod(axis=1).mean(), rel=1e-4)
    assert not notes(result, "drifts")
    assert notes(on_scenarios(cash, "cumulative", policy), "use scenarios.kind = 'growth'")
    with pytest.raises(va.InputError, match="'cumulative'"):
        on_scenarios(cash.cumprod(axis=1), "growth", policy)


def test_an_income_at_month_0_or_for_a_year_is_not_a_months(tmp_path):
    def file(opening, income=0.002):
        months = [[k + 1, month + 1, factor - 1.002, income] for (k, month), factor in np.ndenumerate(GROWTH)]
        header = ["scenario", "month", "Equity price", "Equity income"]
        return written(tmp_path / "a.csv", [header, *([k + 1, 0, *opening] for k in range(4)), *months])

    for opening in ([0, 0.002], ["", ""]):
        assert on_scenarios(file(opening), "returns").total.guarantee_cost == pytest.approx(PUT, rel=1e-5)
    with pytest.raises(va.InputError, match="too large for one month"):
        on_scenarios(file([0, 0], 0.024), "returns")


def test_started_is_a_flag_that_a_fixed_rate_must_not_contradict():
    behavior = {"kind": "static", "start_age": 70}
    product = {"glwb": {"rate": BANDS}, "behavior": behavior, "inforce": {"started": "drawing", "glwb.rate": "rate"}}

    def value(drawing, rate):
        return va.portfolio(row(48, 0, 720, drawing=drawing, rate=rate), basis=basis_of(product, market=CALM)).total

    assert value("Y", 0.04) == value(True, 0.04) == value(1, 0.04) != value("no", 0)
    with pytest.raises(va.InputError, match="withdrawals have not started, but"):
        value(0, 0.04)


def test_dates_as_sas_writes_them():
    def value(sold, born, ends, **changes):
        policy = row(48, 0) | {"sold": [sold], "born": [born], "ends": [ends]}
        return va.portfolio(policy, basis=basis_of(GMDB, market=CALM), changes=changes).total

    assert value("01JAN2021:00:00:00", "01JAN1966", ".") == value("2021-01-01", "1966-01-01", "")
    with pytest.raises(va.InputError, match=r"already ended.*portfolio\.epoch"):
        value(22281, 366, 25933)
    assert value(22281, 366, 25933, **{"portfolio.epoch": 1960}) == value("2021-01-01", "1961-01-01", "2031-01-01")
