"""Users' own behaviour rules, in Python and through the C struct."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
from reference_models import plain_model
from support.agreement import assert_trace_is_plain
from support.small_blocks import TABLE, assert_same, basis_of, row

import vacore as va

CASE = va.Case(
    contract=va.Contract(
        premium=500,
        term=6,
        frequency=4,
        surrender_charge=[0.05, 0.03],
        gmwb=va.GMWB(rate=0.15, fee=0.01),
        gmdb=va.GMDB(ratchet=1),
    ),
    policyholder=va.Policyholder(age=70, mortality="ssa-2007-male"),
    market=va.BlackScholes(rate=0.03, volatility=0.3, drift=0.06),
    numerics=va.Numerics(paths=2048),
)
DOUBLES = ctypes.POINTER(ctypes.c_double)


class Struct(ctypes.Structure):
    """Version 1 of vacore_rule_state, whose layout is promised."""

    _fields_ = (
        *((name, ctypes.c_int32) for name in ("version", "count")),
        *((name, ctypes.c_double) for name in ("time", "age", "surrender_charge")),
        *((name, DOUBLES) for name in ("account", "guarantee", "allowance", "parameters")),
        ("parameter_count", ctypes.c_int64),
        *((name, DOUBLES) for name in ("lapse", "utilization")),
    )


class Struct2(Struct):
    _fields_ = tuple((name, DOUBLES) for name in ("started", "interest", "excess"))


KEPT = []  # a capsule owns neither its function nor its name


def compiled(function, name=b"vacore.rule.v1", struct=Struct):
    pointer = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(struct))(lambda state: function(state.contents))
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    KEPT.append((pointer, name))
    return make(("PyCapsule_New", ctypes.pythonapi))(ctypes.cast(pointer, ctypes.c_void_p), name, None)


def dynamic(account, guarantee, rate):
    """VM-21's lapse multiplier for death benefits, which is what `dynamic_lapse=True` gives."""
    return rate * np.clip(1 - 1.25 * (guarantee / np.maximum(account, 1e-100) - 1.1), 0.5, 1.0)


def in_c(state):
    account, guarantee, lapse, share = (
        np.ctypeslib.as_array(getattr(state, name), (state.count,))
        for name in ("account", "guarantee", "lapse", "utilization")
    )
    lapse[:], share[:] = dynamic(account, guarantee, state.parameters[0]), state.parameters[1]
    return int((state.version, state.parameter_count) != (1, 2))


def in_python(state):
    return {"lapse": dynamic(state.account, state.guarantee, state.parameters[0]), "utilization": state.parameters[1]}


def under(behavior, **changes):
    return va.value(CASE.updated({"behavior": behavior, **changes}))


@pytest.mark.parametrize("rule", [in_python, compiled(in_c)], ids=["python", "compiled"])
def test_a_rule_gives_what_the_same_one_built_in_does(rule):
    own = under(va.Custom(rule=rule, parameters=[0.2, 0.8]))
    built_in = under(va.Static(lapse=0.2, dynamic_lapse=True, utilization=0.8))
    for name in ("benefits", "fees", "surrender_charges", "guarantee_cost"):
        assert getattr(own, name) == pytest.approx(getattr(built_in, name), rel=1e-10)
    assert own.statistics.surrenders == pytest.approx(built_in.statistics.surrenders, rel=1e-10)
    assert (own.behavior, own.engine) == ("custom", "monte_carlo")


def test_a_rule_sees_the_date_and_money_in_currency():
    seen = {}

    def rule(state):
        seen[state.time] = (state.age, state.surrender_charge, state.allowance[0], state.guarantee[0])
        return 0

    under(va.Custom(rule=rule))
    assert sorted(seen) == [k / 4 for k in range(1, 24)]
    assert seen[0.25] == pytest.approx((70.25, 0.05, 18.75, 500))
    assert seen[1.0] == pytest.approx((71, 0.03, 18.75, 500 - 3 * 18.75))


def test_a_rule_without_a_withdrawal_rider_and_with_the_engine_left_to_choose():
    changes = {"contract.gmwb": None, "market.drift": None, "numerics": va.Numerics(accuracy=1e-3)}
    own, built_in = under(va.Custom(rule=lambda state: 0.1), **changes), under(va.Hold(lapse=0.1), **changes)
    assert own.guarantee_cost == pytest.approx(built_in.guarantee_cost, abs=2 * own.errors.guarantee_cost + 0.05)


def waits_for_a_fall(account, guarantee, started, interest):
    """Lapse rates, utilization and excess."""
    begun = started | (account < 0.9 * guarantee)
    return 2 * interest, 1.0 * begun, 0.05 * account * started


def later_in_python(state):
    answers = waits_for_a_fall(state.account, state.guarantee, state.started, state.interest)
    return dict(zip(("lapse", "utilization", "excess"), answers, strict=True))


def later_in_c(state):
    names = ("account", "guarantee", "started", "interest", "lapse", "utilization", "excess")
    account, guarantee, started, interest, *answers = (
        np.ctypeslib.as_array(getattr(state, name), (state.count,)) for name in names
    )
    for given, answer in zip(answers, waits_for_a_fall(account, guarantee, started > 0, interest), strict=True):
        given[:] = answer
    return int(state.version != 2)


class WaitsForAFall(plain_model.Rules):
    def answers(self, state, n):
        interest = np.log(self.discount(n * self.dt) / self.discount((n + 1) * self.dt)) / self.dt
        return waits_for_a_fall(state.account, self.base(state, "gmwb"), state.first_withdrawal < np.inf, interest)

    def lapse_rate(self, state, n):
        return (state.account > 0) * (1 - (1 - 1.5 * self.answers(state, n)[0]) ** self.dt)

    def chosen_amount(self, state, n):
        _, share, excess = self.answers(state, n)
        return np.minimum(share * self.allowance(state, n) + excess, self.limit(state, n))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", [later_in_python, compiled(later_in_c, b"vacore.rule.v2", Struct2)], ids=["py", "c"])
