"""Files whose familiar shape could be taken for the wrong quantity, and the layouts of offices and banks."""

import datetime
import math
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vacore as va
from vacore.cli import main

DAY = datetime.date(2024, 1, 2)
STATED = {"curve_kind": "zeros", "curve_units": "percent", "compounding": "continuous"}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def workbook(path, epoch=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rates(table, age=65, count=2, **keys):
    """The chance of dying in each policy year."""
    alive = va.Policyholder(age=age, mortality=table, **keys)._survival(0.0, np.arange(count + 1.0))
    return (1 - alive[1:] / alive[:-1]).tolist()


def case_of(term=2, market=None, **life):
    return va.Case(
        contract=va.Contract(premium=100, term=term, gmdb=va.GMDB()),
        policyholder=va.Policyholder(**({"age": 65, "mortality": "ssa-2007-male"} | life)),
        market=market or va.BlackScholes(rate=0.04, volatility=0.15),
    )


def zeros(curve, *tenors, **keys):
    return (-np.log(va.BlackScholes(curve=curve, volatility=0.1, **keys).discount(tenors)) / tenors).tolist()


# The wrong quantity

HMD = "Someland, Death rates (period 1x1)\n\n Year Age Female Male Total\n 2020 65 0.5 0.4 0.3\n 2020 66 2.5 1.2 0.3\n"


@pytest.mark.parametrize(
    ("text", "name", "keys"),
    [
        (HMD, "a.txt", {"column": "Female"}),
        (HMD.partition("\n\n")[2], "Mx_1x1.txt", {"column": "Female"}),
        (HMD.partition("\n\n")[2], "a.txt", {"column": "Female", "quantity": "mx"}),
        ("age,mx\n65,0.5\n66,2.5\n", "a.csv", {}),
        ("age,central death rate\n65,0.5\n66,2.5\n", "a.csv", {}),
        (",mx,\nage,male,female\n65,0.1,0.5\n66,0.1,2.5\n", "a.csv", {"column": "female"}),
        ("Central death rates\nage,2020,2021\n65,0.5,0.1\n66,2.5,0.1\n", "a.csv", {"year": 2020}),
        ("age,px\n65,0.6\n66,0\n", "a.csv", {}),
        ("age,alive\n65,10\n66,6\n67,0\n", "a.csv", {"quantity": "lx"}),
    ],
)
def test_other_quantities_become_chances_of_dying(saved, text, name, keys):
    assert rates(saved(text, name), **keys) == pytest.approx([0.4, 1.0])


def test_qx_is_preferred_to_mx_and_a_key_that_contradicts_a_heading_is_refused(saved):
    assert rates(saved("Life table: mx and qx\nage,mx,qx\n65,0.5,0.3\n66,0.5,0.3\n")) == pytest.approx([0.3, 0.3])
    with pytest.raises(va.InputError, match="'qx' is not quantity = 'mx'"):
        rates(saved("age,qx\n65,0.5\n66,0.5\n"), quantity="mx")


def test_central_rates_without_their_title_get_a_note_or_a_cure_that_works(saved):
    file = saved("Year,Age,Female,Male,Total\n2020,99,0.5,0.5,0.5\n2020,100,0.5,1.2,0.6\n")
    assert "central rates; set quantity" in case_of(age=99, mortality=file, column="Female").notes[0]
    assert case_of(age=99, mortality=file, column="Female", quantity="qx").notes == ()
    with pytest.raises(va.InputError, match="set quantity = 'mx'"):
        rates(file, 99, column="Male")
    assert rates(file, 99, column="Male", quantity="mx") == pytest.approx([0.4, 0.75])


def test_central_rates_end_where_nobody_was_observed(saved):
    file = saved("age,mx\n99,0.5\n100,0.5\n101,.\n102,0\n")
    assert rates(file, 99, 4, limiting_age=102) == pytest.approx([0.4, 0.4, 0.4, 1])


def eiopa(rate, adjustment):
    return [[None, "Main menu", "Euro", "Austria"], [None, "VA", adjustment, adjustment]] + [
        [None, tenor, rate, rate] for tenor in (1, 2, 3)
    ]


def test_a_sheet_of_spreads_is_no_curve(tmp_path, saved):
    file = workbook(tmp_path / "a.xlsx", RFR_spot_with_VA=eiopa(0.03, 20), VA=eiopa(0.002, 20), Up=eiopa(0.7, None))
    alone = saved("".join(",".join(map(str, row[1:])) + "\n" for row in eiopa(0.002, 20)))
    for curve, sheet in ((file, "VA"), (file, "Up"), (alone, None)):
        with pytest.raises(va.InputError, match="RFR_spot_with_VA"):
            zeros(curve, 2, sheet=sheet, curve_column="Euro")
    assert zeros(file, 2, sheet="RFR_spot_with_VA", curve_column="Euro") == pytest.approx([math.log(1.03)])
    with pytest.raises(va.InputError, match="other than interest rates"):
        zeros(workbook(tmp_path / "b.xlsx", Spreads=[["tenor", "rate"], [1, 0.2], [5, 0.3]]), 2, **STATED)


def test_only_the_treasurys_headings_are_taken_for_its_yields(saved):
    file = saved("Date,1YR,5YR,10YR\n2024-01-02,2,3,4\n")
    with pytest.raises(va.InputError, match="does not say how its rates are quoted"):
        zeros(file, 5)
    assert zeros(file, 5, **STATED) == pytest.approx([0.03])
    some = saved("Date,1 Yr,5 Yr,10 Yr\n2024-01-02,2,3,4\n")
    assert "read as the Treasury's" in case_of(market=va.BlackScholes(curve=some, volatility=0.1)).notes[0]
    assert zeros(some, 5, **STATED) == pytest.approx([0.03])


# A choice made without asking

BOTH = "Age,qx,AAx,qy,AAy\n65,0.015,0.014,0.009,0.005\n66,0.017,0.013,0.010,0.005\n"
YEARS = {"table_year": 1994, "issue_year": 2024}


def test_neither_sex_is_picked_without_asking(saved):
    file = saved(BOTH)
    with pytest.raises(va.InputError, match=r"'qx', 'qy'.*set column"):
        rates(file)
    with pytest.raises(va.InputError, match=r"'AAx', 'AAy'.*set improvement_column"):
        rates(file, column="qy", improvement=file, **YEARS)
    found = rates(file, column="qy", improvement=file, improvement_column="AAy", **YEARS)
    assert found == pytest.approx([0.009 * 0.995**30, 0.01 * 0.995**31])


def test_a_scale_for_the_other_sex_gets_a_note(saved):
    wrong = case_of(mortality="iam-2012-period-female", improvement="g2-male", **YEARS)
    assert "is for women, but its improvement scale is for men" in va.value(wrong).notes[0]
    assert wrong.updated({"policyholder.improvement": "g2-female"}).notes == ()
    file = saved(BOTH)
    assert case_of(mortality=file, column="qy", improvement=file, improvement_column="AAx", **YEARS).notes


# A spreadsheet's hidden state


def with_formula(path, stored, settings):
    plain = workbook(path.with_suffix(".zip"), Rates=[["years", "zero rate"], [10, "=2*1.5"]])
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace('fullCalcOnLoad="1"', settings)
            new.writestr(name, text.replace("<v></v>", "<v />").replace("</f><v />", f"</f><v>{stored}</v>"))
    return path


@pytest.mark.parametrize(
    ("stored", "settings"),
    [
        (0, 'fullCalcOnLoad="1"'),
        (1, 'fullCalcOnLoad="1"'),
        (1, 'calcCompleted="0"'),
        (0, 'calcMode="manual" calcOnSave="0"'),
    ],
)
def test_a_placeholder_is_not_a_formulas_value(tmp_path, stored, settings):
    with pytest.raises(va.InputError, match="the formula has not been calculated"):
        zeros(with_formula(tmp_path / "a.xlsx", stored, settings), 10, **STATED)


@pytest.mark.parametrize(
    ("settings", "notes"), [("", 0), ('calcMode="manual"', 0), ('calcMode="manual" calcOnSave="0"', 1)]
)
def test_a_formula_that_was_worked_out_gives_its_value(tmp_path, settings, notes):
    file = with_formula(tmp_path / "a.xlsx", 3, settings)
    assert zeros(file, 10, **STATED) == pytest.approx([0.03])
    assert len(case_of(market=va.BlackScholes(curve=file, volatility=0.1, **STATED)).notes) == notes


def test_a_curves_days_count_from_its_workbooks_epoch(tmp_path):
    epoch = datetime.datetime(1904, 1, 1)
    days = (DAY - epoch.date()).days
    file = workbook(tmp_path / "a.xlsx", epoch, Rates=[["Date", "1Y", "5Y"], [days, 2, 3], [days + 1462, 4, 5]])
    assert zeros(file, 5, curve_date=DAY, **STATED) == pytest.approx([0.03])


# A file cut off

WHOLE = "age,qx\n65,0.0125\n66,0.0135\n67,0.0145\n"


@pytest.mark.parametrize("cut", range(6))
def test_a_last_cell_that_looks_cut_gets_a_note(saved, cut, capsys):
    case = case_of(mortality=saved(WHOLE[: len(WHOLE) - cut]))
    assert [("may have been cut off" in note) for note in case.notes] == [True] * (cut > 1)
    assert pickle.loads(pickle.dumps(case)).notes == case.notes
    terms = "[contract]\npremium=1\nterm=1\n[contract.gmdb]\n[market]\nrate=0\nvolatility=0.1\n"
    file = saved(f"{terms}[policyholder]\nage=65\nmortality='table.csv'", "case.toml")
    assert main(["greeks", str(file)]) == 0
    assert ("vacore: note: " in capsys.readouterr().err) == (cut > 1)


def test_a_table_that_ends_at_1_does_not_look_cut(saved):
    assert case_of(mortality=saved(WHOLE + "68,1")).notes == ()


def test_curves_and_returns_that_look_cut_get_a_note(saved):
    curve = saved("tenor,rate\n1,3.25\n2,3.35\n5,3.")
    assert "cut off" in case_of(market=va.BlackScholes(curve=curve, volatility=0.1, **STATED)).notes[0]
    returns = saved("year,return\n1,0.015\n2,0.025\n3,0.0", "returns.csv")
    assert "cut off" in va.trace(case_of(3), returns=returns).notes[0]


# The age basis


def xtbml(basis, select):
    def table(axes, values):
        names = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        about = f"<MetaData><TableDescription>Basis: {basis}.</TableDescription>{names}</MetaData>"
        return f"<Table>{about}<Values>{values}</Values></Table>"

    first_years = "".join(f"<Axis t='{age}'><Axis><Y t='1'>{age / 1e4}</Y></Axis></Axis>" for age in (64, 65, 66))
    ultimate = table(["Age"], "<Axis>" + "".join(f"<Y t='{age}'>{age / 1e3}</Y>" for age in range(64, 70)) + "</Axis>")
    tables = table(["Age", "Duration"], first_years) * select + ultimate
    return f"<XTbML><ContentType>Annuitant Mortality</ContentType>{tables}</XTbML>"


@pytest.mark.parametrize(
    ("basis", "age", "entry"),
    [("nearest", 64.92, 65), ("nearest", 65.49, 65), ("nearest", 64.49, 64), ("last", 65.92, 65), ("next", 64.0, 65)],
)
def test_a_table_steps_on_anniversaries_from_the_issue_age_on_its_basis(saved, basis, age, entry):
    select, aggregate = (saved(xtbml(f"Age {basis.title()} Birthday", k), f"{k}.xml") for k in (1, 0))
    assert rates(select, age, age_basis=basis) == pytest.approx([entry / 1e4, (entry + 1) / 1e3])
    assert rates(aggregate, age, age_basis=basis) == pytest.approx([entry / 1e3, (entry + 1) / 1e3])
    seen = va.inspect(aggregate)
    assert f"by age {basis} birthday" in seen.range
    assert f'age_basis = "{basis}"' in seen.case_lines


def test_without_the_key_ages_are_exact_and_a_note_says_where_that_matters(saved):
    select = saved(xtbml("Age Nearest Birthday", 1), "select.xml")
    assert rates(select, 64.5, 1) == rates(select, 64.5, 1, age_basis="exact")
    assert rates(select, 64.5, 1) == pytest.approx([1 - (1 - 0.0064) / (1 - 0.0032) * (1 - 0.0325)])
    assert "set policyholder.age_basis to 'nearest'" in case_of(age=64.5, mortality=select).notes[0]
    assert "by age last birthday" in case_of(mortality=saved(xtbml("Age Last Birthday", 0))).notes[0]
    for keys in ({"age": 65}, {"age": 64.5, "age_basis": "exact"}, {"age": 64.5, "age_basis": "nearest"}):
        assert case_of(mortality=select, **keys).notes == ()
    with pytest.raises(va.InputError, match="by age nearest birthday; give 'nearest'"):
        case_of(mortality=select, age_basis="last")


def test_a_saved_policy_keeps_its_age_basis(saved, tmp_path):
    table = saved(xtbml("Age Nearest Birthday", 1), "select.xml")
    case = case_of(3, age=64.7, mortality=table, age_basis="nearest")
    case = case.updated({"behavior": {"kind": "optimal", "actions": ["surrender"]}})
    va.policy(case).save(tmp_path / "policy")
    table.unlink()
    assert va.value(va.load_policy(tmp_path / "policy").case).guarantee_cost == va.value(case).guarantee_cost


# Layouts

STACKED = {
    "one age": "Life table\n\nAge,Males,,,,Females,,\nx,mx,qx,lx,,mx,qx,lx\n"
    "65,.9,.1,90,,.9,{0},90\n66,.9,.1,80,,.9,{1},80\n",
    "no x": "Age,Males,,Females,\n,mx,qx,mx,qx\n65,.9,.1,.9,{0}\n66,.9,.1,.9,{1}\n",
    "two ages": "Males,,,,Females\nage,mx,qx,,age,mx,qx\n65,.9,.1,,65,.9,{0}\n66,.9,.1,,66,.9,{1}\n",
    "sexes below": ",lx,,qx,\nage,male,female,male,female\n65,90,90,.1,{0}\n66,80,80,.1,{1}\n",
    "units": ",Males,Males,Females,Females\n,lx,qx,lx,qx\nAge,no.,rate,no.,rate\n65,90,.1,90,{0}\n66,80,.1,80,{1}\n",
    "words": "Exact age,Male,,Female,\n,Death probability,Number of lives,Death probability,Number of lives\n"
    "65,.1,90,{0},90\n66,.1,80,{1},80\n",
}


@given(
    st.sampled_from(sorted(STACKED)),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["Females", "female"]),
    st.lists(st.integers(1, 9999), min_size=2, max_size=2),
)
def test_sexes_side_by_side(tmp_path_factory, layout, separator, column, numbers):
    wanted = [number / 1e4 for number in numbers]
    file = tmp_path_factory.getbasetemp() / "stacked.csv"
    file.write_text(STACKED[layout].format(*wanted).replace(",", separator))
    assert rates(file, column=column) == pytest.approx(wanted)
    assert rates(file, column="Males") == pytest.approx([0.1, 0.1])
    assert va.inspect(file, column=column).values["q(65)"] == wanted[0]
    with pytest.raises(va.InputError, match=r"(?i)'males?', 'females?'; set column"):
        rates(file)


