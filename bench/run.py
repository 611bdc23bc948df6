"""Times vacore beside its peers, in one run and at the same accuracy.

    pip install ".[bench]" && pip install --no-build-isolation examples/cython_rule
    python bench/run.py [NAME ...]

Use an idle machine. Each time is the best of several, on one thread unless the row says otherwise.
VACORE_BENCH_GLWB_PEER may name the file of a peer for `heston_glwb`.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, so that the peers run on one thread too

import sys

from jobs import (
    blocks,
    calibration,
    choices,
    fixed_rules,
    hedging,
    life_cycle,
    overheads,
    own_rules,
    random_rates,
    real_contracts,
    skew,
)

JOBS = {
    job.__name__: job
    for job in (
        real_contracts.real_contracts,
        real_contracts.optimal_holders,
        fixed_rules.static,
        fixed_rules.paths,
        fixed_rules.lifelib,
        fixed_rules.index_linked,
        choices.fair_fee,
        fixed_rules.glwb,
        overheads.greeks,
        hedging.hedge,
        choices.reentry,
        choices.starts,
        choices.taxed,
        choices.asl,
        life_cycle.life_cycle,
        random_rates.bounds,
        random_rates.rates,
        skew.heston_paths,
        skew.skewed_glwb,
        skew.heston_glwb,
        calibration.calibration,
        own_rules.own_rules,
        overheads.interpolate,
        overheads.threads,
        overheads.scaling,
        overheads.start_up,
        blocks.portfolio,
        blocks.block,
    )
}


def shown(figure: float) -> str:
    """To three digits, with no exponent."""
    return f"{float(f'{figure:.3g}'):,g}"


if __name__ == "__main__":
    print("| Job | Beside | Its figure | vacore | Ratio |\n|---|---|--:|--:|--:|")
    for job_name in sys.argv[1:] or JOBS:
        for job, beside, theirs, ours in JOBS[job_name]():
            print(f"| {job} | {beside} | {shown(theirs)} | {shown(ours)} | {shown(theirs / ours)} |", flush=True)
