"""What the speed benchmarks share: workloads, points, and a server timed through its client."""

import argparse
import json
import os
import platform
import re
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

import sirenclient
from benchmarks.workload import SNR_CUT, TRUTH, write_workload
from sirenserve.engine.cpu.targets import features
from tests.servers import SIRENSERVE, ServerProcess

BATCH, WARM_UP, POINTS = 64, 10, 128
CAN_PIN = hasattr(os, "sched_setaffinity")  # macOS cannot
CORES = sorted(os.sched_getaffinity(0)) if CAN_PIN else list(range(os.cpu_count()))
MULTI_PEAK = "MultiPeak", "Madau"


def arguments(doc):
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    help = "where workloads and the peers' environments are kept between runs"
    default = Path(__file__).with_name("work")
    parser.add_argument("--work", type=lambda p: Path(p).resolve(), default=default, help=help)
    return parser


def hardware():
    """A virtual machine may hide the processor's model, but LLVM still knows its design."""
    design = llvmlite.binding.get_host_cpu_name()
    design = re.sub(r"^znver(\d+)$", r"Zen \1", design)
    limited = ", to which numba is limited" if numba.config.CPU_FEATURES is not None else ""
    return f"{_processor()} ({design}), {instruction_set()}{limited}, {os.cpu_count()} cores"


def _processor():
    if platform.system() == "Darwin":
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True).strip()
    name = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return name[1] if name else platform.machine()


def instruction_set():
    """The widest vectors that numba compiles for."""
    names = {"avx512f": "AVX-512", "avx2": "AVX2", "avx": "AVX", "sse2": "SSE2", "neon": "NEON"}
    return next((names[name] for name in names if name in features()), platform.machine())


@contextmanager
def on_cores(count):
    """Confine this process, and any that it starts, to its first few cores, if the system can."""
    if not CAN_PIN:
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def workload(name, work):
    write_workload(name, work / name)
    return work / name


def first_events(folder, count):
    """Write a list of a workload's first events beside its own, and return its name."""
    entries = json.loads((folder / "events.json").read_text())
    (folder / "some_events.json").write_text(json.dumps(dict(list(entries.items())[:count])))
    return "some_events.json"


def prepare_command(output, los, events, injections="injections.h5"):
    """To be run in a workload's folder."""
    command = [*SIRENSERVE, "prepare", events, "--injections", injections, "-o", output]
    return [*command, "--snr", str(SNR_CUT), *(["--los", los] if los else [])]


def prepare(folder, output, dark=True, events="events.json", injections="injections.h5"):
    """Run `sirenserve prepare`, and return its wall time."""
    command = prepare_command(output, "los.h5" if dark else None, events, injections)
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def catalogue(name, work, dark=True):
    """A workload's catalogue file, prepared on first use."""
    path = work / f"{name}{'' if dark else '-spectral'}.h5"
    if not path.exists():
        prepare(workload(name, work), path, dark)
    return path


def near_truth(typical, count=WARM_UP + POINTS):
    """Columns in which every parameter changes, but for the cosmology that gwcosmo must fix."""
    rng, fixed = np.random.default_rng(0), ("Omega_m", "w0", "wa")
    return {
        name: TRUTH.get(name, value) * rng.uniform(0.97, 1.03, count) ** (name not in fixed)
        for name, value in sorted(typical.items())
    }


def rows_of(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


def seconds_of(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


@dataclass
class Served:
    process: ServerProcess
    start_seconds: float
    connection: sirenclient.Connection

    def likelihood(self, mass="MultiPeak", **options):
        """A likelihood of the server's only catalogue, and the points to time it at."""
        catalog = self.connection.catalogs()[0].name
        likelihood = self.connection.likelihood(catalog, mass, "Madau", **options)
        typical = {name: about["typical"] for name, about in likelihood.parameters.items()}
        return likelihood, near_truth(typical)

    def seconds(self, batch=BATCH, mass="MultiPeak", rounds=1, **options):
        """For a point: the median over requests of `batch` points, after a warm-up."""
        likelihood, columns = self.likelihood(mass, **options)
        assert np.isfinite(likelihood(rows_of(columns, slice(WARM_UP)))).all()
        starts = [*range(WARM_UP, WARM_UP + POINTS, batch)] * rounds
        requests = [rows_of(columns, slice(start, start + batch)) for start in starts]
        return np.median([seconds_of(lambda r=r: likelihood(r)) for r in requests]) / batch

    @property
    def peak_bytes(self):
        """Only Linux tells this of another process."""
        status = Path(f"/proc/{self.process.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])


@contextmanager
def served(path, *flags, threads=1, env=None):
    """A server of one catalogue. `env` is added to its environment."""
    start = time.perf_counter()
    with ServerProcess([path], "--threads", threads, *flags, env=env) as process:
        seconds = time.perf_counter() - start
        with sirenclient.connect(process.grpc) as connection:
            yield Served(process, seconds, connection)