def test_headings_that_stand_between_their_columns_need_a_range(saved):
    file = saved("Age,,Males,,,Females,\nx,mx,qx,lx,mx,qx,lx\n65,.9,.1,90,.9,.2,90\n66,.9,.1,80,.9,.3,80\n")
    with pytest.raises(va.InputError, match="set cells to the range"):
        rates(file, column="Males")
    assert rates(file, cells="A2:D4") == pytest.approx([0.1, 0.1])
    assert rates(saved(STACKED["two ages"].format(0.2, 0.3)), cells="E:G") == pytest.approx([0.2, 0.3])
    with pytest.raises(va.InputError, match="as in 'A6:F107'"):
        rates(file, cells="F9:A1")


def test_a_remark_between_stacked_headings_still_says_that_rates_are_scaled(saved):
    with pytest.raises(va.InputError, match="scaled"):
        rates(saved("Age,Males,Females\n,qx,qx\n,per 1000,per 1000\n65,.1,.2\n66,.1,.3\n"), column="Males")


@given(
    st.integers(1, 105),
    st.sampled_from(["{0}-{1}", "{0}\u2013{1}", "{0} to {1}", "{0} years", "{0}"]),
    st.sampled_from(["{} and over", "{} and older", "{} years and over", "{}+", "≥ {}", "{} or more"]),
)
def test_labelled_ages(first, label, last):
    rows = [
        ["Age (years)", "Probability of dying between ages x and x + 1", "Number surviving to age x"],
        ["", "qx", "lx"],
    ]
    rows += [[label.format(first + k, first + k + 1), f"0.{k + 1}", "1,000"] for k in range(3)]
    assert rates([*rows, [last.format(first + 3), "1", "5"]], first, 4) == pytest.approx([0.1, 0.2, 0.3, 1])


