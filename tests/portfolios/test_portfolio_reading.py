"""A slip in a block's files is named, and never changes how the other cells are read."""

import numpy as np
import pandas as pd
import pytest
from support.small_blocks import COLUMNS, basis_of, joined, row

import vacore as va

FLAT = {"rate": 0.0, "volatility": 0.0}
HEADER = "id,plan,sold,born,ends,account,base"


def value(policies, product=None, changes=None, **tables):
    """Nothing grows and nobody dies, so a policy is worth its base less its account."""
    basis = basis_of(product or {"gmab": {}}, market=FLAT, mortality=None, numerics={"paths": 32})
    basis["portfolio"]["horizon"] = 10
    return va.portfolio(policies, basis=basis | tables, changes=changes)


def text_file(folder, accounts, *, header=HEADER, ends="", separator=","):
    lines = [f"{k},P,2020-01-01,1960-01-01,2030-01-01,{{}},1000000{ends}" for k in range(len(accounts))]
    (folder / "in.csv").write_text("\n".join([header, *lines]).replace(",", separator).format(*accounts), "utf-8")
    return folder / "in.csv"


@pytest.mark.parametrize("end", [b"\x1a", b"\r\n\x1a"])
def test_a_file_may_end_with_ctrl_z(tmp_path, end):
    file = text_file(tmp_path, ["90000", "80000"])
    file.write_bytes(file.read_bytes() + end)
    assert value(file).policies.liability == pytest.approx([910_000, 920_000])


def test_a_file_that_another_program_has_locked_is_refused(tmp_path, monkeypatch):
    def locked(*_, **__):
        raise PermissionError(13, "Permission denied")

    file = text_file(tmp_path, ["90000"])
    monkeypatch.setattr("pathlib.Path.open", locked)
    with pytest.raises(va.InputError, match=r"in\.csv cannot be read.*close any program"):
        value(file)


@pytest.mark.parametrize(("header", "ends"), [(",note", ","), (",note,,", ",,,"), (",note", ",,"), (",note,", ",")])
def test_a_stray_separator_is_seen_when_the_last_cells_are_blank(tmp_path, header, ends):
    file = text_file(tmp_path, ["90000", "90,500", "80000"], header=HEADER + header, ends=ends)
    with pytest.warns(va.BadRowsWarning, match="line 3.*stray separator"):
        assert value(file).policies.liability == pytest.approx([910e3, 920e3])


@pytest.mark.parametrize(
    ("cells", "accounts"),
    [(["90 500", "1.234,5 €", "1,234.5"], [90500, 1234.5, 1234.5]), (["1.234", "0,5"], [1234, 0.5])],
)
def test_a_number_with_one_reading_is_read(tmp_path, cells, accounts):
    assert value(text_file(tmp_path, cells, separator=";")).policies.liability == pytest.approx(
        1e6 - np.array(accounts)
    )


@pytest.mark.parametrize(("usual", "slip"), [("90,50{}", "90,5"), ("90.50{}", "90.5"), ("90.50{}", "90,5")])
def test_one_slip_does_not_settle_the_decimal_mark(tmp_path, usual, slip):
    file = text_file(tmp_path, [*map(usual.format, range(3)), slip], separator=";")
    with pytest.warns(va.BadRowsWarning, match=r"3 of 4 rows.*portfolio\.decimal"):
        value(file)


def test_a_decimal_mark_that_the_file_contradicts_is_refused(tmp_path):
    with pytest.raises(va.InputError, match=r"portfolio\.decimal = 'comma'.*decimal point"):
        value(text_file(tmp_path, ["90000.5", "900.125"]), changes={"portfolio.decimal": "comma"})


def sold_on(*dates):
    return joined(*(row(id=str(k), sold=date, ends="2030-01-01") for k, date in enumerate(dates)))


def test_one_slip_does_not_settle_the_order_of_dates():
    block = sold_on(*(f"1/{month}/2020" for month in (2, 3, 4, 5, 6, 13)))
    with pytest.raises(va.InputError, match=r"1/13/2020.*date_order"):
        value(block)
    with pytest.warns(va.BadRowsWarning, match="1 of 6 rows.*line 7"):
        value(block, changes={"portfolio.date_order": "day_first"})
    assert value(sold_on(*(f"1/{day}/2020" for day in range(1, 32)))).valued == 31


def test_dates_that_a_spreadsheet_has_swapped_are_named():
    with pytest.raises(va.InputError, match="column sold: 2020-03-10 is a date while 25/03/2020 is text"):
        value(sold_on("2020-03-10", "25/03/2020"))
    block = sold_on(*(f"2020-01-{day:02}" for day in range(2, 8))) | {"born": ["1960-01-01"] * 6}
    assert "swapped" in value(block).notes[0]


@pytest.mark.parametrize(
    "date",
    ["6/15/2020 12:00:00 AM", "2020-06-15T00:00:00Z", "2020-06-15 14:30", "15. 6. 2020", "June 15 2020", "43997"],
)
def test_dates_as_databases_write_them(date):
    found = value(sold_on(date), {"gmab": {"fee": 0.01}}).policies
    assert found.rider_fees[0] == pytest.approx(90e3 * -np.expm1(-0.01 * 5), rel=1e-6)
    with pytest.raises(va.InputError, match="four digits"):
        value(sold_on(date.replace("2020", "20").replace("43997", "2020")))


