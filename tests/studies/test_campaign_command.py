"""``freefloat campaign`` on real processes: its own, and a scheduler with two workers."""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from freefloat import simulate
from support.commands import COMMAND, freefloat, summary

psutil = pytest.importorskip("psutil")
distributed = pytest.importorskip("distributed")

RUNS = 400
CAMPAIGN = ("campaign", "pose_dispersions", "--set", f"runs={RUNS // 2}")


def wait_for(condition, *processes):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        assert all(process.poll() is None for process in processes)
        time.sleep(0.02)


def finished(folder):
    path = folder / "unfinished.jsonl"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


@contextlib.contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # A shell starts its background jobs with Ctrl-C ignored, and their children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(list(map(str, command)), **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The folder of a campaign on one local worker, and the addresses that it listened on."""
    folder = tmp_path_factory.mktemp("campaign") / "é 1"
    with started(*COMMAND, *CAMPAIGN, "--workers", 1, "--out", folder) as process:
        wait_for(lambda: finished(folder) > 0, process)
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        sockets = [socket for member in family for socket in member.net_connections()]
        output = process.communicate()[0]
    assert process.returncode == 0, output
    return folder, {socket.laddr.ip for socket in sockets}


@pytest.mark.slow
def test_a_local_cluster_stays_on_loopback(local):
    assert local[1] == {"127.0.0.1"}


@pytest.mark.slow
def test_a_worst_case_gives_its_row_again(local):
    folder, found = local[0], summary(local[0])
    rows = list(csv.DictReader((folder / "runs.csv").read_text("utf-8").splitlines()))
    assert [int(row["run"]) for row in rows] == list(range(RUNS))
    assert found["success_rate"] == sum(row["outcome"] == "succeeded" for row in rows) / RUNS
    worst = found["worst_runs"][0]
    metrics = simulate(folder / f"worst/run_{worst}.yaml").metrics
    assert metrics == {name: float(rows[worst][name]) for name in metrics}
    assert metrics[found["rank_by"]] == found["percentiles"][found["rank_by"]]["max"]
    assert "Worst cases" in (folder / "report.html").read_text("utf-8")


def test_a_finished_campaign_is_not_overwritten_unasked(local):
    assert "already holds a campaign" in freefloat(*CAMPAIGN, "--out", local[0], code=2).stderr


@pytest.mark.slow
def test_ctrl_c_in_a_terminal_stops_the_workers_quietly(tmp_path):
    command = (*COMMAND, *CAMPAIGN, "--set", "runs=9999", "--workers", 1, "--out", tmp_path)
    with started(*command, start_new_session=True) as process:
        wait_for(lambda: finished(tmp_path) > 0, process)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate()[0]  # It returns once the workers have closed the pipe too.
    assert process.returncode == 1 and "to resume" in output and "Traceback" not in output, output


@pytest.mark.exhaustive
@pytest.mark.slow
def test_an_interruption_and_a_lost_worker_change_nothing(local, tmp_path):
    dask, folder, address = (sys.executable, "-m"), tmp_path / "out", tmp_path / "scheduler.json"
    shared = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shared += ("--scheduler-file", address)
    worker = (*dask, "distributed.cli.dask_worker", *shared, "--no-nanny", "--nthreads", 2)
    quiet = {"stdout": subprocess.DEVNULL, "cwd": tmp_path}
    with (
        started(
            *dask, "distributed.cli.dask_scheduler", *shared, "--port", 0, **quiet
        ) as scheduler,
        started(*worker, **quiet) as first,
        started(*worker, **quiet) as second,
    ):
        wait_for(lambda: address.exists() and address.read_text().endswith("}"), scheduler)
        url = json.loads(address.read_text())["address"]
        with distributed.Client(url, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=200)
        command = (*COMMAND, *CAMPAIGN, "--scheduler", url, "--out", folder)
        with started(*command) as process:
            wait_for(lambda: finished(folder) > 0, process)
            process.send_signal(signal.SIGINT)
            assert "to resume" in process.communicate()[0]
        kept = finished(folder)
        assert process.returncode == 1 and 0 < kept < RUNS
        other = freefloat(*command[len(COMMAND) :], "--set", "seed=2", code=2)
        assert "unfinished campaign" in other.stderr

        with started(*command) as process:
            wait_for(lambda: finished(folder) > kept, process, first, second)
            first.kill()
            assert 0 < finished(folder) < RUNS
            output = process.communicate()[0]
    assert process.returncode == 0 and f"Resuming: {kept} of {RUNS}" in output, output
    for name in ("runs.csv", "summary.json"):
        assert (folder / name).read_bytes() == (local[0] / name).read_bytes()
    assert not (folder / "unfinished.jsonl").exists()
