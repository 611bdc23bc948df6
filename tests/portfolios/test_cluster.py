"""Dask clusters on the loopback, whose parts come late or differ from the client."""

import os
import subprocess
import sys
import time

import pytest
from support.small_blocks import basis_of, joined, row

import vacore as va

distributed = pytest.importorskip("distributed")

BLOCK = joined(*(row(id=str(k), account=80e3 + k) for k in range(24)))
BASIS = basis_of({"gmdb": {"fee": 0.003}})
# A scheduler serves a status page even with no dashboard, so that too is kept to the loopback.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "worker_dashboard_address": None,
    "threads_per_worker": 1,
}
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def run(scheduler=None, **options):
    return va.portfolio(BLOCK, basis=BASIS, scheduler=scheduler, chunk_size=1, **options).total.liability


def test_an_adaptive_cluster_may_start_empty():
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        assert run(cluster.scheduler_address) == run()


def test_a_late_worker_gets_work():
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):

        def grow(_what, share):
            if len(client.nthreads()) < 2:
                cluster.scale(2)
                client.wait_for_workers(2, timeout=60)
                time.sleep(0.3)  # for the run to look at the cluster again

        assert run(client, progress=grow) == run()
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert min(done.values()) > 3


def test_a_scheduler_needs_no_vacore_and_every_worker_is_checked(tmp_path):
    (tmp_path / "vacore.py").write_text("raise ImportError('not here')")
    without, file = os.environ | {"PYTHONPATH": str(tmp_path)}, ["--scheduler-file", str(tmp_path / "address.json")]

    def started(program, *options, env=None):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *QUIET, *file, *options]
        return subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)

    worker = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
    parts = [started("scheduler", "--port", "0", env=without), started("worker", *worker), started("worker", *worker)]
    try:
        with distributed.Client(scheduler_file=file[1], timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            assert run(client) == run()
            for address in client.nthreads():
                client.run(exec, "import vacore; vacore.__version__ = '0.0.1'", workers=[address])
                with pytest.raises(va.InputError, match=r"a Dask worker has vacore 0\.0\.1"):
                    run(client)
                client.run(exec, f"import vacore; vacore.__version__ = {va.__version__!r}", workers=[address])
    finally:
        for part in parts:
            part.kill()
            part.wait()
