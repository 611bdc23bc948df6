"""A mixed block's totals tie to its extract, whatever the order, chunks, threads or stops."""

from itertools import count, islice

import numpy as np
import pytest
from support.random_blocks import CURVE, HULL_WHITE, random_pair, with_two_funds
from support.small_blocks import BANDS, basis_of, joined, row

import vacore as va

ASKED = {"key_rates": [2, 10], "equity_shocks": [-0.2], "profit": True}


@pytest.fixture(scope="module")
def block():
    """Each product has rows of several ages and sizes, and some on other products' lives."""
    drawn = (with_two_funds(random_pair(seed, CURVE | HULL_WHITE), **HULL_WHITE) for seed in count())
    pairs = list(islice((each for each in drawn if "'rule'" not in str(each)), 6))  # a run with a rule cannot resume
    dice, rows = np.random.default_rng(1), []
    for k, (policy, _) in enumerate(pairs * 3):
        lives = {name: pairs[(k + k // 6) % 6][0][name] for name in ("spouse", "alive")}
        money = {"a": [dice.uniform(0, 1e5)], "b": [dice.uniform(0, 5e4)], "count": [dice.integers(1, 9) / 2]}
        rows.append(policy | lives | money | {"id": [str(k)], "plan": [f"P{k % 6}"]})
    basis = pairs[0][1] | {"products": {f"P{k}": own["products"]["P"] for k, (_, own) in enumerate(pairs)}}
    basis |= {"columns": basis["columns"] | {"weight": "count"}, "numerics": {"paths": 200, "threads": 1}}
    return rows, basis, va.portfolio(joined(*rows), basis=basis, **ASKED)


def assert_same_run(found, expected):
    order = np.argsort(found.policies.id.astype(int))
    for name, column in expected.policies.items():
        assert found.policies[name][order].tolist() == column.tolist(), name
    assert found.controls == expected.controls
    for table in ("total", "cash_flows", "shocks"):
        for name, column in getattr(expected, table).items():
            assert getattr(found, table)[name] == pytest.approx(column, rel=1e-6), name


def test_controls_are_sums_of_the_extract(block):
    rows, basis, _ = block
    extract = {name: np.array(column) for name, column in joined(*rows).items()}
    extract["base"][3] = -1
    with pytest.warns(va.BadRowsWarning):
        found = va.portfolio(extract, basis=basis)
    good, account = extract["base"] > 0, extract["a"] + extract["b"]
    each = {"policies": 1, "account_value": account, "benefit_base": extract["base"]}
    each["net_amount_at_risk"] = np.maximum(extract["base"] - account, 0)
    assert (found.controls.count, found.controls.unvalued_count) == (17, 1)
    assert found.controls.unvalued_account_value == pytest.approx(extract["count"][3] * account[3])
    for name, amounts in each.items():
        weighted = extract["count"] * amounts * good
        assert found.controls[name] == pytest.approx(weighted.sum())
        assert found.exposure[name] == pytest.approx(
            [weighted[extract["plan"] == x].sum() for x in found.exposure["product"]]
        )
    assert found.by_rider.liability.sum() == pytest.approx(found.total.liability)


def test_order_chunks_and_threads_change_no_policy(block):
    rows, basis, expected = block
    found = va.portfolio(joined(*rows[::-1]), basis=basis, chunk_size=5, changes={"numerics.threads": 2}, **ASKED)
    assert_same_run(found, expected)


def test_a_stopped_run_resumes_to_the_same(block, tmp_path):
    rows, basis, expected = block

    def stop(_what, share):
        if share > 0.5:
            raise KeyboardInterrupt

    options = {"basis": basis, "out": tmp_path / "results.csv", "chunk_size": 4, **ASKED}
    with pytest.raises(KeyboardInterrupt):
        va.portfolio(joined(*rows), progress=stop, **options)
    found = va.portfolio(joined(*rows), **options)
    assert found.resumed > 0
    assert_same_run(found, expected)


def test_a_cluster_gives_the_same(block):
    distributed, (rows, basis, expected) = pytest.importorskip("distributed"), block
    # A scheduler serves a status page even with no dashboard, so that too is kept to the loopback.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp", scheduler_kwargs=quiet, **local) as cluster:
        found = va.portfolio(joined(*rows), basis=basis, scheduler=cluster.scheduler_address, chunk_size=7, **ASKED)
    assert_same_run(found, expected)


@pytest.mark.parametrize(
    ("product", "message"),
    [
        ({"gmdb": {"base_cap": 1e6}, "inforce": {"gmdb.base": 2e6}}, "inforce.gmdb.base = 2000000: it is above"),
        ({"gmdb": {"fee": {"column": "fee"}, "fee_barrier": 1, "fee_waiver": 3}}, "gmdb.fee_waiver = 3"),
        (
            {"glwb": {"rate": 0.05, "allowance_period": "year"}, "withdrawal_frequency": {"column": "dates"}},
            "inforce.withdrawn_this_year is missing",
        ),
        ({"gmdb": {"fee": {"column": "fee"}, "roll_up_cap": 2}}, "gmdb.roll_up_cap = 2"),
        (
            {"glwb": {"rate": BANDS}, "behavior": {"start": 5}, "inforce": {"glwb.rate": 0.05, "started": 0}},
            "inforce.started = 0",
        ),
    ],
)
def test_a_mistake_in_one_product_stops_the_run(product, message):
    basis = basis_of({}, products={"P": product, "Q": {"gmdb": {}}})
    with pytest.raises(va.InputError, match=f"^products.P.{message}"):
        va.portfolio(joined(row(fee=0.01, dates=4), row(id="b", plan="Q", fee=0.01, dates=4)), basis=basis)