@pytest.mark.parametrize("ages", [("60-61", "62-63", "64-65"), ("60-64", "65-69", "70-74")])
def test_bands_of_ages_are_still_refused(ages):
    with pytest.raises(va.InputError, match=r"missing|abridged"):
        rates({"age": ages, "qx": [0.1, 0.2, 0.3]}, 60)


def test_a_table_that_stops_is_named_and_can_be_closed(saved):
    file = saved("age,qx\n98,0.3\n99,0.4\n100,0.5\n")
    for term, words in ((None, "table.csv stops at age 100"), (5, "table.csv covers 3 years")):
        with pytest.raises(va.InputError, match=f"{words}.*limiting_age = 120"):
            case_of(term, age=98, mortality=file)
    assert rates(file, 98, 5, limiting_age=102) == pytest.approx([0.3, 0.4, 0.5, 0.5, 1])
    assert rates(file, 98, limiting_age=99, multiplier=0.5) == pytest.approx([0.15, 1])
    listed = case_of(None, age=98, mortality=[0.3, 0.4, *[0.5] * 20, 1])
    assert va.value(case_of(None, age=98, mortality=file, limiting_age=120)) == va.value(listed)


ECB = "YC.B.U2.EUR.4F.G_N_{}.SV_C_YM.{}"
PAR = {"par": [0.02, 0.03, 0.04], "tenors": [0.5, 1, 10], "compounding": "semiannual"}
ZEROS = {"zeros": [0.02, 0.03, 0.04], "tenors": [0.5, 1, 10], "compounding": "continuous"}
DATED = "2024-01-01,{0},{0},{0},{0}\n2024-01-02,2,3,4,9\n2024-01-03,5,5,5,5\n"


