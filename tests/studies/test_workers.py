"""Real processes, on this machine and on a Dask cluster that listens on loopback alone."""

import json
import os
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from small_studies import SMALL_PLANT, without_timing, write_frequency

import storage_sim
from storage_sim import InputError
from storage_sim.studies.batch import cluster

# The first process to ask for weights after `bomb` is made dies on the spot.
STRATEGY = """
import os, pathlib, signal

class Fragile:
    def __init__(self, bomb):
        self.bomb = pathlib.Path(bomb)

    def weights(self, estimates, sign):
        try:
            self.bomb.unlink()
        except FileNotFoundError:
            return estimates.soh
        os.kill(os.getpid(), signal.SIGKILL)
"""
VARY = {"service.power_mw": [0.01, 0.015, 0.02], "plant.clusters": [3, 4]}


@pytest.fixture
def overrides(tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    (inputs / "strategy.py").write_text(STRATEGY)
    (inputs / "cell.toml").write_text('based_on = "lead-carbon-660"\ncapacity_ah = 600')
    frequency = write_frequency(inputs / "fréquence.csv", 50 + 0.1 * np.sin(np.arange(30) / 4))
    return SMALL_PLANT | {
        "grid.frequency_file": str(frequency),
        "plant.cell": str(inputs / "cell.toml"),
        "dispatch.strategy": "Fragile",
        "dispatch.strategy_file": str(inputs / "strategy.py"),
        "dispatch.options.bomb": str(tmp_path / "bomb"),
    }


@pytest.fixture
def expected(tmp_path, overrides):
    alone = storage_sim.compare("fcr-replay", tmp_path / "alone", overrides, vary=VARY, workers=1)
    assert alone.cases["energy.loss_mwh"].nunique() == 6
    return alone


def assert_same(results, expected):
    pd.testing.assert_frame_equal(
        without_timing(results.cases), without_timing(expected.cases), check_exact=True
    )
    assert results.summary["notes"] == expected.summary["notes"]


def test_an_unguarded_script_in_an_event_loop_survives_a_killed_worker(
    tmp_path, overrides, expected
):
    script = tmp_path / "script.py"
    script.write_text(
        "import asyncio, storage_sim\n"
        "print('started')\n"
        "async def cell():\n"
        f"    storage_sim.compare('fcr-replay', 'out', {overrides!r}, vary={VARY!r}, workers=2)\n"
        "asyncio.run(cell())\n",
        encoding="utf-8",
    )
    (tmp_path / "bomb").touch()
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    assert "leaked" not in done.stderr
    assert not (tmp_path / "bomb").exists()
    assert_same(storage_sim.Comparison(tmp_path / "out"), expected)


# As `dask worker`, but it cannot open the user's files, as if they were on another machine.
BLIND_WORKER = """
import sys

def refuse(event, arguments):
    if event == "open" and str(arguments[0]).startswith(hidden):
        raise FileNotFoundError(arguments[0])

hidden = sys.argv.pop(1)
sys.addaudithook(refuse)
from distributed.cli.dask_worker import main
main()
"""


@pytest.fixture
def dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    home, processes = tmp_path / "cluster", []
    home.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"TMPDIR": str(home)}

    def start(*arguments):
        command = [sys.executable, *arguments, *loopback]
        processes.append(subprocess.Popen(command, cwd=home, env=environment))

    def address():
        for _ in range(600):
            try:
                return json.loads((home / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.1)
        raise TimeoutError("the scheduler did not start")

    try:
        start("-m", "distributed.cli.dask_scheduler", "--port=0", "--scheduler-file=scheduler.json")
        for _ in range(2):
            hidden = str(tmp_path / "inputs")
            start("-c", BLIND_WORKER, hidden, address(), "--nthreads=1", "--no-nanny")
        with distributed.Client(address()) as client:
            client.wait_for_workers(2, timeout=120)
        yield address(), processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(
    tmp_path, overrides, expected, dask_cluster
):
    address, workers = dask_cluster
    (tmp_path / "bomb").touch()
    results = storage_sim.compare(
        "fcr-replay", tmp_path / "out", overrides, vary=VARY, scheduler=address
    )
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    assert_same(results, expected)


def test_an_absent_scheduler_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    # The port is ours, and nothing listens on it.
    with socket.socket() as reserved, pytest.raises(InputError, match="No Dask scheduler answers"):
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        storage_sim.compare("fcr-replay", tmp_path / "out", vary={"seed": [1]}, scheduler=address)
    assert not (tmp_path / "out").exists()
