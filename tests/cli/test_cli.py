"""The command: its output, options and exit statuses."""

import errno
import io
import json
import math
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import vacore as va
from vacore.cli import main
from vacore.cli.commands import make_parser
from vacore.cli.options import parse_setting, parse_variation

# lifelib's GMAB example. Its guarantee is a Black-Scholes put, worth 3,405.5942.
TEXT = """\
[contract]
premium = 450000
term = 10
[contract.gmab]
initial_base = 500000
[market]
rate = 0.02
volatility = 0.03
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "case.toml").write_text(TEXT)
    return str(tmp_path / "case.toml")


@pytest.fixture
def run(file, capsys):
    def run(line):
        status = main([file if word == "CASE" else word for word in line.split()])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", ["value", "fair-fee", "simulate"])
def test_json_is_the_result_alone(run, file, command):
    status, out, err = run(f"{command} CASE --json --set market.drift=0.04")
    question = getattr(va, command.replace("-", "_"))
    assert (status, err) == (0, "")
    assert json.loads(out) == question(va.load(file).updated({"market.drift": 0.04})).to_dict()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("value CASE", "Guarantee cost 3,405.59 0.01"),
        # The root of the closed form: the fees' present value less the put.
        ("fair-fee CASE --set market.volatility=0.2", "Break-even GMAB fee: 426.79 bp"),
        ("simulate CASE --set market.drift=0.04", "1 1.0000 450,000.00"),
        ("simulate CASE --set market.drift=0 --set market.volatility=0 --trace 0", "500,000.00 50,000.00"),
    ],
)
def test_tables(run, line, words):
    status, out, err = run(line)
    assert (status, err) == (0, "")
    assert words in " ".join(out.split())


def test_set_takes_words_lists_and_tables_and_the_last_one_wins(run, file):
    settings = "market.rate=9 market.rate=0.03 numerics.engine=grid contract.gmdb={fee=0.01} policyholder.age=55"
    settings += " policyholder.mortality=[0.5,1]"
    status, out, _ = run("value CASE --json --set " + " --set ".join(settings.split()))
    changes = {"market.rate": 0.03, "numerics.engine": "grid", "contract.gmdb.fee": 0.01}
    changes["policyholder"] = va.Policyholder(age=55, mortality=[0.5, 1])
    assert (status, json.loads(out)) == (0, va.value(va.load(file).updated(changes)).to_dict())


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("key=[withdraw,surrender]", ["withdraw", "surrender"]),
        ("key=[ withdraw , 'a,b]', \"[c,d]\", true, 1e3, inf ]", ["withdraw", "a,b]", "[c,d]", True, 1e3, math.inf]),
        (
            "key={kind=optimal,actions=[step_up],adaptive=false}",
            {"kind": "optimal", "actions": ["step_up"], "adaptive": False},
        ),
        (r"key={mortality=C:\tables\new.csv}", {"mortality": r"C:\tables\new.csv"}),
        ("key=rates[old].csv", "rates[old].csv"),
        ("key='[qx]'", "[qx]"),
        ("'key=[0.07,0.06]'", [0.07, 0.06]),  # cmd.exe leaves single quotes on
    ],
)
def test_a_setting_as_a_shell_leaves_it(setting, value):
    assert parse_setting(setting) == ("key", value)
    assert parse_variation(setting) == ("key", [value])


def test_markdown_is_utf8_in_a_file_with_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding="cp437"))
    monkeypatch.setattr("vacore.papers.pages.errata_page", lambda: "± ≠")
    assert main(["reproduce", "--errata"]) == 0
    assert written.getvalue().decode().strip() == "± ≠"


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
def test_a_closed_pipe_ends_the_command_quietly(run, monkeypatch, tmp_path, code):
    def closed(_text):
        raise OSError(code, os.strerror(code))

    with (tmp_path / "pipe").open("w") as pipe, monkeypatch.context() as patch:
        pipe.write = closed
        patch.setattr(sys, "stdout", pipe)
        assert run("value CASE") == (1, "", "")


def test_the_last_set_wins_over_an_earlier_table(run):
    line = "value CASE --json --set market.rate=0.05 --set market={rate=0.04,volatility=0.03} --set market.rate=0.02"
    assert json.loads(run(line)[1])["guarantee_cost"] == pytest.approx(3405.5942)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("price CASE", "price"),
        ("value", "CASE"),
        ("value absent.toml", "absent.toml"),
        ("value CASE --jsn", "--jsn"),
        ("value CASE --rider gmab", "--rider"),
        ("value CASE --set", "--set"),
        ("value CASE --set market.rate", "KEY=VALUE"),
        ("value CASE --set market.rate=", "KEY=VALUE"),
        ("value CASE --set =1", "KEY=VALUE"),
        ("value CASE --set 'contract.surrender_charge=[0.07, 0.06]'", "double quotes"),
        ("value CASE --set behavior.kind=optimal --set behavior.actions=[withdraw,surender]", "mean 'surrender'"),
        ("value CASE --set market.rate=5%", "market.rate = '5%'"),
        ("value CASE --set market.rate=0,05", "market.rate = '0,05'"),
        ("value CASE --set market.rate=nan --json", "market.rate = nan"),
        ("value CASE --set market.rte=0.03", "'rate'"),
        ("fair-fee CASE --target npv", "liability"),
        ("fair-fee CASE --max-fee 5", "0.05"),
        ("fair-fee CASE --rider gmwb", "gmab"),
        ("simulate CASE", "market.drift"),
        ("simulate CASE --set market.drift=0.04 --trace -1", "trace = -1"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, line, words):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_no_fair_fee_exits_3(run):
    status, out, err = run("fair-fee CASE --set market.rate=0 --json")
    assert (status, out) == (3, "")
    assert "no gmab fee up to 1 breaks even" in err


def test_accuracy_out_of_reach_exits_4_and_still_prints(run):
    status, out, err = run("value CASE --set numerics.accuracy=1e-15 --json")
    assert (status, json.loads(out)["converged"], err.count("\n")) == (4, False, 1)
    assert json.loads(out)["guarantee_cost"] == pytest.approx(3405.5942)


@pytest.mark.parametrize(("line", "words"), [("--version", va.__version__), ("fair-fee --help", "--max-fee")])
def test_help_and_version(run, capsys, line, words):
    with pytest.raises(SystemExit, match="0"):
        run(line)
    assert words in capsys.readouterr().out


def test_help_lists_every_command_once_under_a_job(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    parser = make_parser()
    (action,) = parser._subparsers._group_actions
    assert sorted(re.findall(r"^  ([a-z][a-z-]+)  ", parser.format_help(), re.MULTILINE)) == sorted(action.choices)
    assert "price a contract:\n  value " in parser.format_help()
    for each in action.choices.values():
        assert not re.search(r"\bholder|fair fee", each.format_help())
    assert max(map(len, parser.format_help().splitlines())) <= 80


def rows_of(text):
    return {label: figures for label, *figures in re.findall(r"^  (\S.*?)  +(\S+)  +(\S+)$", text, re.MULTILINE)}


def test_value_leads_with_the_guarantee_and_has_a_row_only_for_what_the_case_has(run):
    first = ["Guarantee cost", "Rider fees", "Liability", "Insurer's NPV", "Policyholder's value"]
    assert list(rows_of(run("value CASE --set market.drift=0.04")[1])) == first
    changes = "contract.charge=0.01 contract.initial_expense=0.02 contract.surrender_charge=0.05 behavior.lapse=0.1"
    rows = rows_of(run("value CASE --set " + " --set ".join(changes.split()))[1])
    assert list(rows) == [*first, "All fees", "Surrender charges", "Expenses"]


def test_value_rounds_each_figure_to_its_error(run):
    line = "value CASE --set market.volatility=0.2 --set numerics.paths=256"
    exact = json.loads(run(f"{line} --json")[1])
    amount, error = (float(each.replace(",", "")) for each in rows_of(run(line)[1])["Guarantee cost"])
    place = 10 ** (math.floor(math.log10(exact["errors"]["guarantee_cost"])) - 1)
    assert place >= 1
    assert amount == round(exact["guarantee_cost"] / place) * place
    assert error == math.ceil(exact["errors"]["guarantee_cost"] / place) * place


def test_lapses_are_not_printed_as_excess_withdrawals(run):
    line = "value CASE --set market.drift=0.04 --set behavior.lapse=0.1"
    statistics = json.loads(run(f"{line} --json")[1])["statistics"]
    assert (statistics["excess_withdrawn"] > 1e5, statistics["partial_excess_withdrawn"]) == (True, 0)
    assert "excess" not in run(line)[1].lower()


def test_long_work_shows_a_bar_on_a_terminal_and_an_interrupt_exits_130(file):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    script = "import signal, vacore.cli; signal.signal(2, signal.default_int_handler); exit(vacore.cli.main())"
    command = [sys.executable, "-c", script, "value", file, "--json", "--set", "numerics.paths=1e10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        try:
            shown = b""
            while b"paths" not in shown or b"%|" not in shown:
                assert select.select([screen], [], [], 60)[0], shown
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == b""
            assert process.returncode == 130
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)


def test_an_npv_curve_prints_each_fee_as_it_was_given(capsys):
    case = str(Path(__file__).parents[2] / "examples" / "gmab.toml")
    assert main(["npv-curve", case, "--fees", "0.00125,0.01"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:3]] == ["0.00125", "0.01000"]