def long_rows(codes):
    days = {"2024-01-02": (2, 3, 4), "2024-01-03": (5, 5, 5)}
    return "".join(f"{code},{day},{rate}\n" for day, own in days.items() for code, rate in zip(codes, own, strict=True))


@pytest.mark.parametrize(
    ("text", "keys", "wanted"),
    [
        ("observation_date,DGS6MO,DGS1,DGS10,DFII10\n" + DATED.format(""), {}, PAR),
        ("DATE,DGS6MO,DGS1,DGS10,T10Y2Y\n" + DATED.format("."), {}, PAR),
        (
            "Multiplier:,1,1,1,1\nTime Period,RIFLGFCM06_N.B,RIFLGFCY01_N.B,RIFLGFCY10_N.B,RIFLGFCY10_XII_N.B\n"
            + DATED.format("ND"),
            {},
            PAR,
        ),
        (
            "DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n"
            + long_rows(["SR_6M", "SR_1Y", "SR_10Y"])
            + long_rows(["IF_1Y", "PY_1Y", "BETA0"]),
            {},
            ZEROS,
        ),
        (
            "KEY,TIME_PERIOD,OBS_VALUE\n"
            + long_rows([ECB.format("A", code) for code in ("SR_10Y", "SR_1Y6M", "SR_3M")])
            + long_rows([ECB.format("C", code) for code in ("SR_6M", "SR_1Y", "SR_10Y")]),
            {"curve_column": "G_N_C"},
            ZEROS,
        ),
        (
            "DATE,TIME PERIOD,"
            + ",".join(f"Spot ({ECB.format('A', code)})" for code in ("SR_6M", "SR_1Y", "SR_10Y"))
            + "\n2024-01-02,02 Jan 2024,2,3,4\n",
            {},
            ZEROS,
        ),
        (
            ",Nominal spot curve\nmonths:,6,12,120\nyears:,0.5,1,10\nRefresh\n2024-01-01,,,\n2024-01-02,2,3,4\n",
            STATED,
            ZEROS,
        ),
        ("months,6,12,120\n2024-01-02,2,3,4\n", STATED, ZEROS),
        ("tenor,date,rate\n" + long_rows(["6M", "1Y", "10Y"]), STATED, ZEROS),
    ],
)
def test_central_banks_curves(saved, text, keys, wanted):
    found = va.BlackScholes(curve=saved(text), curve_date=DAY, volatility=0.1, **keys)
    assert found.discount([0.3, 5, 12]) == pytest.approx(
        va.BlackScholes(volatility=0.1, **wanted).discount([0.3, 5, 12])
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("DATE,DFII5,DFII10\n2024-01-02,2,3\n", "real"),
        ("Multiplier:,100\nTime Period,RIFLGFCY01_N.B\n2024-01-02,2\n", "multiplier"),
        ("DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nIF_1Y,2024-01-02,2\n", "instantaneous"),
        ("DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nSR_1Y,2024-01-02,2\nSR_1Y,2024-01-02,3\n", "second rate"),
        (
            f"KEY,TIME_PERIOD,OBS_VALUE\n{ECB.format('A', 'SR_1Y')},2024-01-02,2\n"
            f"{ECB.format('C', 'SR_1Y')},2024-01-02,3\n",
            "pick one",
        ),
        (",UK instantaneous nominal forward curve\nyears:,1,2\n2024-01-02,2,3\n", "instantaneous"),
        (",UK implied inflation spot curve\nyears:,1,2\n2024-01-02,2,3\n", "inflation"),
        (",Par yields\nyears:,1,2\n2024-01-02,2,3\n", "given as 'par'"),
        ("Date,6,12,60\n2024-01-02,2,3,4\n", "may be in months"),
    ],
)
def test_series_that_are_not_the_curve_asked_for_are_refused(saved, text, words):
    with pytest.raises(va.InputError, match=words):
        zeros(saved(text), 1, **STATED)


