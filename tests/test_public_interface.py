"""What programs may rely on: names, arguments, a basis's keys, the words that keys take, flags, JSON keys, CSV columns.

`public_interface.txt` lists them, a line each. A line may never be removed or changed. After adding to the interface on
purpose, run this file to add its lines.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np

import vacore as va
from vacore.cli import main
from vacore.cli.commands import make_parser
from vacore.inputs.life_table import BUILT_IN, SCALES
from vacore.portfolios import basis, basis_mrb
from vacore.portfolios.reserves.hedge import HedgeSettings
from vacore.results import Result

PINNED = Path(__file__).with_name("public_interface.txt")
EXAMPLES = Path(__file__).parents[1] / "examples"
QUICK = "--set numerics.accuracy=0.01"
STEPS_UP = "--set behavior={kind='optimal',actions=['step_up']}"
REAL_WORLD = (
    "--set market={rate=0.04,indices=['a','b','c','d','e']} --set scenarios={files='OUT/growth.npy',kind='growth'} "
    "--set numerics={} --set hedge={volatility=0.2,error_factor=0.1}"
)
COMMANDS = [
    f"value gmwb.toml {QUICK} --set market.drift=0.08 --set tax.income=0.2",
    f"value efficient-start.toml {QUICK} --set behavior.window=0.5",
    f"value life-cycle.toml {QUICK} --set contract.term=3",
    f"value gmdb-reentry.toml {QUICK}",
    f"value gmab.toml {QUICK} --set market.drift=0.08 --set behavior={{kind='utility',risk_aversion=2,actions=[]}}",
    f"value gmab.toml {QUICK} --set market.drift=0.08 --set contract.gmab.step_up=5 {STEPS_UP}",
    f"fair-fee gmab.toml {QUICK}",
    f"fair-fee gmdb-reentry.toml {QUICK} --breakdown",
    f"npv-curve gmab.toml {QUICK} --fees 0,0.01",
    f"compare gmab.toml {QUICK} --vary market.rate=0.04,0.05",
    f"compare gmab.toml {QUICK} --fair-fee",
    f"compare gmab.toml {QUICK} --breakdown --set market.drift=0.08",
    f"rider-value gmab.toml {QUICK}",
    "bounds gmwb.toml --set behavior.kind=static --set policyholder.mortality=[0,0,0,0,0] --set contract.term=5",
    "bounds gmwb-vasicek.toml --fair-fee",
    f"wealth-equivalent life-cycle.toml {QUICK} --set contract.term=3",
    f"policy gmwb.toml {QUICK} --out OUT/policy",
    f"start-costs efficient-start.toml {QUICK} --set behavior.window=0.25",
    f"lapse-boundary gmdb-reentry.toml {QUICK}",
    f"fair-rate gmwb.toml {QUICK} --set behavior.kind=static",
    "solve gmab.toml --for market.shift --target insurer_npv=0",
    f"value glwb-in-force.toml {QUICK}",
    f"fair-fee gmwb.toml {QUICK} --set behavior.kind=static --mix sales-mix.csv",
    f"greeks gmab.toml {QUICK} --key-rates 5,10",
    f"cash-flows gmwb.toml {QUICK}",
    "trace glwb-in-force.toml --returns=0.01,0.02",
    f"simulate gmwb.toml {QUICK} --set market.drift=0.08 --paths 256",
    f"simulate life-cycle.toml {QUICK} --set contract.term=2 --paths 256",
    f"hedge gmab.toml {QUICK} --paths 1000",
    "calibrate option-quotes.csv",
    "inspect OUT/rates.csv",
    "scenarios gmwb-vasicek.toml --paths 256 --years 1 --out OUT/scenarios.csv",
    "synthetic 4 --out OUT/policies.csv",
    "portfolio OUT/policies.csv --basis portfolio-basis.toml --key-rates 5,10 --set numerics.paths=256 --out OUT/r.csv",
    "portfolio OUT/policies.csv --basis portfolio-basis.toml --profit --greeks --shocks --set numerics.paths=64 "
    "--out OUT/r.csv",
    "portfolio OUT/policies.csv --basis portfolio-basis.toml --set numerics.paths=64 "
    "--set products.DBRP.behavior={kind='optimal',actions=['surrender']}",
    "portfolio OUT/policies.csv --basis portfolio-basis.toml --trace 1 --out OUT/r.csv",
    "portfolio OUT/ratios.csv --basis portfolio-basis.toml --mrb --set numerics.paths=256 --out OUT/r.csv",
    "portfolio OUT/policies.csv --basis portfolio-basis.toml --mrb --set numerics.paths=64 --set mrb.premium=gbAmt "
    "--set mrb.cohorts.all.from=1990-01-01 --set mrb.cohorts.all.to=2030-12-31 --set mrb.cohorts.all.market.rate=0.04 "
    "--out OUT/r.csv",
    "explain month-end/june.csv month-end/july.csv --basis month-end/june.toml --closing-basis month-end/july.toml "
    "--mrb --set numerics.paths=64 --closing-set numerics.paths=64",
    "report OUT/r.csv.summary.json --out OUT/report.html",
    f"reserve OUT/policies.csv --basis portfolio-basis.toml {REAL_WORLD} --hedge --out OUT/r.csv",
    "reproduce moenig --table section-2.2",
]


def arguments(name, function):
    yield name
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        how = "by keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"at {place}"
        default = f"{type(each.default).__name__}()" if dataclasses.is_dataclass(each.default) else repr(each.default)
        yield f"{name}: {each.name} {how}" + ("" if each.default is each.empty else f", by default {default}")


def members(name, kind):
    yield name
    yield from words(name, kind)
    made_by_vacore = issubclass(kind, Result | Exception) or kind in (va.Policy, va.Figures, va.RuleState)
    if not made_by_vacore:
        yield from arguments(name, kind)
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [key for base in kind.__mro__ if base.__module__.startswith("vacore") for key in vars(base)]
    for key in (*fields, *own):
        if not key.startswith("_"):
            member = getattr(kind, key, None)
            yield from arguments(f"{name}.{key}", member) if inspect.isfunction(member) else [f"{name}.{key}"]


def words(name, kind):
    """A key that takes one of several words lists them when it is given another."""
    if isinstance(getattr(kind, "kind", None), str):
        yield f"{name}: kind may be {kind.kind}"
    for each in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if "check" not in each.metadata or each.name == "shares_base":
            continue
        try:
            each.metadata["check"](each.name, "?")
        except va.InputError as error:
            for listed in re.findall("(?:use one of|or the word) (.*)", str(error)):
                yield from (f"{name}: {each.name} may be {word}" for word in listed.split(", "))


def python_names():
    yield from (f"built-in table {name}" for name in (*BUILT_IN, *SCALES))
    for module in (va, va.numerics, va.plots):
        for key in module.__all__:
            name, found = f"{module.__name__}.{key}", getattr(module, key)
            describe = members if inspect.isclass(found) else arguments if callable(found) else lambda name, _: [name]
            yield from describe(name, found)


def basis_keys():
    yield from (f"basis {name}" for name in basis.TABLES)
    yield from arguments("basis hedge", HedgeSettings)
    yield from (f"basis mrb: {name}" for name in basis_mrb.KEYS)
    yield from (f"basis mrb.cohorts.NAME: {name}" for name in basis_mrb.COHORT_KEYS)
    for name, kind in (
        ("portfolio", basis.Settings),
        ("scenarios", basis.ScenarioFiles),
        ("columns", basis.Columns),
        ("cells", basis.CellWidths),
    ):
        yield from arguments(f"basis {name}", kind)
        yield from words(f"basis {name}", kind)


def commands():
    (action,) = make_parser()._subparsers._group_actions
    return action.choices


def flags():
    yield from (f"vacore {each}" for action in make_parser()._actions for each in action.option_strings)
    for name, command in commands().items():
        for action in command._actions:
            for each in action.option_strings or [action.metavar]:
                yield f"vacore {name} {each}"
                yield from (f"vacore {name} {each} {word}" for word in action.choices or ())


def keys(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}{key}"
            yield from keys(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, path)


def printed(*command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(command) == 0, command
    return output.getvalue()


def columns(text, path):
    return (f"{path}{name}" for name in text.partition("\n")[0].split(","))


def outputs():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(EXAMPLES):
        Path(folder, "rates.csv").write_text("age,qx\n60,0.01\n61,0.02\n62,1\n")
        np.save(Path(folder, "growth.npy"), np.random.default_rng(1).lognormal(0.005, 0.04, (5, 8, 360)))
        for command in COMMANDS:
            name, *rest = [word.replace("OUT", folder) for word in command.split()]
            yield from keys(json.loads(printed(name, *rest, "--json")), f"vacore {name} --json: ")
            if "--csv" in commands()[name].format_usage():
                yield from columns(printed(name, *rest, "--csv"), f"vacore {name} --csv: ")
            if name == "synthetic":
                header, *rows = Path(folder, "policies.csv").read_text(encoding="utf-8").splitlines()
                Path(folder, "ratios.csv").write_text("\n".join([f"{header},feeRatio", *(f"{row},1" for row in rows)]))
            if "OUT/r.csv" in command.split():
                what = f"vacore {name}{' --trace' * ('--trace' in rest)} --out: "
                yield from columns(Path(folder, "r.csv").read_text(encoding="utf-8"), what)


def interface():
    return {*python_names(), *basis_keys(), *flags(), *outputs()}


def test_the_interface_is_the_pinned_one():
    pinned, found = set(PINNED.read_text(encoding="utf-8").splitlines()), interface()
    relaxed = {line.partition(", by default ")[0] for line in found}  # an argument that was needed may gain a default
    assert not sorted(pinned - found - relaxed), "this would break users' programs"
    assert not sorted(found - pinned), "if these are meant to be public for good, run this file to pin them"


def test_every_command_has_its_json_pinned():
    assert {command.split()[0] for command in COMMANDS} == set(commands())


def test_no_module_takes_a_public_name_from_the_top_of_the_package():
    """That would hide an import from the check of the layers."""
    sources = "".join(path.read_text(encoding="utf-8") for path in Path(va.__file__).parent.rglob("*.py"))
    assert set(re.findall(r"from vacore import (.+)", sources)) <= {"_core", "numerics", "plots", "results"}


if __name__ == "__main__":
    PINNED.write_text(
        "".join(f"{line}\n" for line in sorted(interface() | set(PINNED.read_text(encoding="utf-8").splitlines())))
    )
