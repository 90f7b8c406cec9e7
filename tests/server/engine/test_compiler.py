"""The CPU's compiler: its quick way, the plain way that it falls back on, and ARM."""

import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import untyped_passes

from sirenserve.engine import Engine
from sirenserve.engine.cpu.compiler import Kernel, compiled
from sirenserve.engine.kernels.look_ups import between

# numba then writes, optimises and links the kernel as it would on a Grace node.
FOR_ARM = """
import pickle, sys
from llvmlite import binding
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
binding.get_process_triple = binding.get_default_triple = lambda: "aarch64-unknown-linux-gnu"
from sirenserve.engine.cpu.compiler import compiled
kernel, signature = compiled("float32"), pickle.load(sys.stdin.buffer)
kernel.compile(signature)
sys.stdout.buffer.write(kernel.dispatcher.overloads[signature].library._get_compiled_object())
"""
ELF_MACHINE, AARCH64 = slice(18, 20), 183


class Curve(NamedTuple):
    table: np.ndarray
    scale: float


def read_curve(curve, x):
    for at in range(len(x)):
        scaled = Curve(curve.table, curve.scale * at)
        x[at] = scaled.scale * between(scaled.table, x[at])


@pytest.mark.parametrize("changed", [False, True])
def test_a_change_in_numbas_internals_only_costs_time(tmp_path, monkeypatch, caplog, changed):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    if changed:
        monkeypatch.delattr(untyped_passes, "FixupArgs")
    x = np.array([0.5, 1.0, 1.5])
    Kernel(read_curve, "float64")(Curve(np.array([0.0, 2.0, 6.0]), 10.0), x)
    assert list(x) == [0, 20, 80]
    assert ("the slow way" in caplog.text) == changed


def test_the_kernel_compiles_for_arm(spinning, tmp_path):
    Engine(spinning, backend="cpu", dtype="float32").close()
    (signature,) = compiled("float32").dispatcher.signatures
    grace = {"NUMBA_CPU_NAME": "neoverse-v2", "NUMBA_CPU_FEATURES": "+fp-armv8,+neon,+sve,+sve2"}
    done = subprocess.run(
        [sys.executable, "-c", FOR_ARM],
        input=pickle.dumps(signature),
        env=os.environ | grace | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
    )
    assert (done.returncode, done.stderr.decode()) == (0, "")
    assert int.from_bytes(done.stdout[ELF_MACHINE], "little") == AARCH64
