"""Published layouts of mortality tables and improvement scales give the right rates, or the reason why not."""

import contextlib
import csv
import io
import pickle
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vacore as va
from vacore.io.mortality.describe import describe
from vacore.io.tables.sources import open_source

QUICK = settings(max_examples=150)

# A table is its description, its axes, its columns and its rows by age.
AGGREGATE = ("Healthy Male", ["Age"], [1], {60: [0.1], 61: [0.2], 62: [0.3], 63: [0.4], 64: [1]})
OTHER = ("Healthy Female", ["Age"], [1], {60: [0.05], 61: [1]})
SELECT = ("Select", ["Age", "Duration"], [1, 2], {59: ["", 0.01], 60: [0.02, 0.03], 61: [0.04, ""], 64: [1, ""]})
SCALE = ("Scale", ["Age", "Year"], [2013, 2014], {60: [0.01, 0.02], 61: [-0.03, 0.04]})
YEARLY = {(age, year): (age - 59) / 10 + (year - 2020) / 100 for year in (2020, 2021, 2022) for age in (60, 61, 62)}
SSA = "Life table functions\nMales\n,,,o\nYear,x,q(x),l(x),L(x)\n" + "".join(
    f"{year},{age},{rate},0,0\n" for (age, year), rate in YEARLY.items()
)
HMD = (
    "Utopia, Life tables (period 1x1), Males\tLast modified: 1 May 2023\n\n  Year   Age   mx   qx   lx   Lx\n"
    + "".join(f"  {year}   {age}{'+' * (age == 62)}   0.5  {rate}   9   8\n" for (age, year), rate in YEARLY.items())
)
WIDE = "age,2020,2021,2022\n60,0.1,0.11,0.12\n61,0.2,0.21,0.22\n62,0.3,0.31,0.32\n"
SEXES = "age,female,male\n60,0.1,0.2\n61,0.3,0.4\n"


def xtbml(*tables, content="Annuitant Mortality"):
    lines = ['<?xml version="1.0" encoding="utf-8"?>', "<XTbML><ContentClassification>"]
    lines += [f"<ContentType>{content}</ContentType><TableName>Mine</TableName></ContentClassification>"]
    for description, axes, columns, rows in tables:
        lines += [f"<Table><MetaData><ScalingFactor>0</ScalingFactor><TableDescription>{description}"]
        lines += ["</TableDescription>", *(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)]
        lines += ["</MetaData><Values>"]
        if len(axes) == 1:
            lines += ["<Axis>", *(f'<Y t="{age}">{rate}</Y>' for age, (rate,) in rows.items()), "</Axis>"]
        for age, rates in rows.items() if len(axes) > 1 else ():
            cells = (f'<Y t="{column}">{rate}</Y>' for column, rate in zip(columns, rates, strict=True))
            lines += [f'<Axis t="{age}"><Axis>', *cells, "</Axis></Axis>"]
        lines += ["</Values></Table>"]
    return "\n".join([*lines, "</XTbML>"])


def export_rows(*tables, content="Annuitant Mortality"):
    rows = [["Table Name:", "Mine, ANB"], ["Content Type:", content]]
    for number, (description, axes, columns, rates) in enumerate(tables, 1):
        rows += [[], ["Table # ", number], ["Table Description:", description], ["Scaling Factor:", 0]]
        rows += [["Row, Column (if applicable)->AxisName:", *axes]]
        rows += [["Row, Column (if applicable)->MaxScaleValue:", max(rates)], [], ["Row\\Column", *columns]]
        rows += [[age, *row] for age, row in rates.items()]
    return rows


def export(*tables, separator=",", **keys):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(export_rows(*tables, **keys))
    return text.getvalue()


def continental(*tables, **keys):
    return export(*tables, separator=";", **keys).replace(".", ",")