@given(
    st.lists(st.tuples(st.integers(1, 360), st.integers(21, 900)), min_size=2, max_size=8, unique_by=lambda q: q[0]),
    st.randoms(),
)
def test_a_curve_is_the_same_wide_and_long_in_any_order(quotes, dice):
    quotes = [(12 * months, rate / 1000) for months, rate in quotes if months <= 30] + [(11, 0.5), (7, 0.4)]
    tenors = [months / 12 for months, _ in quotes]
    long = [
        [f"SR_{m // 12}Y{m % 12}M", day, rate + shift]
        for m, rate in quotes
        for shift, day in enumerate((DAY, "2024-01-03"))
    ]
    dice.shuffle(long)
    wide = [["months:", *(months for months, _ in quotes)], [DAY, *(rate for _, rate in quotes)]]
    wanted = pytest.approx([rate / 100 for _, rate in quotes])
    assert zeros([["DATA_TYPE_FM", "TIME_PERIOD", "OBS_VALUE"], *long], *tenors, curve_date=DAY) == wanted
    assert zeros(wide, *tenors, **STATED) == wanted


def test_inspect_takes_a_tables_number_a_built_in_name_and_a_column(saved, tmp_path, monkeypatch, capsys):
    (tmp_path / "pymort" / "table_xml").mkdir(parents=True)
    saved("", "pymort/__init__.py")
    saved(xtbml("Age Last Birthday", 0), "pymort/table_xml/t7.xml")
    monkeypatch.syspath_prepend(tmp_path)
    assert 'mortality = "soa:7"' in va.inspect("soa:7").case_lines
    assert 'improvement = "g2-male"' in va.inspect("g2-male").case_lines
    assert main(["inspect", str(saved(BOTH)), "--column", "qy"]) == 0
    assert "q(65)  0.009" in capsys.readouterr().out
    assert va.inspect(saved(BOTH), column="AAy").values["age 65"] == 0.005


