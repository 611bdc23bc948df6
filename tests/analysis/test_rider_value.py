"""What one rider adds, against contracts written out without it."""

import json
import math
import subprocess
import sys

import pytest
from reference_models.plain_taxes import MONEY, TWO_PERIODS, tree

import vacore as va

BOTH = TWO_PERIODS.updated({"contract.gmdb": va.GMDB()})
CASE = va.Case(
    contract=va.Contract(premium=100, term=4, charge=0.01),
    policyholder=va.Policyholder(age=60, mortality=[0.05, 0.1, 0.15, 0.2]),
    market=va.Binomial(rate=0.03, up=1.3, down=0.75),
    tax=va.Tax(income=0.25),
    numerics=va.Numerics(threads=1),
)
GMWB, SHARER = va.GMWB(rate=0.25, fee=0.02), va.GMDB(fee=0.01, shares_base="gmwb")
FILE = """
contract = {premium = 100, term = 2, gmwb = {rate = 0.5, fee = 0.0512932943876}, gmdb = {}}
policyholder = {age = 65, mortality = [0, 0.27]}
market = {kind = "binomial", rate = 0.0695260626486, up = 1.25, down = 0.7}
tax = {income = 0.4, capital_gains = 0.4}
behavior = {kind = "optimal", actions = ["allowance"]}
"""


def contract(behavior, **riders):
    return CASE.updated({"behavior": behavior} | {f"contract.{name}": rider for name, rider in riders.items()})


def assert_adds(case, rider, bare):
    found, more, less = va.rider_value(case, rider=rider), tree(case), tree(bare)
    for name in (*MONEY, "insurer_npv", "policyholder_value"):
        assert found.adds[name] == pytest.approx(more[name] - less[name], abs=found.errors[name] + 1e-7), name
    return found


def test_a_free_death_benefit_can_profit_both_sides():
    """Moenig (2012), chapter 2: the holder stops withdrawing, which pays more in fees than the benefit costs."""
    found = assert_adds(BOTH, "gmdb", TWO_PERIODS)
    # The exact recursion `plain_taxes.tree` gives this figure. Section 2.2.2 prints 0.48.
    assert found.adds.insurer_npv == pytest.approx(0.482077, abs=0.002)
    assert found.adds.liability < 0 < found.adds.policyholder_value
    assert found.with_rider.riders.gmdb.cost > 1


def test_under_a_fixed_rule_a_free_rider_adds_its_cost():
    found = va.rider_value(BOTH.updated({"behavior": va.Static()}), rider="gmdb")
    within = found.errors.insurer_npv + 1e-9
    assert found.adds.insurer_npv == pytest.approx(-found.with_rider.riders.gmdb.cost, abs=within)


@pytest.mark.parametrize(
    ("behavior", "left"),
    [
        (va.Static(), va.Hold()),
        (va.Optimal(actions=["allowance"]), va.Hold()),
        (va.Optimal(actions=["allowance", "surrender"]), va.Optimal(actions=["surrender"])),
    ],
)
def test_the_allowance_goes_with_its_rider(behavior, left):
    assert_adds(contract(behavior, gmwb=GMWB), None, contract(left))


def test_a_sharer_goes_alone():
    assert_adds(contract(va.Static(), gmwb=GMWB, gmdb=SHARER), "gmdb", contract(va.Static(), gmwb=GMWB))


def test_a_shared_base_keeps_its_rules_when_its_owner_goes():
    keys, holder = {"initial_base": 110, "roll_up": 0.03, "step_up": 2}, va.Optimal(actions=["step_up"])
    case = contract(holder, gmab=va.GMAB(fee=0.02, **keys), gmdb=va.GMDB(fee=0.01, shares_base="gmab"))
    assert_adds(case, "gmab", contract(holder, gmdb=va.GMDB(fee=0.01, **keys)))


def test_a_withdrawal_rider_inherits_a_rising_base_and_its_reduction():
    keys = {"rate": 0.25, "increase": "both"}
    case = contract(va.Static(), gmdb=va.GMDB(ratchet=1), gmwb=va.GMWB(shares_base="gmdb", **keys))
    assert_adds(case, "gmdb", contract(va.Static(), gmwb=va.GMWB(ratchet=1, reduction="pro_rata", **keys)))


def test_a_shared_base_keeps_its_state():
    state = {"inforce.elapsed": 1, "inforce.account": 70, "inforce.tax_base": 60}
    case = contract(va.Static(), gmwb=GMWB, gmdb=SHARER).updated(
        state | {"inforce.gmwb": va.RiderState(base=75, amount=25)}
    )
    assert_adds(case, "gmwb", contract(va.Hold(), gmdb=va.GMDB(fee=0.01)).updated(state | {"inforce.gmdb.base": 75}))


def test_a_step_up_in_force_goes_with_its_rider():
    state = {"inforce.elapsed": 2, "inforce.account": 120, "inforce.tax_base": 100}
    case = contract(va.Optimal(actions=["step_up"]), gmab=va.GMAB(fee=0.02, step_up=1))
    case = case.updated(state | {"inforce.gmab.base": 110, "inforce.last_step_up": 1})
    assert_adds(case, "gmab", contract(va.Hold()).updated(state))


def test_the_command(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "vacore", "rider-value", tmp_path / "case.toml", *words]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    (tmp_path / "case.toml").write_text(FILE)
    # Moenig (2012), section 2.2.2, prints a profit of 0.48, and the exact recursion `plain_taxes.tree` gives 0.482077.
    assert json.loads(run("--rider", "gmdb", "--json").stdout)["adds"]["liability"] == pytest.approx(-0.482, abs=0.002)
    assert "-0.48" in run("--rider", "gmdb").stdout
    unnamed = run()
    assert (unnamed.returncode, "--rider" in unnamed.stderr) == (2, True)


@pytest.mark.parametrize(("case", "rider"), [(BOTH, None), (BOTH, "gmab"), (BOTH, 1), (CASE, None)])
def test_the_rider_must_be_one_of_the_contracts(case, rider):
    with pytest.raises(va.InputError, match="rider"):
        va.rider_value(case, rider=rider)


def test_without_its_gmwb_a_contract_lasts_as_long_as_it_does_from_the_start_picked():
    case = va.Case(
        contract=va.Contract(premium=100, charge=0.01, gmwb=va.GMWB(rate=0.2, fee=0.005)),
        market=va.BlackScholes(rate=0.04, volatility=0.2),
        behavior=va.EfficientStart(window=5),
    )
    result = va.rider_value(case)
    assert result.with_rider.statistics.start == 1
    assert result.without_rider.fees == pytest.approx(-100 * math.expm1(-0.01 * 5))


def test_a_glwb_cannot_take_over_a_base_that_its_allowance_lowered():
    riders = {"contract.gmdb.reduction": "dollar", "contract.glwb": {"rate": 0.3, "shares_base": "gmdb"}}
    case = CASE.updated(riders | {"policyholder.mortality": [0.05, 0.1, 0.15, 0.2, 0.5, 1]})
    with pytest.raises(va.InputError, match=r"contract\.glwb\.shares_base = 'gmdb'.*its own benefit base"):
        va.rider_value(case, rider="gmdb")
    in_proportion = va.rider_value(case.updated({"contract.gmdb.reduction": "pro_rata"}), rider="gmdb")
    assert in_proportion.without_rider.guarantee_cost == pytest.approx(in_proportion.with_rider.riders.glwb.cost)
