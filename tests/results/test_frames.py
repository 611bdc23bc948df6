"""Results as DataFrames, and as a notebook shows them."""

import dataclasses
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import vacore as va
from vacore.results import Figures, Result

pytest.importorskip("pandas")

EXAMPLES = Path(__file__).parents[2] / "examples"
CASE = va.load(EXAMPLES / "gmwb.toml").updated(
    {"contract.term": 7, "contract.gmwb.rate": 0.1, "behavior.kind": "static", "numerics.accuracy": 1e-3}
)
PLAIN = CASE.updated({"policyholder": None, "contract.term": 10, "contract.surrender_charge": 0})


def decide():
    policy = va.policy(CASE.updated({"behavior.kind": "optimal"}))
    return policy.decide(time=2, account=[[5e4], [1e5]], gmwb_base=[8e4, 9e4])


def block():
    basis = EXAMPLES / "portfolio-basis.toml"
    return va.portfolio(va.synthetic_policies(40), basis=basis, changes={"numerics.paths": 128})


@pytest.mark.parametrize(
    ("ask", "tables"),
    [
        (lambda: va.value(CASE), "figures"),
        (lambda: va.bounds(PLAIN), "figures"),
        (lambda: va.fee_bounds(PLAIN), "figures"),
        (lambda: va.inspect({"age": [60, 61, 62], "qx": [0.01, 0.02, 0.03]}), "figures"),
        (lambda: va.fair_fee(CASE), "figures valuation"),
        (lambda: va.fair_rate(CASE), "figures valuation"),
        (lambda: va.solve(CASE, "market.rate"), "figures valuation"),
        (lambda: va.value(CASE, mix=[{"weight": 1, "market.rate": 0.03}]), "figures cells"),
        (lambda: va.fee_breakdown(CASE), "figures valuation"),
        (lambda: va.rider_value(CASE), "figures with_rider without_rider"),
        (lambda: va.greeks(CASE, key_rates=[2, 5]), "figures key_rates"),
        (lambda: va.cash_flows(CASE), "by_year present_values"),
        (lambda: va.simulate(CASE, paths=100), "by_year distributions trace figures"),
        (lambda: va.npv_curve(CASE, fees=[0, 0.01]), "columns"),
        (lambda: va.trace(CASE), "events"),
        (lambda: va.compare(CASE, vary={"market.rate": [0.03, 5]}), "rows"),
        (decide, "decisions"),
        (
            block,
            "policies by_product exposure by_rider shocks cash_flows cte martingale bad_rows inputs total controls",
        ),
    ],
)
def test_each_result_has_the_tables_that_the_manual_lists(ask, tables):
    result = ask()
    frames = [result.to_frame(table=name) for name in tables.split()]
    assert len(frames[0])
    assert result.to_frame().equals(frames[0])
    with pytest.raises(va.InputError, match=f"this result has {', '.join(map(repr, tables.split()))}$"):
        result.to_frame(table="other")
    assert "<table>" in result._repr_html_()


def test_figures_stand_beside_their_own_errors():
    result = va.value(CASE)
    frame = result.to_frame()
    assert {"insurer_npv", "riders.gmwb.cost", "statistics.withdrawn"} < set(frame.index)
    for name, (value, error) in frame.iterrows():
        assert (value, error) == (Figures(result.to_dict())[name], result.errors[name])
    added = va.rider_value(CASE)
    assert tuple(added.to_frame().loc["fees"]) == (added.adds.fees, added.errors.fees)


def test_each_step_of_a_fair_rate_has_its_own_error():
    result = va.fair_rate(CASE.updated({"contract.gmwb.rate": [[0, 0.05], [3, 0.1]]}))
    frame = result.to_frame()
    assert list(frame.index) == ["rate.from_0", "rate.from_3", "scale"]
    assert frame.value.tolist() == [result.rate[0][1], result.rate[1][1], result.scale]
    assert frame.error.tolist()[:2] == pytest.approx([result.error / 2, result.error])


def test_a_notebook_shows_a_blocks_total_and_rounds_errors_up():
    result = block()
    assert f"{result.total.liability:,.2f}" in result._repr_html_().partition("<details>")[0]
    shown = Novel(rows=tuple(Figures({"error": each}) for each in (1234.5, 0.0701, 0.07)))._repr_html_()
    assert all(f"<td>{each}</td>" in shown for each in ("1,300", "0.071", "0.07"))


def test_errors_go_only_with_their_own_table():
    paths = va.simulate(CASE, paths=100)  # seven years and seven quantiles, with the same names
    assert np.array_equal(paths.to_frame().fees_error, paths.errors.fees)
    assert "fees_error" not in paths.to_frame(table="distributions")
    flows = va.cash_flows(CASE)
    present = flows.to_frame(table="present_values")
    assert np.array_equal(present.fees_error, flows.errors.present_values.fees)
    assert present.year.tolist() == list(range(1, 8))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Novel(Result):
    rows: tuple[Figures, ...]
    converged: bool = False
    warnings: tuple[str, ...] = ("<i>careful</i>",)


def test_a_new_class_is_shown_escaped_and_cut():
    result = Novel(rows=tuple(Figures({"<u>": f"<b>{k}", "size": k / 2}) for k in range(1000)))
    assert result.to_frame().shape == (1000, 2)
    shown = result._repr_html_()
    assert not any(tag in shown for tag in ("<b>", "<i>", "<u>"))
    assert all(text in shown for text in ("&lt;b&gt;999", "12 of 1,000 rows", "Not converged", "careful"))
    assert shown.count("<tr>") == 14


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = va.value(CASE)
    assert "insurer_npv" in result._repr_html_()
    with pytest.raises(va.InputError, match="pip install pandas"):
        result.to_frame()


def test_the_tour_runs(monkeypatch, tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    monkeypatch.chdir(EXAMPLES)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    names = {}
    for cell in json.loads(Path("tour.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            assert not cell["outputs"]
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
            pyplot.close("all")
    assert list(tmp_path.glob("*/portfolio.html"))
