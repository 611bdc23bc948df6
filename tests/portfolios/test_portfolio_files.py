"""A block's results do not depend on how its file is saved or its run is split, and nothing is lost."""

import csv
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import vacore as va
from vacore.cli import main

BASIS = Path(__file__).parents[2] / "examples" / "portfolio-basis.toml"
SMALL = {"numerics.paths": 128, "numerics.threads": 1}


def run(policies, changes=None, **options):
    return va.portfolio(policies, basis=BASIS, changes=SMALL | (changes or {}), **options)


def block(count=38):
    return pd.DataFrame(va.synthetic_policies(count, seed=3))


def assert_same(result, expected):
    found, wanted = (
        pd.DataFrame(dict(each.policies)).sort_values("id", ignore_index=True) for each in (result, expected)
    )
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert dict(result.total) == pytest.approx(dict(expected.total), rel=1e-9)
    assert result.cash_flows.guarantee_cost == pytest.approx(expected.cash_flows.guarantee_cost, rel=1e-9)


@pytest.fixture(scope="module")
def expected():
    return run(block())


def test_order_chunks_and_threads_change_nothing():
    expected = run(block(), greeks=True)
    assert_same(run(block().sample(frac=1, random_state=0), greeks=True, chunk_size=7), expected)
    assert_same(run(block(), {"numerics.threads": 2}, greeks=True, chunk_size=1), expected)
    assert expected.by_product.liability.sum() == pytest.approx(expected.total.liability)
    discounted = expected.cash_flows.rider_fees @ np.exp(-0.04 * (expected.cash_flows.year - 0.54))
    assert discounted == pytest.approx(expected.total.rider_fees, rel=0.005)


@pytest.mark.parametrize("name", ["plain.csv", "semicolons.csv", "book.xlsx", "table.parquet"])
def test_every_format_gives_the_same(name, tmp_path, expected):
    frame, file = block(), tmp_path / name
    if name.endswith("csv"):
        frame.to_csv(file, index=False, **({"sep": ";", "decimal": ","} if name.startswith("semi") else {}))
    else:
        frame["issueDate"] = pd.to_datetime(frame["issueDate"])
        frame.to_excel(file, index=False, engine="openpyxl") if name.endswith("xlsx") else frame.to_parquet(file)
    assert_same(run(file), expected)


def test_a_point_is_never_taken_for_thousands_or_decimals_by_guess(tmp_path):
    frame = block(2).assign(gbAmt=[123.456, 2e5])
    assert_same(run(frame, {"portfolio.decimal": "comma"}), run(frame))
    frame.astype(str).assign(baseFee="0,02").to_csv(tmp_path / "mixed.csv", sep=";", index=False)
    with pytest.warns(va.BadRowsWarning, match="line 2, column gbAmt.*thousands"):
        run(tmp_path / "mixed.csv")


def test_bad_rows_are_listed_and_the_rest_valued(tmp_path, capsys, expected):
    faults = {
        2: ("gbAmt", "n/a", "plain number"),
        3: ("matDate", "", "needs a term"),
        4: ("gender", "X", "M or F"),
        5: ("productType", "MBRPP", "did you mean 'MBRP'"),
        6: ("issueDate", "2031-01-01", "after the valuation date"),
        7: ("FundValue1", "-5", "from 0"),
        8: ("birthDate", "1960-02-30", "give a date"),
        9: ("recordID", "twin", "lines 9, 30"),
        10: ("riderFee", "1.5", "fee"),
        11: ("FundNum1", "-1", "no such fund"),
        30: ("recordID", "twin", "lines 9, 30"),
    }
    frame = block().astype(str)
    frame.loc[9, "FundValue1"] = "100"
    for line, (column, cell, _) in faults.items():
        frame.loc[line - 2, column] = cell
    lines = frame.to_csv(index=False).splitlines()
    lines[31], lines[32] = lines[31] + ",1", lines[32].rpartition(",")[0]
    faults |= {32: ("", "", "stray separator"), 33: ("", "", "missing separator")}
    (tmp_path / "in.csv").write_text("\n".join(lines))
    command = ["portfolio", str(tmp_path / "in.csv"), "--basis", str(BASIS), "--out", str(tmp_path / "out.csv")]
    assert main([*command, "--set", "numerics.paths=128", "--chunk-size", "16"]) == 5
    assert "38 rows: 25 valued" in capsys.readouterr().out

    listed = pd.read_csv(tmp_path / "out.csv.bad-rows.csv", keep_default_na=False)
    assert list(listed.line) == list(faults)
    for found, (column, _, reason) in zip(listed.itertuples(), faults.values(), strict=True):
        assert found.column == column
        assert reason in found.reason
    results = pd.read_csv(tmp_path / "out.csv")
    assert results.liability.to_numpy() == pytest.approx(
        np.delete(expected.policies.liability, np.array(list(faults)) - 2)
    )
    summary = json.loads((tmp_path / "out.csv.summary.json").read_text())
    assert (summary["format"], summary["row_count"], summary["valued"], summary["version"]) == (
        1,
        38,
        25,
        va.__version__,
    )
    assert summary["inputs"][0]["sha256"] == hashlib.sha256((tmp_path / "in.csv").read_bytes()).hexdigest()

    block().to_csv(tmp_path / "in.csv", index=False)
    assert main([*command, "--set", "numerics.paths=128"]) == 0
    assert pd.read_csv(tmp_path / "out.csv.bad-rows.csv").empty


