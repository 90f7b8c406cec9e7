"""The Slurm script, run by bash with a script in the place of Apptainer."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from sirenserve.service.lifecycle import RESTART_STATUS
from tests.servers import wait_until

SCRIPT = Path(__file__).parents[3] / "deploy/slurm/serve.sbatch"


@pytest.fixture
def job(tmp_path):
    """Starts a job whose server is some lines of shell. Each start adds a line to `starts`."""

    def start(server, home=tmp_path):
        (tmp_path / "apptainer").write_text(f'#!/bin/sh\necho "$@" >> starts\n{server}\n')
        (tmp_path / "apptainer").chmod(0o755)
        slurm = {"SLURM_JOB_ID": "7", "SLURMD_NODENAME": "node", "SLURM_CPUS_PER_TASK": "4"}
        environment = slurm | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(home)}
        usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # bash cannot trap what nohup ignores
        try:
            return subprocess.Popen(["bash", SCRIPT, "o3.h5"], cwd=tmp_path, env=environment)
        finally:
            signal.signal(signal.SIGHUP, usual)

    return start


def test_it_asks_for_cuda_keeps_kernels_and_restarts_only_after_a_failed_gpu(job, tmp_path):
    assert job(f"[ $(wc -l < starts) = 3 ] && exit 1; exit {RESTART_STATUS}").wait() == 1
    first, *others = (tmp_path / "starts").read_text().splitlines()
    assert others == [first] * 2
    cache = tmp_path / ".cache/sirenserve"
    assert cache.is_dir()
    assert f"--bind {cache} --env NUMBA_CACHE_DIR={cache} " in first
    assert "--backend cuda" in first


def test_it_does_without_a_cache_that_cannot_be_made(job, tmp_path):
    assert job("exit 0", home="/dev/null").wait() == 0
    assert "--bind" not in (tmp_path / "starts").read_text()


def test_signals_reach_the_server_and_the_job_waits_for_its_drain(job, tmp_path):
    traps = "trap 'touch reloaded' HUP; trap 'sleep 0.1; exit 3' TERM"
    with job(f"{traps}; touch ready; for _ in $(seq 3000); do sleep 0.02; done") as process:
        for file, number in ("ready", signal.SIGHUP), ("reloaded", signal.SIGTERM):
            wait_until((tmp_path / file).exists, 60)
            process.send_signal(number)
        assert process.wait() == 3
