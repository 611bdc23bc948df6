"""A table reads the same from text, a workbook and Parquet, and damage to any of them is refused."""

import random
import subprocess
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest

import vacore as va
from vacore.io.tables.returns import read_returns

WRITERS = {"csv": pd.DataFrame.to_csv, "xlsx": pd.DataFrame.to_excel, "parquet": pd.DataFrame.to_parquet}


def rates(path):
    return va.BlackScholes(curve=path, curve_units="decimal", compounding="annual", volatility=0.2)._rates.rates


def written(path, form, generator):
    zeros = tuple(round(generator.uniform(-0.01, 0.02), 9) for _ in range(generator.randint(1, 30)))
    WRITERS[form](pd.DataFrame({"zero": zeros}, index=pd.RangeIndex(1, len(zeros) + 1, name="years")), path)
    return zeros


@pytest.mark.parametrize("form", WRITERS)
def test_round_trip(form, tmp_path):
    for seed in range(15):
        zeros = written(tmp_path / f"curve.{form}", form, random.Random(seed))
        assert rates((tmp_path / f"curve.{form}").replace(tmp_path / "misnamed.txt")) == zeros


@pytest.mark.parametrize("form", WRITERS)
def test_damage_never_crashes(form, tmp_path):
    path, generator = tmp_path / f"curve.{form}", random.Random(1)
    written(path, form, generator)
    whole = path.read_bytes()
    for _ in range(150):
        at = generator.randrange(len(whole))
        junk = generator.choice([generator.randbytes(1), b",", b'"', b"\n", b""])
        path.write_bytes(whole[:at] + junk + whole[at + generator.choice([0, 1, 1, 1, 20, len(whole)]) :])
        for reader in (rates, va.inspect):
            with suppress(va.InputError):
                reader(path)


def workbook(path, value, style="General"):
    book = openpyxl.Workbook()
    book.create_sheet("Empty")
    book.active.append(["tenor", "zero"])
    book.active.append([1, value])
    book.active["B2"].number_format = style
    book.save(path)
    return path


@pytest.mark.parametrize(("value", "style"), [(0.0425, "0.0%"), (4.25, '0.00"%"'), (4.25, r"0.00\%")])
def test_percent_formats(value, style, tmp_path):
    assert va.inspect(workbook(tmp_path / "a.xlsx", value, style)).values == {"tenor 1": 0.0425}


def test_a_formula_without_a_value(tmp_path):
    with pytest.raises(va.InputError, match=r"line 2.*has not been calculated"):
        rates(workbook(tmp_path / "a.xlsx", "=1/25"))


def test_an_archive_that_unpacks_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr("vacore.io.tables.frames.MAX_UNPACKED", 2**20)
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", 0.04), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)
    with pytest.raises(va.InputError, match="unpacks to more than 1 MiB"):
        rates(tmp_path / "a.xlsx")


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", 0.04)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(va.InputError, match=r"needs openpyxl.*pip install openpyxl"):
        rates(path)


def test_returns_from_a_frame_and_a_workbook(tmp_path):
    frame = pd.DataFrame({"year": [1, 2], "return": [0.1, -0.2]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    assert read_returns(frame, 1) == read_returns(tmp_path / "a.xlsx", 1) == ([0.1, -0.2], ())


def test_the_libraries_are_imported_lazily():
    code = "import sys, vacore.cli; assert not {'openpyxl', 'pyarrow', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