def test_a_range_of_cells_keeps_what_the_titles_say(tmp_path, saved):
    sides = [["Males", None, None, "Females"], ["age", "rate", None, "age", "rate"]]
    sides += [[age, 0.2, None, age, 0.1] for age in (65, 66, 67)]
    central = workbook(tmp_path / "a.xlsx", a=[["Central death rates"], *sides])
    assert rates(central, cells="D:E") == rates(central, cells="D3:E6") == pytest.approx([0.1 / 1.05] * 2)
    with pytest.raises(va.InputError, match="scaled"):
        rates(workbook(tmp_path / "b.xlsx", a=[["Deaths per 1,000"], *sides]), cells="D:E")
    hmd = saved("Ruritania, Death rates (period 1x1)\n\n  Age    Male\n  65     0.1\n  66     0.1\n", "a.txt")
    assert rates(hmd, cells="A3:B5") == pytest.approx([0.1 / 1.05] * 2)
    real = workbook(tmp_path / "c.xlsx", a=[["UK real spot curve"], ["years:", 1, 2, 3], [DAY, 1, 1, 1]])
    with pytest.raises(va.InputError, match="'real'"):
        zeros(real, 2, cells="A2:D3", **STATED)


@pytest.mark.parametrize(
    ("name", "title", "noted"), [("a_MX.csv", "", False), ("a_mx.csv", "", True), ("a.csv", "Force of mortality", True)]
)
def test_a_mere_hint_of_another_quantity_changes_no_rate(saved, name, title, noted):
    file = saved(f"{title}\nage,male\n65,0.1\n66,0.1\n", name)
    assert rates(file) == pytest.approx([0.1, 0.1])
    assert bool(case_of(age=65, mortality=file).notes) == noted
    assert not case_of(age=65, mortality=file, quantity="qx").notes


