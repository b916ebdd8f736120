"""Studies that are stopped, and studies on a cluster."""

import io
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import emt
from emt.studies import processes
from emt.studies.evaluation import Evaluator
from emt.studies.runner import Runner
from tests.helpers import warns

STAGED = emt.load("three_stage_fault")
SWEEP = [
    "sweep",
    "three_stage_fault",
    "--vary",
    "F.delay.b=0:20ms:150",
    "--vary",
    "F.delay.c=0:20ms:150",
    "--measure",
    "F.i.ku",
]
AXES = {"grid.x1": [2, 0], "F.delay.b": np.linspace(0, 0.02, 40)}  # half of them fail


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_sweep_resumes(cli, how):
    assert cli(*SWEEP, "-o", "undisturbed.csv").status == 0
    partial = Path("out.csv.partial")
    command = [sys.executable, "-m", "emt", *SWEEP, "-o", "out.csv", "--workers", "1"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (
            partial.exists() and partial.read_bytes().count(b"\n") > 2
        ):
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if how == "SIGINT" else -9)
    assert not Path("out.csv").exists()

    changed = cli(*SWEEP, "-o", "out.csv", "--set", "grid.r1_x1=0.1")
    assert changed.status == 2
    assert "--restart" in changed.err
    assert "resuming" in cli(*SWEEP, "-o", "out.csv").err
    assert Path("out.csv").read_bytes() == Path("undisturbed.csv").read_bytes()
    assert not partial.exists()


def test_a_checkpoint_that_is_cut_anywhere_gives_the_same_result(tmp_path):
    path = tmp_path / "checkpoint"
    with warns("an ideal source is shorted", "more points failed"):
        whole = emt.sweep(STAGED, AXES, "F.i.ku", checkpoint=path).to_dict()
    saved, resumed_from = path.read_bytes(), []
    for length in np.linspace(0, len(saved), 9).astype(int):
        path.write_bytes(saved[:length])
        seen = []
        with warns(*whole["warnings"]):
            assert (
                emt.sweep(
                    STAGED,
                    AXES,
                    "F.i.ku",
                    checkpoint=path,
                    progress=lambda done, _, seen=seen: seen.append(done),
                ).to_dict()
                == whole
            )
        resumed_from.append(seen[0])
    assert resumed_from == sorted(resumed_from)
    assert (resumed_from[0], resumed_from[-1]) == (0, 80)


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(emt.InputError, match="is not a checkpoint"):
        emt.sweep(STAGED, AXES, "F.i.ku", checkpoint=tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "my notes"


def test_a_cluster_that_loses_a_worker_gives_the_same_result(cli):
    axes = dict.fromkeys(["F.delay.b", "F.delay.c"], np.linspace(0, 0.02, 150))
    undisturbed = emt.sweep(STAGED, axes, "F.i.ku")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and 0.2 * total < done < total:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        assert (
            emt.sweep(STAGED, axes, "F.i.ku", client=client, progress=kill_one).to_dict()
            == undisturbed.to_dict()
        )
        assert not victims
        remote = cli(*SWEEP, "--json", "--scheduler", cluster.scheduler_address).json
        client.run(exec, "import emt.version; emt.version.__version__ = '0.9'")
        refused = cli(*SWEEP, "--scheduler", cluster.scheduler_address)
    assert refused.status == 2
    assert f"has emt 0.9; install emt {emt.__version__} on every worker" in refused.err
    assert remote["measures"] == undisturbed.to_dict()["measures"]


#: Each point has a load flow of its own, in Python, which is what helpers are for.
LOAD_FLOWS = (
    emt.load("motor_board").replace({"simulation.duration": 0.06, "simulation.step": 1e-4}),
    {"M.slip": np.linspace(0.01, 0.014, 60)},
    "M.i.peak",
)


def test_helper_processes_give_the_same_result(monkeypatch):
    alone = emt.sweep(*LOAD_FLOWS, workers=1).to_dict()
    monkeypatch.setattr("emt.studies.processes._START_SECONDS", 1e-9)
    monkeypatch.setattr("emt.studies.processes._helpers", processes._Helpers())  # noqa: SLF001
    here, evaluate = [], Evaluator.__call__
    monkeypatch.setattr(
        Evaluator, "__call__", lambda self, points: here.extend(points) or evaluate(self, points)
    )
    for _ in range(300):  # until a helper is up, and has done a share
        here.clear()
        assert emt.sweep(*LOAD_FLOWS, workers=2).to_dict() == alone
        if len(here) < 60:
            break
        time.sleep(0.2)
    assert len(here) < 60


@pytest.mark.parametrize("trouble", ["none starts", "all fail", "none answers"])
def test_a_study_does_without_helpers_that_do_not_deliver(trouble, monkeypatch):
    def submit(*_):
        if trouble == "none starts":
            raise OSError
        future = Future()
        if trouble == "all fail":
            future.set_exception(RuntimeError())
        return future

    helpers = SimpleNamespace(count=1, hire=lambda *_: SimpleNamespace(submit=submit))
    alone = emt.sweep(*LOAD_FLOWS, workers=1).to_dict()
    monkeypatch.setattr("emt.studies.processes._helpers", helpers)
    assert emt.sweep(*LOAD_FLOWS, workers=2).to_dict() == alone


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_helpers_do_not_outlive_a_study_that_is_killed():
    script = """
import os, time
from emt.studies import processes
executor = processes._helpers.hire(1, 100)
helper = executor.submit(os.getpid).result()
executor.submit(time.sleep, 600)
print(helper, flush=True)
time.sleep(600)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as study:
        helper = int(study.stdout.readline())
        study.kill()
        try:  # the pipe ends when the last process that has it does
            study.communicate(timeout=20)
        except subprocess.TimeoutExpired:
            os.kill(helper, signal.SIGKILL)
            raise


@pytest.mark.skipif(sys.platform != "linux", reason="needs control groups")
def test_a_container_s_quota_limits_the_workers(monkeypatch):
    quota, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *a, **k: (
            io.StringIO("250000 100000") if path == quota else opened(path, *a, **k)
        ),
    )
    assert Runner().worker_count() == 3


def test_blas_has_one_thread_during_a_study_and_its_own_number_after_it():
    def threads(*_):
        return max(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")

    with threadpool_limits(2):
        if threads() < 2:
            pytest.skip("this BLAS has no threads")
        assert emt.sweep(STAGED, {"F.at": [0.0]}, threads)["threads"].tolist() == [1]
        assert threads() == 2