def test_an_age_in_percent_is_a_bad_row():
    columns = {key: heading for key, heading in COLUMNS.items() if key != "birth_date"} | {"issue_age": "born"}
    with pytest.raises(va.InputError, match="'60%'"):
        value(row(born="60%"), columns=columns)


def test_ids_in_an_index_are_found(tmp_path):
    frame = pd.DataFrame(joined(row(), row(id="b")))
    assert list(value(frame.set_index("id", drop=False)).policies.id) == ["a", "b"]
    frame.drop(columns="id").set_index(pd.RangeIndex(5, 7, name="id")).to_parquet(tmp_path / "in.parquet")
    assert list(value(tmp_path / "in.parquet").policies.id) == ["5", "6"]


OWN = {"column": "own"}


@pytest.mark.parametrize(
    ("product", "without"),
    [
        (
            {
                "gmab": {"roll_up": OWN, "roll_up_cap": 2, "roll_up_stop_age": 80, "ratchet": 1, "greater_of": True},
                "inforce": {"gmab": {"principal": 1e5, "rolled_up": 1e5}},
            },
            {"gmab": {"ratchet": 1}},
        ),
        ({"gmab": {}, "behavior": {"lapse": OWN, "dynamic_lapse": {"slope": 1}}}, {"gmab": {}}),
        ({"gmab": {}, "flat_fee": OWN, "fee_frequency": 4}, {"gmab": {}}),
        (
            {"glwb": {"rate": 0.05, "bonus": OWN, "bonus_years": 10}, "inforce": {"withdrew_this_year": 0}},
            {"glwb": {"rate": 0.05}},
        ),
    ],
)
def test_a_zero_in_a_row_switches_a_term_off(product, without):
    mixed = va.portfolio(joined(row(own=0), row(id="b", own=0.05)), basis=basis_of(product, numerics={"paths": 32}))
    plain = va.portfolio(row(), basis=basis_of(without, numerics={"paths": 32}))
    assert mixed.valued == 2
    assert mixed.policies.liability[0] == plain.total.liability > 0


@pytest.mark.parametrize(
    ("product", "message"),
    [
        ({"gmwb": {"rate": OWN}, "inforce": {"gmwb": {"amount": 5000}}}, r"gmwb\.rate above 0"),
        ({"gmab": {"fee": OWN, "roll_up_cap": 2}}, "does nothing without roll_up"),
        ({"gmab": {"fee": OWN}, "inforce": {"gmab": {"bse": 1}}}, "did you mean 'gmab.base'"),
        ({"gmab": True}, r"products\.P\.gmab = true: give a table"),
    ],
)
def test_a_zero_in_a_row_hides_no_mistake(product, message):
    with pytest.raises(va.InputError, match=message):
        value(row(own=0), product)


def on_two_indices(folder, fund_map="fund,up,down\nx,1,0\ny,0,1", scenarios=None, kind="growth"):
    """The fund x is all in an index that doubles, and y in one that halves."""
    rows = (f"{s},{m},{2 if m == 2 else 1.0},{0.5 if m == 1 else 1.0}" for s in (1, 2) for m in range(1, 13))
    table = [line.split(",") for line in ["scenario,month,up,down", *rows]]
    (folder / "paths.csv").write_text("\n".join(map(",".join, scenarios(table) if scenarios else table)))
    (folder / "funds.csv").write_text(fund_map)
    return value(
        row(12, 24, x=100, y=10, base=1000),
        changes={"portfolio.horizon": 1, "portfolio.fund_map": folder / "funds.csv", "columns.fund_values": ["x", "y"]},
        market={"rate": 0.0, "indices": ["up", "down"]},
        scenarios={"files": folder / "paths.csv", "kind": kind},
        numerics={},
    ).total.liability


@pytest.mark.parametrize(
    "form",
    [
        {"fund_map": "down,up,name\n1,0,y\n0,1,x"},
        {"fund_map": "row,fund,up,note,down\n1,y,0,,1\n2,x,1,new,0"},
        {"fund_map": "down,up\ny,1,0\nx,0,1"},
        {"scenarios": lambda table: [cells[::-1] for cells in table]},
        {"scenarios": lambda table: [["Run 7"], *(["label", *cells] for cells in table)]},
    ],
)
def test_columns_of_a_fund_map_and_of_scenarios_go_by_name(tmp_path, form):
    assert on_two_indices(tmp_path, **form) == pytest.approx(1000 - 205)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"fund_map": "fund,up,down\nx,1,\ny,0,1"}, "line 2: column 3 is blank"),
        ({"fund_map": "fund,up,down\nx,1,0\n,0,1"}, "line 3: the fund has no name"),
        ({"scenarios": lambda table: [table[0], *(cells[:3] for cells in table[1:])]}, "line 2: column 4 is blank"),
        ({"scenarios": lambda table: [cells[:3] for cells in table]}, "one for each of market.indices"),
        ({"scenarios": lambda table: table[:-2] + table[-1:]}, "scenario 2 has 11 rows"),
        ({"scenarios": lambda table: [*table[:-1], ["2", "12", "1", "101"]]}, "value 12 of scenario 2 is 101"),
        ({"kind": "cumulative"}, "value 1 of scenario 1 is 0.5, but cumulative wealth starts at 1"),
    ],
)
def test_a_fault_in_a_fund_map_or_scenarios_is_placed(tmp_path, form, message):
    with pytest.raises(va.InputError, match=message):
        on_two_indices(tmp_path, **form)