@pytest.mark.parametrize(
    ("heading", "keys", "wanted"),
    [
        ("age,nMx", {}, 0.1 / 1.05),
        ("Age group,Death probability between age x and x+1 (qx)", {}, 0.1),
        ("Exact age,Male\n,Death probability a", {"column": "Male"}, 0.1),
    ],
)
def test_headings_of_statistical_offices(saved, heading, keys, wanted):
    assert rates(saved(f"{heading}\n65,0.1\n66,0.1\n"), **keys) == pytest.approx([wanted] * 2)


def test_other_rates_at_the_treasurys_tenors(saved):
    table = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n2024-01-02" + ",3" * 8 + "\n"
    for file in (saved(table, "sofr_swaps.csv"), saved(table.replace(" ", "").upper(), "a.csv")):
        assert "read as the Treasury's" in case_of(market=va.BlackScholes(curve=file, volatility=0.1)).notes[0]
        assert zeros(file, 5, **STATED) == pytest.approx([0.03])
    with pytest.raises(va.InputError, match="does not say how its rates are quoted"):
        zeros(saved(f"Breakeven inflation\n{table}"), 5)


def test_a_sheet_named_va_holds_spreads_only_among_eiopas(tmp_path):
    rows = [["tenor", "rate"], [1, 3], [5, 3]]
    assert zeros(workbook(tmp_path / "a.xlsx", VA=rows), 5, **STATED) == pytest.approx([0.03])
    with pytest.raises(va.InputError, match="other than interest rates"):
        zeros(workbook(tmp_path / "b.xlsx", RFR_spot_no_VA=rows, VA=rows), 5, sheet="VA", **STATED)
