"""The cache of kernels, in real folders, on a kernel that is quick to compile."""

import logging
import resource
import shutil
from contextlib import contextmanager

import llvmlite
import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

from sirenclient.common.errors import InputError
from sirenserve.engine.cpu import compiler, precompile, targets
from sirenserve.engine.cpu.compiler import Kernel
from sirenserve.engine.kernels import caching

V3, V4 = (targets.environment_of(name) for name in ("x86-64-v3", "x86-64-v4"))
HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": V3["NUMBA_CPU_FEATURES"] + ",+aes"}
SKYLAKE = {"NUMBA_CPU_NAME": "skx", "NUMBA_CPU_FEATURES": V4["NUMBA_CPU_FEATURES"] + ",+aes"}
MASKED = HASWELL | {"NUMBA_CPU_FEATURES": HASWELL["NUMBA_CPU_FEATURES"].replace("+fma", "-fma")}


def double(x):
    x[0] = 2.0 * x[0]


@pytest.fixture
def start(tmp_path, monkeypatch, caplog):
    """Runs the kernel as a new process would, and returns what was logged.

    Given a `machine`, numba reports that one, though the code that it writes is still for this.
    """
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "home"))
    monkeypatch.setattr(caching, "PRECOMPILED", tmp_path / "image")
    caplog.set_level(logging.INFO, "sirenserve")

    def run(machine=None):
        caplog.clear()
        with monkeypatch.context() as patch:
            if machine:
                features = machine["NUMBA_CPU_FEATURES"]
                patch.setattr(numba.config, "CPU_NAME", machine["NUMBA_CPU_NAME"])
                patch.setattr(numba.config, "CPU_FEATURES", features)
                patch.setattr(cpu_target.target_context.codegen(), "_tm_features", features)
            Kernel(double, "float64")(x := np.array([1.5]))
        assert x == 3
        return caplog.text

    return run


@contextmanager
def no_room_for_files():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data.replace(b"\0", b"\1", 1)])
def test_a_damaged_file_is_compiled_anew_and_mended(start, tmp_path, damage):
    assert "Compiling" in start()
    (path,) = (tmp_path / "home").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert "Cannot read the cache" in start()
    assert start() == ""


def test_a_full_disk_only_costs_the_cache(start, tmp_path):
    with no_room_for_files():
        logged = start()
    assert "Cannot write the cache" in logged
    assert not list((tmp_path / "home").iterdir())
    assert "Compiling" in start()


def test_unlike_machines_share_no_file_so_none_can_race(start, tmp_path):
    machines = HASWELL, SKYLAKE, MASKED, HASWELL | {"NUMBA_CPU_NAME": "znver3"}
    for count, machine in enumerate(machines, 1):
        assert "Compiling" in start(machine)
        assert len(list((tmp_path / "home").iterdir())) == count
    assert [start(machine) for machine in machines] == [""] * len(machines)


def test_a_file_under_the_name_of_another_machines_is_refused(start, tmp_path):
    start(HASWELL)
    (own,) = (tmp_path / "home").iterdir()
    start(SKYLAKE)
    (other,) = set((tmp_path / "home").iterdir()) - {own}
    shutil.copy(other, own)
    assert "Cannot read the cache" in start(HASWELL)


@pytest.mark.parametrize(
    "change", [(compiler, "WIDTH", 4), (numba, "__version__", "9"), (llvmlite, "__version__", "9")]
)
def test_other_lanes_or_versions_have_their_own_kernels(start, monkeypatch, change):
    start()
    with monkeypatch.context() as patch:
        patch.setattr(*change)
        assert "Compiling" in start()
    assert start() == ""


@pytest.mark.parametrize(
    ("family", "served", "others"), [(V3, HASWELL, [SKYLAKE, MASKED]), (V4, SKYLAKE, [HASWELL])]
)
def test_a_precompiled_kernel_serves_its_own_family_alone(start, tmp_path, family, served, others):
    start(family)
    (tmp_path / "home").rename(tmp_path / "image")
    (tmp_path / "home").touch()  # so that nothing can be written, even by root
    assert start(served) == ""
    assert all("Compiling" in start(machine) for machine in others)


def test_precompiling_names_a_folder_that_it_cannot_write(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(precompile, "PRECOMPILED", tmp_path / "file" / "kernels")
    with pytest.raises(InputError, match=r"kernels: cannot be written.*who installed"):
        precompile.check_writable()