WRITERS = [xtbml, export, continental]
each_format = pytest.mark.parametrize("write", WRITERS)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("mortality") / "table.txt"

    def saved(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return saved


def rates(mortality, age=60, **keys):
    table = va.Policyholder(age=age, mortality=mortality, **keys)._table
    return table.rates[int(age) - table.first_age :]


def improved(scale, table_year=2012, issue_year=2014, **keys):
    return rates([0.1, 0.1, 0.1], improvement=scale, table_year=table_year, issue_year=issue_year, **keys)


@each_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_aggregate(save, write, encoding):
    assert rates(save(write(AGGREGATE), encoding), 62) == (0.3, 0.4, 1)


@each_format
def test_select_then_ultimate(save, write):
    path = save(write(SELECT, AGGREGATE))
    assert rates(path) == (0.02, 0.03, 0.3, 0.4, 1)
    assert rates(path, 64) == (1,)
    assert rates(path, column="ultimate") == (0.1, 0.2, 0.3, 0.4, 1)
    for age, reason in [(59, "59 in year 1 .* blank"), (61, "61 in year 2 .* blank"), (62, "issue ages 59, 60")]:
        with pytest.raises(va.InputError, match=reason):
            rates(path, age)


def test_select_from_duration_zero_or_by_attained_age(save):
    rows = {60: [0.02, 0.03], 61: [0.04, 0.05]}
    assert rates(save(xtbml(("", SELECT[1], [0, 1], rows), AGGREGATE)))[:3] == (0.02, 0.03, 0.3)
    assert rates(save(xtbml(("values of q[x-t]+t", SELECT[1], [1, 2], rows), AGGREGATE)))[:3] == (0.02, 0.05, 0.3)


@pytest.mark.parametrize("shift", [0, 5])
def test_ultimate_rates_by_attained_age_or_under_the_issue_age(save, shift):
    ages = range(55, 75)
    select = ("", SELECT[1], range(1, 6), {age: [(age + year) / 1000 for year in range(5)] for age in ages})
    ultimate = ("", ["Age"], [1], {age: [(age + shift) / 1000] for age in ages})
    assert rates(save(xtbml(select, ultimate)))[:8] == tuple(age / 1000 for age in range(60, 68))


def test_a_generation_table_of_survivors(save):
    table = ("Generation Table", SCALE[1], [1950, 1951], {60 + k: [0.5**k, 0.75**k] for k in range(12)})
    assert rates(save(xtbml(table)), cohort=1951) == (0.25,) * 11


@each_format
def test_several_tables(save, write):
    path = save(write(OTHER, AGGREGATE))
    assert rates(path, column="male") == rates(path, column=2) == (0.1, 0.2, 0.3, 0.4, 1)
    for keys in ({}, {"column": "healthy"}):
        with pytest.raises(va.InputError, match=r"set column to one of 1 \('Healthy Female'\)"):
            rates(path, **keys)


def test_export_saved_as_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Rates")
    for row in export_rows(SELECT, AGGREGATE):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert rates(tmp_path / "t.xlsx", sheet="Rates") == (0.02, 0.03, 0.3, 0.4, 1)
    with pytest.raises(va.InputError, match="set improvement_sheet to"):
        improved(tmp_path / "t.xlsx")


@pytest.mark.parametrize("text", [SSA, HMD, WIDE], ids=["ssa", "hmd", "wide"])
def test_year_or_cohort(save, text):
    assert rates(save(text), year=2021) == pytest.approx((0.11, 0.21, 0.31))
    assert rates(save(text), cohort=1960) == pytest.approx((0.1, 0.21, 0.32))
    for keys in ({}, {"year": 2019}, {"cohort": 1959}):
        with pytest.raises(va.InputError, match="years 2020 to 2022"):
            rates(save(text), **keys)


def test_a_cohort_file_goes_by_year_of_birth(save):
    path = save(HMD.replace("period", "cohort"))
    assert rates(path, cohort=2021) == pytest.approx((0.11, 0.21, 0.31))
    with pytest.raises(va.InputError, match="year of birth"):
        rates(path, year=2021)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (SEXES, {"column": "Male"}, (0.2, 0.4)),
        ("age,sex,qx\n60,M,0.2\n60,F,0.1\n61,M,0.4\n61,F,0.3\n", {"column": "f"}, (0.1, 0.3)),
        ("age,lx,Lx\n60,1000,950\n61,900,700\n62,450,200\n63,0,0\n64,0,0\n", {}, (0.1, 0.5, 1)),
        ("age,lx\n60,1000\n61,900\n62+,450\n", {}, (0.1, 0.5, 1)),
        ("age,lx male,lx female\n60,10,10\n61,8,9\n", {"column": "lx male"}, (0.2,)),
        (xtbml(("", ["Age"], [1], {60: [10], 61: [9], 62: [0]}), content="Life Table"), {}, (0.1, 1)),
    ],
)
def test_columns(save, text, keys, expected):
    assert rates(save(text), **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        (SEXES, {}, "'female', 'male'.*set column"),
        (SEXES, {"column": "man"}, "no column 'man'"),
        (SEXES, {"column": "male", "year": 2020}, "would be ignored"),
        (SSA, {"year": 2020, "cohort": 1960}, "one or the other"),
        (SSA, {"cohort": 1960, "improvement": 0.01, "table_year": 2020, "issue_year": 2020}, "already include"),
        (SSA, {"year": 2020, "improvement": 0.01, "table_year": 2012, "issue_year": 2020}, "table_year"),
        (HMD, {"year": 2020, "column": "Lx"}, "another quantity"),
        ("age,Lx\n60,10\n61,9\n", {}, "another quantity"),
        ("age,lx\n60,10\n61,11\n", {}, "line 3: lx goes from 10 to 11"),
        ("age,qx\n60-64,0.1\n65-69,0.2\n", {}, "abridged"),
        ("age,1,2\n60,0.1,0.2\n", {}, "select table"),
        (WIDE.replace("0.32", "-0.01"), {"year": 2020}, "improvement scale"),
        (xtbml(OTHER, ("", ["Age"], [1], {65: [0.1], 70: [1]})), {"column": 1}, "abridged"),
        (xtbml(SCALE, content="Projection Scale"), {}, "give it in the key improvement"),
        (xtbml(AGGREGATE, content="Termination Voluntary"), {}, "table of death rates"),
        (xtbml(AGGREGATE).replace(">0.3<", "><"), {}, "age 62 is blank"),
        (xtbml(AGGREGATE).replace('"62"', '"61"'), {}, "also on line"),
        (xtbml(AGGREGATE).replace("Factor>0", "Factor>3"), {}, "Scaling Factor"),
        (xtbml(AGGREGATE).replace("Mine", "Adjustment Factors"), {}, "no death rates"),
        (xtbml(AGGREGATE)[:-30], {}, "damaged"),
        (export(AGGREGATE).rsplit("63", 1)[0], {}, "rows end at 62"),
        (export(AGGREGATE).replace("0.3", "0,3"), {}, "decimal comma"),
        ('<!DOCTYPE XTbML [<!ENTITY q "0.1">]><XTbML>&q;</XTbML>', {}, "DOCTYPE"),
        ("<XTbML>" + "<a>" * 100, {}, "32 levels"),
        ("<html></html>", {}, "not XTbML"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(save, text, keys, reason):
    with pytest.raises(va.InputError, match=rf"^policyholder\..*{reason}"):
        rates(save(text), **keys)


@pytest.mark.parametrize("mortality", ["ssa-2007-male", [0.1]])
@pytest.mark.parametrize("key", ["year", "cohort", "column", "sheet", "improvement_column", "improvement_sheet"])
def test_a_key_without_a_use_is_refused(mortality, key):
    with pytest.raises(va.InputError, match=key):
        rates(mortality, **{key: 2007})


@pytest.mark.parametrize(
    "text",
    [
        *(write(SCALE, content="Projection Scale") for write in WRITERS),
        "Scale MP\n,2013,2014+\n≤ 60,1%,2%\n61,-3%,4%\n",
        "2014,2013,age,remarks\n0.02,0.01,60,checked\n0.04,-0.03,61,\n",
        "year,age,improvement\n2013,60,0.01\n2013,61,-0.03\n2014,60,0.02\n2014,61,0.04\n",
    ],
    ids=["xml", "csv", "semicolons", "wide", "reversed", "long"],
)
def test_a_rate_of_improvement_leads_to_its_year(save, text):
    path = save(text)
    assert improved(path) == pytest.approx((0.1 * 0.99 * 0.98, 0.1 * 1.03 * 0.96**2, 0.1 * 1.03 * 0.96**3))
    assert improved(path, 2014, 2012) == pytest.approx((0.1 / 0.99 / 0.98, 0.1 / 0.96, 0.1))
    with pytest.raises(va.InputError, match="needs the rates of 2012"):
        improved(path, 2011)


def test_a_scale_by_age_is_its_steps(save):
    path = save("age,male,female\n60,0.01,0.03\n61,0.02,0.04\n")
    assert improved(path, improvement_column="male") == improved([[60, 0.01], [61, 0.02]])
    assert improved({"age": [60, 61], "rate": [0.01, 0.02]}) == improved([[60, 0.01], [61, 0.02]])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (xtbml(AGGREGATE), "use a Projection Scale"),
        ("age,qx\n60,0.01\n", "no heading for improvement"),
        ("age,rate\n60,1.5\n", "beyond 20%"),
        ("age,improvement (%)\n60,0.1\n", "scaled"),
        ("age,rate\n60,-0.01\n", "reverse the signs"),
        ("age,rate\n61,0.01\n", "starts at age 61"),
        ("age,2013,2014\n60,0.01,\n", "blank"),
        ("age,2013,2015\n60,0.01,0.01\n", "gaps"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_scales(save, text, reason):
    with pytest.raises(va.InputError, match=rf"^policyholder\.improvement: .*{reason}"):
        improved(save(text))


def test_a_table_by_its_number(tmp_path, monkeypatch):
    folder = tmp_path / "pymort" / "table_xml"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").write_text("raise ImportError")
    (folder / "t7.xml").write_text(xtbml(OTHER))
    (folder / "t8.xml").write_text(xtbml(SCALE, content="Projection Scale"))
    monkeypatch.delitem(sys.modules, "pymort", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert rates("soa:7") == (0.05, 1)
    assert improved("soa:8") == improved(folder / "t8.xml")
    for name, reason in [("soa:9", "no table 9"), ("soa:../7", "no table number")]:
        with pytest.raises(va.InputError, match=reason):
            rates(name)
    monkeypatch.setitem(sys.modules, "pymort", None)
    with pytest.raises(va.InputError, match="pip install"):
        rates("soa:7")


@pytest.mark.parametrize("kind", ["dict", "array", "pandas", "polars"])
def test_tables_in_memory(kind):
    table = {"age": [60, 61], "qx": [0.1 / 3, 1.0]}
    if kind != "dict":
        table = np.array([*table.values()]).T if kind == "array" else pytest.importorskip(kind).DataFrame(table)
    holder = va.Policyholder(age=60, mortality=table)
    assert holder._table.rates == (0.1 / 3, 1)
    assert len({holder, pickle.loads(pickle.dumps(holder)), va.Policyholder(age=60, mortality=table)}) == 1
    market = va.BlackScholes(rate=0.03, volatility=0.2)
    case = va.Case(contract=va.Contract(premium=1, term=1), policyholder=holder, market=market)
    assert case.updated({"policyholder.multiplier": 3}).policyholder._table.rates == pytest.approx((0.1, 1))
    assert case.updated({"policyholder.mortality": table}) == case


@pytest.mark.parametrize("text", [xtbml(SELECT, AGGREGATE), export(OTHER, AGGREGATE), SSA, HMD, WIDE, SEXES], ids=len)
def test_the_lines_described_give_the_values_described(save, text):
    found = describe(open_source(save(text), "file"))
    table = va.Policyholder(**tomllib.loads("\n".join(found["case_lines"]))["policyholder"])._table
    assert found["values"].items() <= {f"q({age})": q for age, q in enumerate(table.rates, table.first_age)}.items()


def test_describing_other_files(save):
    assert "improvement" in describe(open_source(save(xtbml(SCALE, content="Projection Scale")), "file"))["kind"]
    for text in ("tenor,rate\n1,0.03\n2,0.04\n", "1,0.03\n2,0.04\n", "<html/>", "id,age,premium\n1,60,5\n"):
        assert describe(open_source(save(text), "file")) is None


@QUICK
@given(st.sampled_from(WRITERS), st.integers(0, 90), st.lists(st.floats(0, 0.99), min_size=1, max_size=9))
def test_a_table_comes_back_exactly(save, write, first_age, values):
    table = ("", ["Age"], [1], {age: [rate] for age, rate in enumerate(values, first_age)})
    assert rates(save(write(table)), first_age) == tuple(values)


@settings(QUICK, max_examples=400)
@given(
    st.sampled_from(
        [*(write(SELECT, AGGREGATE) for write in WRITERS), export(SCALE, content="Projection Scale"), SSA, HMD, WIDE]
    ),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('<>/"\n,;9-. e', max_size=3)), max_size=3),
)
def test_a_damaged_file_is_read_or_refused(save, text, changes):
    for share, cut, inserted in changes:
        at = int(share * len(text))
        text = text[:at] + inserted + text[at + cut :]
    path = save(text)
    for read in (rates, improved, lambda path: rates(path, cohort=1960)):
        with contextlib.suppress(va.InputError):
            assert all(0 <= rate <= 1 for rate in read(path))
    with contextlib.suppress(va.InputError):
        describe(open_source(path, "file"))
