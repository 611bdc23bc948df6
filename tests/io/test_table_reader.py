"""Files as people save them are read rightly, or refused with the file, the line and the reason."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vacore.errors import InputError
from vacore.io.mortality.choice import Choice
from vacore.io.mortality.death_rates import death_rates
from vacore.io.tables.sources import open_source
from vacore.io.tables.table import Column, parse_table
from vacore.io.tables.text import MAX_BYTES, read_text

BODY = "60,0.011\n61,0.025\n62,0.5\n"
PLAIN = "age,qx\n" + BODY
EXPECTED = (60, (0.011, 0.025, 0.5))
SOA = 'Table Name:,"A, B"\nContent Type:,Annuitant Mortality\nScaling Factor:,0\n\nRow\\Column,1\n' + BODY
QUICK = settings(max_examples=150)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "rates.csv"


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    found = death_rates(open_source(path, "file"), Choice())
    return found.first_age, found.rates


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(path, encoding, line_end):
    text = "Société, 5 €\n" + PLAIN
    assert read(path, text.replace("\n", line_end).encode(encoding)) == EXPECTED
    assert read_text(path, "file") == text


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"PK\x03\x04abc", "workbook"),
        (bytes(range(256)), "binary"),
        (bytes(64), "binary"),
        (PLAIN.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_what_is_not_text(path, content, reason):
    with pytest.raises(InputError, match=rf"rates\.csv .*{reason}"):
        read(path, content)


def test_paths_that_are_not_small_files(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, reason in [("none", "does not exist"), ("", "directory"), ("big", "larger"), ("a\0", "valid path")]:
        with pytest.raises(InputError, match=reason) as error:
            read_text(tmp_path / name, "case file")
        assert str(error.value).startswith(f"case file {tmp_path / name} ")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX files")
def test_pipe_and_unreadable_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        read_text(tmp_path / "pipe", "file")
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="loop cannot be read"):
        read_text(tmp_path / "loop", "file")


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", " ", "    ", ", ", " ; ")),
        *(PLAIN.replace(",", separator).replace(".", ",") for separator in (";", "\t", " ")),
        *(
            f"{header}\n{BODY}"
            for header in ("AGE,QX", "x,q(x)", "Âge , q_x", "Age (years),Death rate", "#age,qx male")
        ),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Age, mortality\n" + PLAIN.replace(",", ";"),
        "Rates by age and qx\nx q\n" + BODY.replace(",", " ") + "qx is the rate at age x\nTable 3 of the report\n",
        "Age   Death rate\n" + BODY.replace(",", "    "),
        '"Our" table\nExported,2024\n\n' + PLAIN + "\n,\nSource: SOA, 2012\n1) Ages last birthday\nTotal,0.536\n",
        "2012 IAM\n" + BODY,
        "age,qx\nyears,probability\n60,0.011\n\n,\n61,0.025\nage,qx\n62,0.5",
        "qx,lx,age,\n0.011,1000,60,\n0.025,989,61,checked\n0.5,,62,\n",
        ",age,qx\n0,60,0.011\n1,61,0.025\n2,62,0.5\n",
        "Year Age mx qx\n1990 60 0.1 0.011\n1990 61 0.1 0.025\n1990 62+ 0.6 0.5\n",
        'age,qx,note\n"60","0,011","two\nlines"\n"61","0,025"\n"62","0,5"\n',
        "age,qx (%)\n60,1.1%\n61,2.5 %\n62,50%\n",
        "age,qx\n60.0,1.1E-2\n61,.025\n\uff16\uff12,5e-1\n",
        "age,qx\n62,0.5\n61,0.025\n60,0.011\n",
        "| age | qx |\n|---|---|\n| 60 | 0.011 |\n| 61 | 0.025 |\n| 62 | 0.5 |\n",
        BODY,
        BODY.replace(",", ";").replace(".", ","),
        BODY.replace(",", " ").replace(".", ","),
        SOA,
        SOA.replace(",", ", "),
    ],
)
def test_forms_of_one_table(path, text):
    assert read(path, text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        (PLAIN + "63,\n", 5, "blank"),
        (PLAIN + "63\n", 5, "blank"),
        *((f"{PLAIN}63,{cell}\n", 5, "not a number") for cell in ("nan", "inf", "1e999", "#N/A", "0.1²", "0_1", "-")),
        (PLAIN + "63,-0.1\n", 5, "'-0.1', not a number from 0 to 1"),
        (PLAIN + "63,12.5\n", 5, "per thousand"),
        (PLAIN + "64,0.6\n", 5, "age 63 is missing"),
        (PLAIN + "61,0.6\n", 5, "also on line 3"),
        (PLAIN + "62.5,0.6\n", 5, "whole number"),
        (PLAIN.replace("61", "61+"), 3, "plus sign"),
        *(
            (f"{PLAIN}{row}\n", 5, "looks like data")
            for row in (",0.6", "6E,0.6", "63;0.6", "63 1", "63-69,1", "age 63,1", "#REF!,#REF!", "63 and over;0.6")
        ),
        ("age,qx\nS9,0.01\n" + BODY, 2, "looks like data"),
        ("59 0.01x\n" + BODY, 1, "looks like data"),
        ("59,0.01\n" + PLAIN, 1, "above the header"),
        (PLAIN + "qx,age\n0.6,63\n", 5, "second table"),
        (PLAIN.replace(".", ","), 2, "decimal comma"),
        ("age,qx,note\n60,0,011\n", 2, "decimal comma"),
        (PLAIN + "63,0.6,0.7\n", 5, "more values"),
        ("age mx qx ex\n60 0.1 0.1 0.9\n61 0.2 0.8\n", 3, "expected 4 values"),
        ('age,qx,note\n60,0.011,"oops\n61,0.025,\n', 2, "quotation mark"),
        ('"Title\n' + PLAIN, 1, "quotation mark"),
        ("age,qx\n60,1.1%\n61,0.9\n", 3, "% sign"),
        ("age;qx\n60;0.5\n61;1,000\n", 3, "thousands"),
        ("age,qx (%)\n" + BODY, 1, "scaled"),
        ("age,qx\nyears,%\n" + BODY, 2, "scaled"),
        ("Deaths per 1,000\n" + PLAIN, 1, "scaled"),
        (PLAIN + "Rates are in percent\n", 5, "scaled"),
        *((f"age,{name}\n{BODY}", 1, "no heading for qx") for name in ("dx", "mux", "1000 qx", "improvement")),
        ("# age dx\n" + BODY.replace(",", "\t"), 1, "no heading"),
        ("years survival\n" + BODY.replace(",", "   "), 1, "no heading"),
        ("age,qx\n" + BODY.replace(",", ";"), 2, "separator"),
        ("year,qx\n" + BODY, 1, "no heading for age"),
        ("age,qx male,qx female\n60,0.1,0.2\n", 1, "several columns"),
        ("age,qx,qx smoker\n60,0.1,0.2\n", 1, "several columns"),
        ("60,0.1,0.2\n", 1, "no header"),
        ("age,qx\n", 1, "no rows"),
        ("qx\n0.1\n0.2\n", 1, "no table"),
        (SOA.replace("Annuitant Mortality", "Projection Scale"), 2, "Projection Scale"),
        (SOA.replace("Column,1", "Column,1,2"), 5, "select table"),
    ],
)
def test_refusals_name_file_line_and_reason(path, text, line, reason):
    with pytest.raises(InputError, match=reason) as error:
        read(path, text)
    assert str(error.value).startswith(f"file {path}, line {line}: ")


@pytest.mark.parametrize(
    ("text", "reason"),
    [("", "empty"), ("<?xml?><XTbML/>", "XML"), ("9" * 200_000, "too long"), (PLAIN + "a\n" * 50_000, "more than")],
    ids=["empty", "xml", "long cell", "many rows"],
)
def test_what_is_no_table(path, text, reason):
    with pytest.raises(InputError, match=rf"rates\.csv.*{reason}"):
        read(path, text)


def test_a_million_empty_rows_below_the_table(path):
    assert read(path, PLAIN + ",\n" * 2**20) == EXPECTED


def test_reader_is_not_tied_to_life_tables():
    term, rate = Column("term", "term|maturity"), Column("rate", "zerorate")
    table = parse_table("Zero rate;Maturity\n-0,5%;0,25\n\n4%;10\n", (term, rate), "curve", max_lines=10)
    assert [number.value for number in table.numbers(term)] == [0.25, 10]
    assert [number.value for number in table.numbers(rate)] == [-0.005, 0.04]
    assert [row.line for row in table.rows] == [2, 4]


@QUICK
@given(
    first_age=st.integers(0, 100),
    rates=st.lists(st.floats(0, 1), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|,", " .", " ,"]),
    quote=st.sampled_from(["", '"']),
    header=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_any_table_comes_back_exactly(path, first_age, rates, marks, quote, header, order):
    rows = [(first_age + k, repr(rate).replace(".", marks[1])) for k, rate in enumerate(rates)][::order]
    lines = [marks[0].join(f"{quote}{cell}{quote}" for cell in row) for row in [("age", "qx")] * header + rows]
    assert read(path, "\n".join(lines)) == (first_age, tuple(rates))


@QUICK
@given(st.integers(len("age,qx\n"), len(PLAIN) - 1), st.sampled_from('xO#?*/;|"\t -'))
def test_a_stray_character_never_changes_the_table(path, position, character):
    try:
        table = read(path, PLAIN[:position] + character + PLAIN[position:])
    except InputError:
        return
    assert table == EXPECTED


@QUICK
@given(st.binary(max_size=40) | st.lists(st.sampled_from([*'01.,;"\n\t %+-e', "age", "qx", PLAIN])).map("".join))
def test_anything_is_read_or_refused(path, content):
    try:
        _, rates = read(path, content)
    except InputError:
        return
    assert rates
    assert all(0 <= rate <= 1 for rate in rates)
