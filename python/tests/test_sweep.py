import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import prodform
import pytest
from conftest import ROOT
from distributed import Client, LocalCluster, SchedulerPlugin

# Only so that a test that hangs fails.
PATIENCE = 120


@pytest.fixture(scope="module")
def client() -> Iterator[Client]:
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["threads", "spawn", "dask"], scope="module")
def executor(request: pytest.FixtureRequest) -> Iterator[Executor | Client]:
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    context = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if request.param == "threads" else ProcessPoolExecutor(2, context) as pool:
        yield pool


def run(script: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-c", f"import prodform\n{script}"]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=PATIENCE, cwd=ROOT)


def test_every_point_is_a_row(tandem: prodform.Model) -> None:
    sweep = tandem.sweep({"lambda": [-1, Fraction(1, 2), "2"]}, mu2=np.array([3, 4]))
    assert sweep.verdicts == ["invalid"] * 2 + ["product-form"] * 2 + ["no-equilibrium"] * 2
    assert sweep["mu2"] == [3, 4] * 3
    assert sweep["Q.mean"] == pytest.approx([None, None, 1 / 5, 1 / 7, None, None])
    frame = sweep.to_pandas()
    assert list(frame["note"].isna()) == list(frame["Q.mean"].notna())
    assert tandem.sweep(λ=1, measures="P.marginal.1")["P.marginal.1"] == pytest.approx([0.25])


def test_a_long_table_is_shown_by_its_ends(tandem: prodform.Model) -> None:
    text = repr(tandem.sweep(λ="0.01:1:100"))
    assert len(text.splitlines()) == 22
    assert "20 of 100 points" in text


@pytest.mark.parametrize("axis", [[], ["1,2"], "1:2", [math.nan]])
def test_bad_values_are_refused(tandem: prodform.Model, axis: object) -> None:
    with pytest.raises(prodform.InvalidValueError):
        tandem.sweep(mu1=axis)


def test_an_executor_gives_the_local_table(tandem: prodform.Model, executor: Executor) -> None:
    for measures in (None, ["Q.mean", "P.mean"]):
        grid = {"lambda": "3:-1:21", "mu2": [1, 3]}
        assert tandem.sweep(grid, measures=measures, executor=executor) == tandem.sweep(grid, measures=measures)


def test_columns_may_differ_among_parts(executor: Executor) -> None:
    ring = prodform.load(ROOT / "examples/ring.pf")
    for measures in (None, ["Q_4.mean", "jobs"]):
        assert ring.sweep(N=[2, 4, 3], measures=measures, executor=executor) == ring.sweep(
            N=[2, 4, 3], measures=measures
        )


def test_an_infinite_mean_survives_the_journey(heavy_tail: prodform.Model, executor: Executor) -> None:
    sweep = heavy_tail.sweep(k=[1], executor=executor)
    assert sweep["P.mean"] == [math.inf]
    assert sweep == heavy_tail.sweep(k=[1])


@pytest.mark.parametrize("arguments", [{"mu3": [1, 2]}, {"mu1": "-1:-2:999"}, {"mu1": [1, 2], "measures": "R.mean"}])
def test_an_executor_gives_the_local_error(tandem: prodform.Model, executor: Executor, arguments: dict) -> None:
    with pytest.raises(prodform.Error) as local:
        tandem.sweep(**arguments)
    with pytest.raises(type(local.value)) as shared:
        tandem.sweep(**arguments, executor=executor)
    assert str(shared.value) == str(local.value)


class WorkerKiller(SchedulerPlugin):
    """Kills the worker that finishes the fifth task, with the results that it holds."""

    def __init__(self, processes: dict[str, int]) -> None:
        self.processes, self.finished, self.lost = processes, 0, 0

    def transition(self, key: str, start: str, finish: str, *_: object, **details: object) -> None:
        self.lost += self.finished < 40 and (start, finish) == ("memory", "released")
        self.finished += finish == "memory"
        if finish == "memory" and self.finished == 5:
            os.kill(self.processes[details["worker"]], signal.SIGKILL)


def test_no_row_is_lost_with_a_worker(client: Client, tmp_path: Path) -> None:
    path = tmp_path / "gone.pf"
    path.write_bytes((ROOT / "examples/feedback.pf").read_bytes())
    model = prodform.load(path)
    path.unlink()
    killer = WorkerKiller({own.worker_address: own.pid for own in client.cluster.workers.values()})
    client.cluster.scheduler.add_plugin(killer, name="killer")
    sweep = model.sweep(lambda1="0.1:2:400", executor=client, parts=40)
    assert killer.lost > 0
    assert killer.processes.keys() - client.nthreads().keys()
    assert len(sweep) == 400
    assert sweep == model.sweep(lambda1="0.1:2:400")


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_process_forked_after_threads_have_started_still_sweeps() -> None:
    outcome = run("""
import concurrent.futures, multiprocessing
model = prodform.load("examples/tandem.pf")
local = model.sweep(mu1="1:4:200")
with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
    print(model.sweep(mu1="1:4:200", executor=pool) == local)
    print(pool.submit(model.sensitivity, "P.mean").result() == model.sensitivity("P.mean"))
""")
    assert outcome.stdout.split() == ["True", "True"], outcome.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_stops_a_sweep_that_would_take_hours() -> None:
    outcome = run("""
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
model = prodform.network(demands=[[1, 2], [2, "d"]], populations=[300, 300], disciplines="ps")
try:
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    model.sweep(d="1:2:500000")
except KeyboardInterrupt:
    print("stopped", len(model.sweep(d=[1, 2])))
""")
    assert (outcome.stdout, outcome.stderr) == ("stopped 2\n", "")


def test_other_threads_run_during_a_solution() -> None:
    model, order = prodform.load(ROOT / "examples/ring.pf", N=2000), []
    worker = threading.Thread(target=lambda: (model.solve(), order.append("solved")))
    interval = sys.getswitchinterval()
    # The worker now keeps the GIL until it lets go of its own accord.
    sys.setswitchinterval(PATIENCE)
    try:
        worker.start()
        order.append("ran")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert order == ["ran", "solved"]
