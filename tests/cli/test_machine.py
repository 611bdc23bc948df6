"""Control groups, full disks, files that are replaced, and the limits on what is asked."""

import os
import stat
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import vacore as va
from vacore._support import cgroups, memory, threads
from vacore.cli import main

ROOT = Path(__file__).parents[2]
CASE = ROOT / "examples" / "gmab.toml"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and limits on a file's size")


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "2000000000", "cpu.max": "50000 100000"}),
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": "2000000000",
                "slurm/job/step/memory.max": "max",
                "slurm/cpu.max": "100000 100000",
                "slurm/job/step/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                "memory/job/memory.limit_in_bytes": "2000000000",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_limits_of_a_container_or_a_batch_job(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(cgroups, "_GROUPS", tmp_path)
    monkeypatch.setattr(threads, "_processors", cgroups.processor_limit)
    monkeypatch.setattr(threads._core, "thread_count", lambda _: 64)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert memory.usable_memory.__wrapped__() == 1e9
    assert (threads.thread_count(), threads.thread_count(3)) == (1, 3)
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    assert threads.thread_count() == 64


def test_the_machines_own_memory_is_read(monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr(memory, "memory_limit", lambda: float("inf"))
    assert memory.usable_memory.__wrapped__() == pytest.approx(psutil.virtual_memory().total / 2, rel=0.01)


@linux
def test_a_replaced_file_keeps_its_mode_and_its_folder_is_synced(tmp_path, monkeypatch):
    file, synced = tmp_path / "a.csv", []
    file.touch(0o600)
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append(stat.S_ISDIR(os.fstat(handle).st_mode)))
    assert main(["synthetic", "3", "--out", str(file)]) == 0
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert synced == [False, True]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_made_up_policies_replace_only_their_like(tmp_path, ending, capsys):
    file = tmp_path / f"a.{ending}"
    for count in ("30", "5", "6"):
        assert main(["synthetic", count, "--seed", count, "--out", str(file)]) == 0
    main(["synthetic", "5", "--out", str(tmp_path / "b.csv")])
    for real in ((tmp_path / "b.csv").read_text().replace("2025-01-01", "2014-06-01"), "id,plan\n1,A\n"):
        file.write_text(real)
        assert main(["synthetic", "5", "--out", str(file)]) == 2
        assert "--force" in capsys.readouterr().err
        assert file.read_text() == real
    assert main(["synthetic", "5", "--out", str(file), "--force"]) == 0


def failure(*arguments, limit=2**40, **streams):
    limited = f"import resource as r, sys; from vacore.cli import main; r.setrlimit(r.RLIMIT_FSIZE, ({limit},) * 2)"
    command = [sys.executable, "-B", "-c", f"{limited}; sys.exit(main())", *map(str, arguments)]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=60, **streams)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    return line


@linux
@pytest.mark.parametrize("arguments", [["value", CASE], ["--help"]])
def test_a_full_disk_on_standard_output(arguments):
    with open("/dev/full", "w") as full:
        assert "standard output cannot be written: No space left" in failure(*arguments, stdout=full)


@linux
@pytest.mark.parametrize(("ending", "count"), [("xlsx", 1), ("xlsx", 300), ("csv", 300), ("parquet", 300)])
def test_a_full_disk_leaves_the_old_file(tmp_path, ending, count):
    file = tmp_path / f"a.{ending}"
    file.write_text("old")
    assert "free some space" in failure("synthetic", count, "--out", file, "--force", limit=5000)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("text", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", '"a"', " 'a' "])
def test_a_deep_key_is_refused_before_it_is_parsed(tmp_path, text, part):
    (tmp_path / "a.toml").write_text("\n" + text.format(".".join([part] * 30_000)))
    with pytest.raises(va.InputError, match="line 2: a key has over 16 parts"):
        va.load(tmp_path / "a.toml")


def test_other_limits(capsys):
    deep, case = ".".join("a" * 30_000), va.load(CASE)
    for setting in (f"{deep}=1", f"market={{{deep}=1}}"):
        assert main(["value", str(CASE), "--set", setting]) == 2
    with pytest.raises(va.InputError, match=r"5,000 tenors.*at most 120"):
        va.greeks(case, key_rates=[(k + 1) / 100 for k in range(5000)])
    with pytest.raises(va.InputError, match=r"5,000 entries.*at most 2,000"):
        va.npv_curve(case, fees=[0.01] * 5000)


def test_the_direction_numbers_carry_their_licence():
    notice = (ROOT / "NOTICE").read_text().partition("Copyright")[2].split()
    assert "NOTICE" in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["license-files"]
    source = (ROOT / "cpp/src/numerics/sobol_numbers.inc").read_text().replace("//", "")
    assert "Frances Y. Kuo and Stephen Joe" in " ".join(notice)
    assert " ".join(notice) in " ".join(source.split())
