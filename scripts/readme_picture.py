"""Draws the README's picture. Run `python scripts/readme_picture.py`, with the `report` extra installed."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import vacore as va

ROOT = Path(__file__).resolve().parents[1]

case = va.load(ROOT / "examples" / "gmwb.toml")
figure = Figure(figsize=(9, 2.9), layout="constrained")
left, right = figure.subplots(1, 2)
va.plots.npv_by_fee(va.npv_curve(case, fees=[bp / 1e4 for bp in range(0, 81, 10)]), ax=left)
fee = va.fair_fee(case).fee
left.annotate(f"Breaks even at {1e4 * fee:.1f} bp", (1e4 * fee, 0), (45, -1300), arrowprops={"arrowstyle": "->"})
va.plots.decisions(va.policy(case), ax=right)
# With a fixed salt and no date, the same picture is the same file.
with matplotlib.rc_context({"svg.hashsalt": "vacore"}):
    figure.savefig(ROOT / "docs" / "assets" / "gmwb.svg", metadata={"Date": None})