def test_a_rule_that_waits_and_then_takes_an_excess_against_the_plain_model(rule, seed, monkeypatch):
    monkeypatch.setattr(plain_model, "Rules", WaitsForAFall)
    market = va.BlackScholes(zeros=[0.01, 0.05], tenors=[1, 6], compounding="continuous", volatility=0.3)
    holder = va.Custom(rule=rule, takes_excess=True, lapse_multiplier=1.5)
    case = CASE.updated(
        {"behavior": holder, "market": market, "contract.gmwb.withdrawal_limit": ["account", "base"][seed % 2]}
    )
    assert_trace_is_plain(case, np.exp(np.random.default_rng(seed).normal(-0.03, 0.1, (1, 24))))


@pytest.mark.parametrize(("first", "started"), [(1, True), ("never", False)])
def test_a_rule_knows_whether_a_holder_in_force_has_started(first, started):
    seen = set()
    bases = {"gmwb": {"base": 400, "amount": 75}, "gmdb": {"base": 400}}
    state = {"elapsed": 2, "account": 400, "first_withdrawal": first} | bases
    under(va.Custom(rule=lambda state: seen.update(state.started) or {"utilization": 0}), inforce=state)
    assert seen == {started}


def test_a_rule_sees_each_path_s_own_rate():
    seen = []
    market = va.Vasicek(rate=0.02, long_run_rate=0.06, mean_reversion=0.3, rate_volatility=0.01, volatility=0.2)
    under(va.Custom(rule=lambda state: seen.extend(state.interest if state.time == 4 else ()) or 0), market=market)
    # The short rate is Gaussian, and a bond of a quarter yields nearly its mean over that time.
    assert np.mean(seen) == pytest.approx(0.06 - 0.04 * np.exp(-0.3 * 4.125), abs=1.5e-4)
    assert np.std(seen) == pytest.approx(0.01 * np.sqrt(-np.expm1(-2.4) / 0.6) * np.exp(-0.3 * 0.125), rel=0.02)


@pytest.mark.parametrize("started", [0, 1])
def test_a_rule_in_a_block_sees_what_it_does_alone(started):
    market = {"zeros": [0.01, 0.05], "tenors": [1, 6], "compounding": "continuous", "volatility": 0.0}
    terms = {"gmwb": {"rate": 0.1, "fee": 0.03}}
    terms |= {"behavior": {"kind": "custom", "rule": later_in_python, "takes_excess": True, "mass_lapse": 0.2}}
    state = {"gmwb": {"amount": 10e3}, "started": started}
    block = va.portfolio(row(account=105e3), basis=basis_of(terms | {"inforce": state}, market=market))
    state = {"elapsed": 40 / 12, "account": 105e3, "gmwb": {"base": 110e3, "amount": 10e3}}
    changes = {"contract": {"premium": 1e5, "term": 10, "frequency": 12, "gmwb": terms["gmwb"]}, "market": market}
    changes |= {"inforce": state | {"first_withdrawal": started or "never"}}
    assert_same(block, under(terms["behavior"], policyholder={"age": 60.5, "mortality": TABLE}, **changes), 0.0)


def fails(_lanes):
    raise KeyError("moneyness")


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (fails, "raised KeyError at time 0.25: 'moneyness'"),
        (lambda state: None, "gave lapse = None"),
        (lambda state: [0.1, 0.2], r"account's shape \(\d+,\)"),
        (lambda state: 1 + 3e-16, "gave lapse = 1.0000000000000002 at time 0.25"),
        (lambda state: np.ma.masked_greater(0 * state.account, -1), "gave lapse with masked entries"),
        (lambda state: 5, "gave lapse = 5 at time 0.25, for an account value of .* from 0 to 1"),
        (lambda state: {"utilization": np.nan}, "gave utilization = nan"),
        (lambda state: {"lapses": 0.1}, "did you mean 'lapse'"),
        (lambda state: {"excess": 5}, "gave excess = 5 at time 0.25, .* set behavior.takes_excess"),
        (lambda state: {"excess": -5}, "gave excess = -5 at time 0.25, .* at least 0"),
        (compiled(lambda state: 7), "returned 7 at time 0.25"),
    ],
)
def test_a_failing_rule_is_a_clear_error(rule, message):
    with pytest.raises(va.InputError, match=message):
        under(va.Custom(rule=rule))


def test_a_rule_s_own_exception_is_the_cause():
    with pytest.raises(va.InputError) as raised:
        under(va.Custom(rule=fails))
    assert isinstance(raised.value.__cause__, KeyError)


@pytest.mark.parametrize("rule", ["os:getcwd", 3, compiled(in_c, b"vacore.rule.v3")])
def test_only_a_function_or_a_capsule_of_a_known_version_is_a_rule(rule):
    with pytest.raises(va.InputError, match=r"behavior\.rule"):
        va.Custom(rule=rule)


@pytest.mark.parametrize("changes", [{"numerics": va.Numerics(engine="grid")}, {"tax.capital_gains": 0.1}])
def test_what_needs_the_grid_is_refused(changes):
    with pytest.raises(va.InputError, match="own rule"):
        CASE.updated({"behavior": va.Custom(rule=in_python), "contract.frequency": 1, **changes})


def test_the_declarations_are_shipped():
    assert {path.name for path in Path(va.get_include()).iterdir()} == {"vacore_rule.h", "vacore_rule.pxd"}