def test_dates_that_read_both_ways(expected):
    def written(form):
        return block().assign(
            **{key: pd.to_datetime(block()[key]).dt.strftime(form) for key in block() if "Date" in key}
        )

    for form, order in (("%d/%m/%Y", "day first"), ("%m/%d/%Y", "month first")):
        assert_same(result := run(written(form)), expected)
        assert order in result.notes[0]
    with pytest.raises(va.InputError, match="date_order"):
        run(written("02/%m/%Y"))
    on_seconds = run(written("02/%m/%Y"), {"portfolio.date_order": "day_first"})
    assert on_seconds.valuation_date == "2025-01-02"
    assert on_seconds.policies.liability.tolist() == expected.policies.liability.tolist()


def test_several_valuation_dates_are_noted():
    assert "2 valuation dates" in run(block(2).assign(currentDate=["2025-01-01", "2025-02-01"])).notes[0]


def test_text_never_becomes_a_formula(tmp_path):
    ids = ["=1+1", "@A1", "-2+3", "-7"]
    for name in ("out.csv", "out.xlsx", "out.parquet"):
        run(block(4).assign(recordID=ids), out=tmp_path / name)
    with (tmp_path / "out.csv").open() as file:
        assert [row["id"] for row in csv.DictReader(file)] == ["'=1+1", "'@A1", "'-2+3", "-7"]
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(each, "s") for each in ids]
    assert list(pd.read_parquet(tmp_path / "out.parquet").id) == ids


def test_an_id_that_xml_cannot_hold_leaves_a_workbook_readable(tmp_path):
    run(block(1).assign(recordID=["a\x01b\uffffc"]), out=tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "a b c"
    run(block(1).assign(recordID=pd.Series(["a\udc80"], dtype=object)), out=tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").id[0] == r"a\udc80"


def test_a_failed_write_leaves_the_old_results(tmp_path, monkeypatch):
    def full_disk(_table):
        yield ("id",)
        raise OSError(28, "No space left on device")

    (out := tmp_path / "out.csv").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr("vacore.portfolios.output._rows", full_disk)
        with pytest.raises(va.InputError, match="No space"):
            run(block(), out=out)
    assert out.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.csv.resume"]
    assert run(block(), {"market.rate": 0.041}, out=out).resumed == 0
    block().to_csv(out, index=False)
    with pytest.raises(va.InputError, match="one of the inputs"):
        run(out, out=out)


def test_a_killed_run_resumes(tmp_path, expected):
    out = tmp_path / "out.csv"
    code = f"""
import time, vacore as va
def stall(_what, share):
    if share > 0.5:
        print(flush=True)
        time.sleep(60)
policies = va.synthetic_policies(38, seed=3)
va.portfolio(policies, basis={str(BASIS)!r}, changes={SMALL}, out={str(out)!r}, chunk_size=5, progress=stall)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    assert not out.exists()
    damaged, *others = (tmp_path / "out.csv.resume").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:500])
    result = run(block(), out=out, chunk_size=5)
    assert result.resumed == 5 * len(others) == 15
    assert_same(result, expected)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.csv.summary.json"]


def test_a_cluster_that_loses_a_worker_gives_the_same_and_one_that_loses_all_stops(tmp_path, expected, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # The scheduler serves a status page even with no dashboard, so that too is kept to the loopback.
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, **options) as cluster, distributed.Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        command += [
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--local-directory",
            str(tmp_path),
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def killing(worker):
            return lambda _what, share: share > 0.3 and worker.kill()

        try:
            client.wait_for_workers(2, timeout=60)
            result = run(block(), scheduler=cluster.scheduler_address, chunk_size=2, progress=killing(workers[0]))
            assert workers[0].wait(10) != 0
            monkeypatch.setattr("vacore.portfolios.cluster._WORKER_SECONDS", 2)
            with pytest.raises(va.InputError, match="no worker for 2 seconds"):
                run(block(), scheduler=client, chunk_size=2, progress=killing(workers[1]))
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same(result, expected)


def test_a_terminal_without_accents_still_gets_the_result(tmp_path):
    policies = {name: list(column) for name, column in va.synthetic_policies(2).items()}
    policies["gender"][0] = "ë"
    pd.DataFrame(policies).to_csv(tmp_path / "in.csv", index=False)
    command = [sys.executable, "-m", "vacore", "portfolio", tmp_path / "in.csv", "--basis", BASIS]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, text=True)
    assert done.returncode == 5
    assert "\\xeb" in done.stdout
